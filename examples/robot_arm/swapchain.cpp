#include "examples/robot_arm/swapchain.h"

#include "examples/robot_arm/canvas.h"

namespace robot_arm {
namespace {

Unique<VkSemaphore> makeSemaphore(const Gpu& gpu) {
  return gpu.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO});
}

// The fragment shader applies the gamma, so an sRGB format would apply it twice.
VkSurfaceFormatKHR chooseFormat(const Gpu& gpu, VkSurfaceKHR surface) {
  uint32_t count = 0;
  check(vkGetPhysicalDeviceSurfaceFormatsKHR(gpu.physical(), surface, &count, nullptr), "listing surface formats");
  std::vector<VkSurfaceFormatKHR> formats(count);
  check(vkGetPhysicalDeviceSurfaceFormatsKHR(gpu.physical(), surface, &count, formats.data()),
        "listing surface formats");
  for (const VkSurfaceFormatKHR& format : formats) {
    if (format.format == VK_FORMAT_B8G8R8A8_UNORM || format.format == VK_FORMAT_R8G8B8A8_UNORM) return format;
  }
  return formats.at(0);
}

void transition(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) {
  VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER};
  barrier.srcAccessMask = barrier.dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT;
  barrier.oldLayout = from;
  barrier.newLayout = to;
  barrier.image = image;
  barrier.subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0, nullptr, 0,
                       nullptr, 1, &barrier);
}

VkOffset3D farCorner(VkExtent2D extent) {
  return {static_cast<int32_t>(extent.width), static_cast<int32_t>(extent.height), 1};
}

}  // namespace

Swapchain::Swapchain(const Gpu& gpu, VkSurfaceKHR surface)
    : gpu_(gpu), surface_(surface), acquired_(makeSemaphore(gpu)) {
  recreate();
}

void Swapchain::recreate() {
  check(vkQueueWaitIdle(gpu_.queue()), "vkQueueWaitIdle");
  VkSurfaceCapabilitiesKHR offered{};
  check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu_.physical(), surface_, &offered), "querying the surface");
  extent_ = offered.currentExtent.width == UINT32_MAX ? kPictureSize : offered.currentExtent;
  const VkSurfaceFormatKHR format = chooseFormat(gpu_, surface_);

  VkSwapchainCreateInfoKHR info{VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR, nullptr, 0, surface_};
  info.minImageCount = offered.minImageCount;
  info.imageFormat = format.format;
  info.imageColorSpace = format.colorSpace;
  info.imageExtent = extent_;
  info.imageArrayLayers = 1;
  info.imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;
  info.preTransform = offered.currentTransform;
  info.compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
  info.presentMode = VK_PRESENT_MODE_FIFO_KHR;
  info.oldSwapchain = swapchain_.get();
  swapchain_ = gpu_.create(vkCreateSwapchainKHR, vkDestroySwapchainKHR, info);

  uint32_t count = 0;
  check(vkGetSwapchainImagesKHR(gpu_.device(), swapchain_.get(), &count, nullptr), "vkGetSwapchainImagesKHR");
  images_.resize(count);
  check(vkGetSwapchainImagesKHR(gpu_.device(), swapchain_.get(), &count, images_.data()), "vkGetSwapchainImagesKHR");
  while (filled_.size() < count) filled_.push_back(makeSemaphore(gpu_));
}

FrameSemaphores Swapchain::acquire() {
  while (true) {
    const VkResult result =
        vkAcquireNextImageKHR(gpu_.device(), swapchain_.get(), UINT64_MAX, acquired_.get(), VK_NULL_HANDLE, &current_);
    if (result != VK_ERROR_OUT_OF_DATE_KHR) {
      check(result, "vkAcquireNextImageKHR");
      return {acquired_.get(), filled_[current_].get()};
    }
    recreate();
  }
}

void Swapchain::fill(VkCommandBuffer commands, VkImage picture) const {
  VkImage target = images_[current_];
  const VkImageSubresourceLayers color{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
  const VkImageBlit whole{color, {{}, farCorner(kPictureSize)}, color, {{}, farCorner(extent_)}};
  transition(commands, target, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
  vkCmdBlitImage(commands, picture, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, target, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                 1, &whole, VK_FILTER_NEAREST);
  transition(commands, target, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
}

void Swapchain::present() {
  const VkPresentInfoKHR info{
      VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, nullptr, 1, filled_[current_].address(), 1, swapchain_.address(), &current_};
  const VkResult result = vkQueuePresentKHR(gpu_.queue(), &info);
  if (result == VK_ERROR_OUT_OF_DATE_KHR || result == VK_SUBOPTIMAL_KHR) return recreate();
  check(result, "vkQueuePresentKHR");
}

}  // namespace robot_arm
