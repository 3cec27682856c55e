// Buffers and images whose memory is shared through a file descriptor, so that others may write to it at any time.
// The trace gets a snapshot of one before each submit that may be the first to see such a write.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "capture/full/gpu_writes.h"
#include "capture/full/snapshot_copier.h"

namespace pushtrace::capture {

class SharedMemory {
 public:
  SharedMemory(Device& device, FullCapture& full, Steering& steering,
               const VkPhysicalDeviceMemoryProperties& properties)
      : device_(device), full_(full), copier_(device, steering, properties) {}

  void after(const proto::args::GetDeviceQueue& call) { addQueue(*call.pQueue, call.queueFamilyIndex); }
  void after(const proto::args::GetDeviceQueue2& call) { addQueue(*call.pQueue, call.pQueueInfo->queueFamilyIndex); }

  void after(const proto::args::AllocateMemory& call);
  void after(const proto::args::GetMemoryFdKHR& call);
  void before(const proto::args::FreeMemory& call);

  void after(const proto::args::CreateBuffer& call);
  void after(const proto::args::CreateImage& call);
  void before(const proto::args::DestroyBuffer& call) {
    forget({VK_OBJECT_TYPE_BUFFER, proto::handleValue(call.buffer)});
  }
  void before(const proto::args::DestroyImage& call) { forget({VK_OBJECT_TYPE_IMAGE, proto::handleValue(call.image)}); }
  void after(const proto::args::BindBufferMemory& call);
  void after(const proto::args::BindBufferMemory2& call);
  void after(const proto::args::BindImageMemory& call);
  void after(const proto::args::BindImageMemory2& call);

  void before(const proto::SubmitCall auto& call) {
    if (any_) submit(call.queue, proto::batchesOf(call));
  }

 private:
  using Key = std::pair<VkObjectType, uint64_t>;
  using Handover = CommandEffects::Handover;

  enum class Origin : uint8_t { kImported, kExported };

  struct Resource {
    SharedResource what;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;  // as barriers have left it
    bool isHandedOver = false;                         // the program uses barriers to say when others have it
  };

  void addQueue(VkQueue queue, uint32_t family);
  void add(Key key, const SharedResource& what);
  void bind(Key key, VkDeviceMemory memory);
  void forget(Key key);
  void submit(VkQueue queue, const std::vector<proto::SubmitBatch>& batches);
  std::map<Key, Handover> followHandovers(const std::vector<proto::SubmitBatch>& batches);
  std::optional<SnapshotRequest> snapshotOf(const Resource& resource, const Handover* first);
  bool awaitTimelines(std::span<const proto::SemaphoreValue> waits);
  void reportLoss(const SharedResource& resource, const char* why);

  Device& device_;
  FullCapture& full_;
  std::atomic<bool> any_ = false;
  std::mutex mutex_;
  std::unordered_map<VkQueue, uint32_t> families_;
  std::unordered_map<VkDeviceMemory, Origin> memories_;
  std::map<Key, Resource> resources_;
  bool hasWaitedInVain_ = false;
  SnapshotCopier copier_;
};

}  // namespace pushtrace::capture
