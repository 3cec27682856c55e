// Copies what a buffer or an image holds into the trace. The layer reads it with commands of its own, and records the
// opposite ones, from a staging buffer into the resource. So a replay needs nothing new, on whichever device.
#pragma once

#include <map>
#include <memory>
#include <span>

#include "capture/full/mapped_memory.h"
#include "proto/views/submits.h"

namespace pushtrace::capture {

class Steering;

struct SharedResource {
  VkBuffer buffer = VK_NULL_HANDLE;
  VkImage image = VK_NULL_HANDLE;
  VkDeviceSize size = 0;     // of a buffer
  VkImageCreateInfo info{};  // of an image; its pointers are not to be followed
};

struct SnapshotRequest {
  const SharedResource* resource;
  VkImageLayout layout;  // it is left in this too
  uint32_t owner;        // the external queue family that has it; else VK_QUEUE_FAMILY_IGNORED
};

// For one thread at a time.
class SnapshotCopier {
 public:
  SnapshotCopier(Device& device, Steering& steering, const VkPhysicalDeviceMemoryProperties& properties)
      : device_(device), steering_(steering), properties_(properties) {}
  SnapshotCopier(const SnapshotCopier&) = delete;
  SnapshotCopier& operator=(const SnapshotCopier&) = delete;
  ~SnapshotCopier();

  // False if the resource cannot be copied, or there is no memory for it.
  [[nodiscard]] bool prepare(const SharedResource& resource);
  void forget(const SharedResource& resource);

  // Of prepared resources, behind `waits`. The `binaries` among those are signalled again, for the program.
  // Returns when the copies are done, or false if they are not in time.
  [[nodiscard]] bool read(VkQueue queue, uint32_t family, std::span<const SnapshotRequest> snapshots,
                          std::span<const proto::SemaphoreValue> waits, std::span<const VkSemaphore> binaries);
  // Puts what read() got into the trace.
  void record(VkQueue queue, uint32_t family, std::span<const SnapshotRequest> snapshots,
              std::span<const proto::SemaphoreValue> waits, std::span<const VkSemaphore> binaries);

 private:
  struct Staging {
    VkBuffer buffer = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    std::vector<VkBufferImageCopy> regions;
    std::unique_ptr<Allocation> changes;  // only they go into the trace
  };

  struct Commands {
    VkCommandPool pool = VK_NULL_HANDLE;
    VkCommandBuffer buffer = VK_NULL_HANDLE;
  };

  enum class Direction : uint8_t { kOut, kIn };

  bool allocate(Staging& staging, VkDeviceSize size);
  void destroy(Staging& staging);
  VkCommandBuffer commandsFor(uint32_t family);
  template <class Emit>
  void emitCopies(VkCommandBuffer commands, uint32_t family, std::span<const SnapshotRequest> snapshots,
                  Direction direction, const Emit& emit);
  template <class Args>
  bool makeAndRecord(Args call);

  Device& device_;
  Steering& steering_;
  const VkPhysicalDeviceMemoryProperties properties_;
  std::map<const SharedResource*, Staging> stagings_;
  std::map<uint32_t, Commands> commands_;  // by queue family
  VkFence fence_ = VK_NULL_HANDLE;
  bool stuck_ = false;  // a copy did not end, so nothing here can be used again or destroyed
};

}  // namespace pushtrace::capture
