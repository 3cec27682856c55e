// Each image's shape and place in memory. Records ptDescribeImage, since a replay cannot ask the captured driver.
#pragma once

#include <unordered_set>

#include "capture/full/mapped_memory.h"
#include "proto/codec/footprint.h"

namespace pushtrace::capture {

class Images {
 public:
  Images(Device& device, MappedMemory& memory) : device_(device), memory_(memory) {}

  void after(const proto::args::CreateImage& call);
  void before(const proto::args::DestroyImage& call);
  void after(const proto::args::BindImageMemory& call);
  void after(const proto::args::BindImageMemory2& call);
  void after(const proto::args::CreateSwapchainKHR& call);
  void after(const proto::args::GetSwapchainImagesKHR& call);

  // It has no allocation unless the image is linear and the host can see it.
  MemoryRange locate(VkImage image);
  // The same for every image that is an attachment or storage image. Which work writes these is not followed.
  std::vector<MemoryRange> locateRenderedTo();
  // The bytes that a copy takes in a buffer or in host memory.
  uint64_t copySize(VkImage image, VkImageSubresourceLayers subresource, VkExtent3D extent, uint32_t rowLength,
                    uint32_t imageHeight);

 private:
  struct Image {
    VkImageCreateInfo info{};  // its pointers are not to be followed
    MemoryRange place;

    [[nodiscard]] Content content() const {
      return info.tiling == VK_IMAGE_TILING_LINEAR ? Content::kData : Content::kOpaque;
    }
  };

  void bind(VkImage handle, VkDeviceMemory memory, VkDeviceSize offset);
  void describe(VkImage handle, const VkImageCreateInfo& info, VkDeviceSize size);

  Device& device_;
  MappedMemory& memory_;
  std::mutex mutex_;
  std::unordered_map<VkImage, Image> images_;
  std::unordered_set<VkImage> renderedTo_;
  std::unordered_map<VkSwapchainKHR, VkImageCreateInfo> swapchains_;
};

}  // namespace pushtrace::capture
