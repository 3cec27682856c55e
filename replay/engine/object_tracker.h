// Decodes the calls of a trace, follows its objects, and checks each call against them before anyone acts on it.
#pragma once

#include "proto/codec/scope.h"
#include "proto/trace/reader.h"
#include "replay/engine/decoded_call.h"

namespace pushtrace::replay::pixels {

// Every method throws Error for a call that a driver must not see.
class ObjectTracker final : proto::HandleResolver, proto::EncodingContext {
 public:
  // `track` holds what is particular to each call. It runs once the call's handles are known to exist.
  explicit ObjectTracker(const CallTable& track);

  // Null for a call that had no effect at capture. The result lasts until endCall().
  DecodedCall* beginCall(const proto::Record& record);
  void endCall();

  DecodedCall& beginCommands(const proto::Record& record);
  void command(const proto::Call& call);

  // Those that the program left alive.
  void destroyDevices();

  // The call in hand, for error messages.
  [[nodiscard]] const DecodedCall& current() const { return decoded_; }

 private:
  struct Cached {
    uint64_t captured = 0;
    Object* object = nullptr;
  };

  uint64_t resolve(const proto::Field& field, uint64_t captured) override;
  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) override;

  void decode(const proto::Call& call);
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

  const CallTable& track_;
  std::vector<const proto::CallInfo*> infos_;  // by call id
  std::vector<bool> followsPointers_;          // likewise: whether a command needs requireComplete()
  Object instanceObject_;                      // stands for instances, physical devices and surfaces
  std::unordered_map<uint64_t, std::shared_ptr<Device>> devices_;
  std::unordered_map<uint64_t, std::weak_ptr<Device>> owners_;  // of queues and command buffers
  std::array<Cached, 256> cache_{};                             // for a run of commands
  uint64_t serials_ = 0;
  uint64_t stamps_ = 0;
  proto::Decoder decoder_{this};
  DecodedCall decoded_;
};

}  // namespace pushtrace::replay::pixels
