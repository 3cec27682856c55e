#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <vector>

namespace discrete {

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
