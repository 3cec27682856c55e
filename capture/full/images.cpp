#include "capture/full/images.h"

#include "capture/layer/device.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

std::vector<VkImageAspectFlags> aspectsOf(VkFormat format) {
  const proto::FormatInfo* info = proto::findFormat(format);
  if (info == nullptr) return {};
  std::vector<VkImageAspectFlags> aspects;
  for (size_t plane = 0; plane < info->planes.size() && info->planes[plane] != VK_FORMAT_UNDEFINED; ++plane) {
    aspects.push_back(VK_IMAGE_ASPECT_PLANE_0_BIT << plane);
  }
  if (info->depthBits != 0) aspects.push_back(VK_IMAGE_ASPECT_DEPTH_BIT);
  if (info->stencilBits != 0) aspects.push_back(VK_IMAGE_ASPECT_STENCIL_BIT);
  if (aspects.empty()) aspects.push_back(VK_IMAGE_ASPECT_COLOR_BIT);
  return aspects;
}

}  // namespace

void Images::after(const args::CreateImage& call) {
  const std::lock_guard lock(mutex_);
  if (call.result == VK_SUCCESS) images_[*call.pImage] = {*call.pCreateInfo};
}

void Images::before(const args::DestroyImage& call) {
  const std::lock_guard lock(mutex_);
  if (const auto node = images_.extract(call.image)) memory_.unbind(node.mapped().place, node.mapped().content());
  renderedTo_.erase(call.image);
}

void Images::after(const args::BindImageMemory& call) {
  if (call.result == VK_SUCCESS) bind(call.image, call.memory, call.memoryOffset);
}

void Images::after(const args::BindImageMemory2& call) {
  for (const VkBindImageMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    if (call.result == VK_SUCCESS && info.memory != VK_NULL_HANDLE) bind(info.image, info.memory, info.memoryOffset);
  }
}

void Images::after(const args::CreateSwapchainKHR& call) {
  const std::lock_guard lock(mutex_);
  if (call.result != VK_SUCCESS) return;
  swapchains_[*call.pSwapchain] = {.format = call.pCreateInfo->imageFormat,
                                   .arrayLayers = call.pCreateInfo->imageArrayLayers};
}

void Images::after(const args::GetSwapchainImagesKHR& call) {
  const std::lock_guard lock(mutex_);
  if (call.result < VK_SUCCESS) return;
  for (VkImage image : proto::elements(call.pSwapchainImages, *call.pSwapchainImageCount)) {
    images_[image] = {swapchains_[call.swapchain]};
  }
}

void Images::bind(VkImage handle, VkDeviceMemory memory, VkDeviceSize offset) {
  constexpr VkImageUsageFlags kRenderedTo =
      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_STORAGE_BIT;
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(handle);
  if (found == images_.end()) return;
  Image& image = found->second;
  if ((image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) {
    if (image.content() == Content::kData) device_.omit("host writes to a linear image with disjoint planes");
    return describe(handle, {}, 0);
  }
  VkMemoryRequirements needs{};
  device_.next<PFN_vkGetImageMemoryRequirements>("vkGetImageMemoryRequirements")(device_.handle, handle, &needs);
  describe(handle, image.info, needs.size);
  image.place = memory_.bind(memory, {offset, offset + needs.size}, image.content());
  if (image.place.allocation == AllocationId::kNone) return;
  if (image.content() == Content::kData && (image.info.usage & kRenderedTo) != 0) renderedTo_.insert(handle);
}

void Images::describe(VkImage handle, const VkImageCreateInfo& info, VkDeviceSize size) {
  std::vector<VkImageSubresource> subresources;
  std::vector<VkSubresourceLayout> layouts;
  if (info.tiling == VK_IMAGE_TILING_LINEAR) {
    const auto getLayout = device_.next<PFN_vkGetImageSubresourceLayout>("vkGetImageSubresourceLayout");
    for (const VkImageAspectFlags aspect : aspectsOf(info.format)) {
      for (uint32_t index = 0; index < info.mipLevels * info.arrayLayers; ++index) {
        subresources.push_back({aspect, index / info.arrayLayers, index % info.arrayLayers});
        getLayout(device_.handle, handle, &subresources.back(), &layouts.emplace_back());
      }
    }
  }
  device_.record(args::DescribeImage{device_.handle, handle, size, static_cast<uint32_t>(layouts.size()),
                                     subresources.data(), layouts.data()});
}

MemoryRange Images::locate(VkImage image) {
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(image);
  return found != images_.end() && found->second.content() == Content::kData ? found->second.place : MemoryRange{};
}

std::vector<MemoryRange> Images::locateRenderedTo() {
  const std::lock_guard lock(mutex_);
  std::vector<MemoryRange> ranges;
  ranges.reserve(renderedTo_.size());
  for (VkImage image : renderedTo_) ranges.push_back(images_[image].place);
  return ranges;
}

uint64_t Images::copySize(VkImage image, VkImageSubresourceLayers subresource, VkExtent3D extent, uint32_t rowLength,
                          uint32_t imageHeight) {
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(image);
  if (found == images_.end()) return 0;
  const VkImageCreateInfo& info = found->second.info;
  if (subresource.layerCount == VK_REMAINING_ARRAY_LAYERS)
    subresource.layerCount = info.arrayLayers - subresource.baseArrayLayer;
  return proto::copyFootprint(info.format, subresource, extent, rowLength, imageHeight).totalBytes;
}

}  // namespace pushtrace::capture
