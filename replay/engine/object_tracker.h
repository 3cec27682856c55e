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
  [[gnu::always_inline]] void command(proto::CallId id, ByteSpan arguments) {
    takers_[static_cast<size_t>(id)](*this, id, arguments);
  }

  // Those that the program left alive.
  void destroyDevices();

  // The call in hand, for error messages.
  [[nodiscard]] const DecodedCall& current() const { return decoded_; }

 private:
  class ReaderContext;
  using Taker = void (*)(ObjectTracker&, proto::CallId, ByteSpan);

  struct Cached {
    uint64_t captured = 0;
    Object* object = nullptr;
    uint64_t stamp = 0;  // of the latest recording to name it, which is of its device and holds it
    VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
  };

  static constexpr unsigned kCacheBits = 13;

  // `Args` is void for a command that only the tables describe.
  template <class Args>
  static void takeCommand(ObjectTracker& tracker, proto::CallId id, ByteSpan arguments);
  void decodeCommand(const proto::Call& call);
  Cached& cacheFor(uint64_t captured);
  [[nodiscard]] bool holds(const Cached& cached, VkObjectType type, uint64_t captured) const;
  void forget(const Object& object);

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
  const Taker* takers_;                        // by call id
  std::vector<const proto::CallInfo*> infos_;  // likewise
  Object instanceObject_;                      // stands for instances, physical devices and surfaces
  std::unordered_map<uint64_t, std::shared_ptr<Device>> devices_;
  std::unordered_map<uint64_t, std::weak_ptr<Device>> owners_;  // of queues and command buffers
  std::vector<Cached> cache_;  // of what commands name; an entry goes when its handle is released or made anew
  uint64_t serials_ = 0;
  uint64_t stamps_ = 0;
  proto::Decoder decoder_{this};
  std::array<uint64_t, 512> commandMemory_{};  // holds most commands, and needs no clearing as the decoder does
  DecodedCall decoded_;
};

}  // namespace pushtrace::replay::pixels
