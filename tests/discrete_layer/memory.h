// Allocations, and the linear images that live in them. The caller holds the state lock.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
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
  VkDeviceSize shift = 0;      // from the start of the driver's allocation, which is what moves buffer addresses
  std::byte* bytes = nullptr;  // as the GPU sees them
  std::span<std::byte> pages;  // the layer's own; empty if the memory is imported or exported
  std::span<std::byte> view;   // the host's mapping of those, while it has one
  VkExternalMemoryHandleTypeFlags handleType = 0;  // that it was imported as
  VkImage dedicatedTo = VK_NULL_HANDLE;
  bool addressable = false;
  bool mapped = false;
  // Non-coherent memory as the host sees it. Only a flush or an invalidation moves bytes between the two.
  std::vector<std::byte> hostCache;
  std::map<const void*, Placement> placements;  // by buffer or image
};

// Null once the memory is freed.
Allocation* findAllocation(VkDeviceMemory memory);

// From a buffer address to the end of its allocation; empty if it lies in none.
std::span<const std::byte> bytesFrom(VkDeviceAddress address);

// For the switch `count-reads`. A page counts once between two calls of the first. The second prints the sums.
void countTouches();
void reportTouches();

// Brings the two copies of each linear image in step. Called wherever the host and the GPU synchronize.
void syncLinearImages();

// A linear image with a wider row pitch than the driver's. The driver's image lives in memory of its own, and the
// program's memory holds a second copy in the reported layout.
class LinearImage {
 public:
  LinearImage(VkDevice device, VkImage image);
  LinearImage(const LinearImage&) = delete;
  LinearImage& operator=(const LinearImage&) = delete;

  [[nodiscard]] const VkSubresourceLayout& reportedLayout() const { return reported_; }

  VkResult bindOwnMemory();

  // Each byte that changed in one copy since the last call goes to the other. `programBytes` is where the program
  // bound the image.
  void sync(std::byte* programBytes);

  // Not a destructor, because a program may exit with its images alive and the driver gone.
  void freeMemory();

 private:
  VkDevice device_;
  VkImage image_;
  VkSubresourceLayout driver_{};
  VkSubresourceLayout reported_{};
  VkDeviceMemory memory_ = VK_NULL_HANDLE;
  std::byte* driverBytes_ = nullptr;
  std::vector<std::byte> lastSynced_;  // in the driver's layout
};

}  // namespace discrete
