// The replay's own device memory. Resources share large blocks, so the device's allocation count is no concern.
#pragma once

#include <volk.h>

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <vector>

namespace pushtrace::replay::pixels {

// Gives its bytes back when it goes.
struct Placement {
  VkDeviceMemory memory;
  VkDeviceSize offset;
  VkDeviceSize size;
  uint32_t type;
  uint8_t* mapped;  // zeroed; null if the host cannot reach it
};

struct MemoryRequest {
  VkMemoryRequirements requirements{};
  bool forHost = false;
  bool linear = true;  // linear and optimal resources never share a block, which meets bufferImageGranularity
  VkBuffer dedicatedBuffer = VK_NULL_HANDLE;
  VkImage dedicatedImage = VK_NULL_HANDLE;

  [[nodiscard]] bool dedicated() const { return dedicatedBuffer != VK_NULL_HANDLE || dedicatedImage != VK_NULL_HANDLE; }
};

class Allocator {
 public:
  // `makeRoom` is called when no memory is left, for as long as it returns that it has given some back.
  Allocator(VkDevice device, uint32_t apiVersion, const VkPhysicalDeviceMemoryProperties& memory, bool addresses,
            std::function<bool()> makeRoom)
      : device_(device),
        apiVersion_(apiVersion),
        memory_(memory),
        addresses_(addresses),
        makeRoom_(std::move(makeRoom)) {}

  // What the driver wants for a resource. The captured program's choice of a dedicated allocation does not count.
  [[nodiscard]] MemoryRequest requestFor(VkBuffer buffer) const;
  [[nodiscard]] MemoryRequest requestFor(VkImage image, bool linear) const;

  // Throws Error if no memory type has room.
  std::shared_ptr<Placement> allocate(const MemoryRequest& request);

 private:
  class Block;

  struct Blocks {
    std::vector<std::weak_ptr<Block>> all;
    std::shared_ptr<Block> newest;  // kept although empty, for programs that make and destroy a buffer each frame
  };

  std::shared_ptr<Placement> allocateIn(uint32_t type, const MemoryRequest& request);
  std::shared_ptr<Block> newBlock(uint32_t type, VkDeviceSize size, const MemoryRequest& request);

  VkDevice device_;
  uint32_t apiVersion_;
  const VkPhysicalDeviceMemoryProperties& memory_;
  bool addresses_;
  std::function<bool()> makeRoom_;
  std::array<VkDeviceSize, VK_MAX_MEMORY_HEAPS> heapUse_{};
  std::map<std::pair<uint32_t, bool>, Blocks> blocks_;  // by type and linearity
};

}  // namespace pushtrace::replay::pixels
