// Allocations. The caller holds the state lock.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

namespace discrete {

struct Placement {
  VkDeviceSize offset;
  VkDeviceSize size;
  bool optimalImage;
};

struct Allocation {
  uint32_t type;
  VkDeviceSize size;
  VkDeviceSize shift;  // from the start of the driver's allocation, which is what moves buffer addresses
  std::byte* bytes;    // as the GPU sees them
  VkImage dedicatedTo;
  bool addressable;
  bool mapped = false;
  // Non-coherent memory as the host sees it. Only a flush or an invalidation moves bytes between the two.
  std::vector<std::byte> hostCache;
  std::map<const void*, Placement> placements;  // by buffer or image
};

// Null once the memory is freed.
Allocation* findAllocation(VkDeviceMemory memory);

// Brings the two copies of each linear image in step. Called wherever the host and the GPU synchronize.
void syncLinearImages();

}  // namespace discrete
