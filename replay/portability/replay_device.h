// The device that replays one captured device, with the state of each policy on it.
#pragma once

#include "replay/engine/scheduler.h"
#include "replay/portability/argument_rewriter.h"

namespace pushtrace::replay::pixels {

class AddressKeeper;
class DescriptorMemory;
class RecordTranslator;

class ReplayDevice {
  // First, so that it outlives all the members below.
  UniqueDevice device_;
  std::array<PFN_vkVoidFunction, proto::kCallIdEnd> functions_{};

 public:
  ReplayDevice(Execution& execution, const DevicePlan& plan, const ArgumentRewriter::Rewrites& rewrites);

  [[nodiscard]] VkDevice handle() const { return device_.get(); }

  // The driver's own function, under whichever name it has. Throws Error if it has none.
  PFN_vkVoidFunction function(proto::CallId id) {
    const PFN_vkVoidFunction known = functions_[static_cast<size_t>(id)];
    return known != nullptr ? known : load(id);
  }

  // For arguments that hold the driver's handles.
  template <class Args>
  auto call(const Args& arguments) {
    return arguments.invoke(reinterpret_cast<typename Args::Function>(function(Args::kId)));
  }

  // Makes `object` the owner of a new handle.
  void adopt(Object& object, uint64_t handle);
  // The program is binding the buffer to memory.
  void onBound(Buffer& buffer) const;
  // The program has destroyed the object. The driver's goes with its last owner.
  void onDestroyed(Object& object);

  // Makes the replay's addresses in mapped memory right again; see HostShadow::refreshAddresses.
  void refreshAddresses();
  // A copy of `bytes` in `memory` with the guessed addresses translated, or `bytes` itself if no address differs.
  // They are for a buffer, a set's inline block, or the constants of a pipeline or shader.
  const void* withAddresses(proto::Decoder& memory, const void* bytes, size_t size, uint64_t offset,
                            const Object& target) const;
  // A command copies these bytes to where the device may, or will not, look for addresses.
  void noteUpload(Recording& recording, const Buffer& source, Interval bytes, bool plausible) const;

  Execution& execution;
  const DevicePlan& plan;
  const uint32_t pushLimit;  // maxPushConstantsSize
  ArgumentRewriter rewriter;
  AddressMap addresses;
  bool addressesChanged = false;
  bool reportedPushedAddresses = false;            // the log ignores a repeat, but too slowly for each draw
  std::vector<std::weak_ptr<HostShadow>> shadows;  // only if the trace uses addresses
  DeferredFrees deferredFrees;
  Allocator allocator;
  MemoryBinder binder;
  std::map<std::vector<uint32_t>, Unique<VkPipelineLayout>> pushLayouts;  // for the replayer's pushes, by their ranges
  struct {
    std::shared_ptr<Suballocation> memory;
    Unique<VkBuffer> buffer;
    VkDeviceSize size = 0;
  } staging;                                           // for screenshots
  std::shared_ptr<RecordTranslator> recordTranslator;  // only if the trace has ray tracing
  std::shared_ptr<AddressKeeper> keeper;               // only if an allocation can keep its address
  std::shared_ptr<Buffer> zeros;                       // in place of null buffers
  std::shared_ptr<DescriptorMemory> descriptors;       // only if the trace has heaps or descriptor buffers
  Scheduler scheduler;                                 // last: its batches own objects

 private:
  PFN_vkVoidFunction load(proto::CallId id);
  PFN_vkVoidFunction loadAny(proto::CallId id, const std::vector<std::string_view>& names);
};

// In the execution pass.
inline ReplayDevice& replayDeviceOf(const DecodedCall& decoded) { return *decoded.device->replayed; }

}  // namespace pushtrace::replay::pixels
