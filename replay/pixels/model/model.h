// Follows the objects of a trace, and checks each call against them before anyone acts on it.
#pragma once

#include <array>
#include <memory>
#include <unordered_map>
#include <vector>

#include "proto/codec/scope.h"
#include "proto/trace/reader.h"
#include "replay/pixels/model/recording.h"
#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// Every method throws Error for a call that a driver must not see.
class Model final : proto::HandleResolver, proto::EncodingContext {
 public:
  Model();

  // Null for a call that had no effect at capture. The step lasts until endCall().
  Step* beginCall(const proto::Record& record);
  void endCall();

  Step& beginCommands(const proto::Record& record);
  void command(const proto::Call& call);

  // Those that the program left alive.
  void destroyDevices();

  // The call in hand, for error messages.
  [[nodiscard]] const Step& step() const { return step_; }

 private:
  struct CallTraits {
    const proto::CallInfo* info = nullptr;
    bool followsPointers = false;
    bool destroys = false;
  };
  struct Cached {
    uint64_t captured = 0;
    Object* object = nullptr;
  };

  uint64_t resolve(const proto::Field& field, uint64_t captured) override;
  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) override;

  const CallTraits& decode(const proto::Call& call);
  Object* lookUp(const proto::Field& field, uint64_t captured);
  Object* findDispatchable(VkObjectType type, uint64_t captured);
  void requireComplete();
  void retain(Object& object);
  void startRecording();
  [[nodiscard]] bool failedAtCapture() const;
  void createOutputs();
  Object* create(const proto::Field& field, uint64_t captured);
  void adoptParents(Object& object) const;
  void collectDestroyed();
  void release(Object& object);

  std::vector<CallTraits> traits_;
  CallTable rules_;
  Object outsider_;  // stands for instances, physical devices and surfaces
  std::unordered_map<uint64_t, std::shared_ptr<Device>> devices_;
  std::unordered_map<uint64_t, std::weak_ptr<Device>> owners_;  // of queues and command buffers
  std::array<Cached, 256> cache_{};                             // for a run of commands
  uint64_t serials_ = 0;
  uint64_t stamps_ = 0;
  proto::Decoder decoder_{this};
  Step step_;
};

// Each adds the rules of one topic, which check a call and note what it says about its objects.
void addResourceRules(CallTable& rules);
void addDescriptorRules(CallTable& rules);
void addRenderingRules(CallTable& rules);
void addTransferRules(CallTable& rules);
void addCommandRules(CallTable& rules);

}  // namespace pushtrace::replay::pixels
