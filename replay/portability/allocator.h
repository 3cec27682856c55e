// The replay's own device memory. Resources share large blocks, so the device's allocation count is no concern, and
// memory types are chosen by their flags, since the captured index means nothing on another device.
#pragma once

#include <list>

#include "common/intervals.h"
#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

// The usable types among `typeBits`, best first. What the host uses is coherent, so replay never flushes; the rest
// is device-local where that can be had.
std::vector<uint32_t> rankMemoryTypes(const VkPhysicalDeviceMemoryProperties& device, uint32_t typeBits, bool forHost);

// Gives its bytes back when it goes.
struct Suballocation {
  VkDeviceMemory memory;
  VkDeviceSize offset;
  VkDeviceSize size;
  uint32_t type;
  uint8_t* mapped;     // zeroed; null if the host cannot reach it
  bool dirty = false;  // neither the host nor a buffer can reach it, so nothing clears it
};

struct MemoryRequest {
  VkMemoryRequirements requirements{};
  bool forHost = false;
  bool linear = true;  // linear and optimal resources never share a block, which meets bufferImageGranularity
  VkBuffer dedicatedBuffer = VK_NULL_HANDLE;
  VkImage dedicatedImage = VK_NULL_HANDLE;
  bool zeroed = false;  // the caller runs Allocator::takeFills() at once

  [[nodiscard]] bool dedicated() const { return dedicatedBuffer != VK_NULL_HANDLE || dedicatedImage != VK_NULL_HANDLE; }
};

// The memory of resources that the program has destroyed, and that a descriptor set or a recording still names.
//
// Their handles last as long as that, since a driver may follow a descriptor that no shader uses. Their memory stays
// only for a while: long enough for a program that destroys too early, yet sets that are never freed cost little.
// This object must outlive the resources.
class DeferredFrees {
 public:
  void add(Resource& destroyed, VkDeviceSize size);

  // Takes the memory of the one that was destroyed first. Returns whether there was any.
  bool reclaimOldest();
  // Does so until the rest are within the limit.
  void trim();

 private:
  std::list<Resource*> resources_;
  VkDeviceSize bytes_ = 0;
};

class Allocator {
 public:
  // With `addresses`, any buffer may be asked for its address. When no memory is left, `deferredFrees` gives some back.
  Allocator(VkDevice device, const PhysicalDevice& physical, bool addresses, DeferredFrees& deferredFrees)
      : device_(device), physical_(physical), addresses_(addresses), deferredFrees_(deferredFrees) {}

  // What the driver wants for a resource. The captured program's choice of a dedicated allocation does not count.
  [[nodiscard]] MemoryRequest requestFor(VkBuffer buffer) const;
  [[nodiscard]] MemoryRequest requestFor(VkImage image, bool linear) const;

  // Throws Error if no memory type has room.
  std::shared_ptr<Suballocation> allocate(const MemoryRequest& request);

  // What the device must clear, for the `zeroed` requests so far, of memory that the host cannot reach.
  struct Fill {
    std::shared_ptr<void> block;
    VkBuffer buffer;
    Interval bytes;
  };
  std::vector<Fill> takeFills() { return std::exchange(fills_, {}); }

 private:
  class Block;

  struct Blocks {
    std::vector<std::weak_ptr<Block>> all;
    std::shared_ptr<Block> newest;  // kept although empty, for programs that make and destroy a buffer each frame
  };

  std::shared_ptr<Suballocation> allocateIn(uint32_t type, const MemoryRequest& request);
  std::shared_ptr<Block> newBlock(uint32_t type, VkDeviceSize size, const MemoryRequest& request);
  [[nodiscard]] Unique<VkBuffer> bufferOver(VkDeviceMemory memory, uint32_t type, VkDeviceSize size) const;

  VkDevice device_;
  const PhysicalDevice& physical_;
  bool addresses_;
  DeferredFrees& deferredFrees_;
  std::array<VkDeviceSize, VK_MAX_MEMORY_HEAPS> heapUse_{};
  std::map<std::pair<uint32_t, bool>, Blocks> blocks_;  // by type and linearity
  std::vector<Fill> fills_;
};

}  // namespace pushtrace::replay::pixels
