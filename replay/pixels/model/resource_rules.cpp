// Devices, memory, buffers, images and the small objects.
#include <algorithm>
#include <bit>

#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/model.h"

namespace pushtrace::replay::pixels {
namespace {

template <class T>
T& made(const Step& step) {
  return static_cast<T&>(*step.created.front());
}

void createDevice(Step& step, args::CreateDevice& call) {
  const auto* robustness = findInChain<VkPhysicalDeviceRobustness2FeaturesEXT>(
      call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT);
  step.device->robustIndices = robustness != nullptr && robustness->robustBufferAccess2 != VK_FALSE;
}

void describeDevice(Step& step, args::DescribeDevice& call) {
  Device& device = *step.device;
  device.properties = *call.pProperties;
  device.memory = *call.pMemoryProperties;
  device.apiVersion = std::min(std::max(call.instanceApiVersion, VK_API_VERSION_1_0), call.pProperties->apiVersion);
}

void allocateMemory(Step& step, args::AllocateMemory& call) {
  auto& memory = made<Memory>(step);
  memory.parents.clear();  // a dedicated allocation names its resource, which will own it
  memory.size = call.pAllocateInfo->allocationSize;
  memory.typeIndex = call.pAllocateInfo->memoryTypeIndex;
  require(memory.size != 0 && memory.size <= kMaxBytes, "the allocation's size is 0 or above the limit of 1 TiB");
  requireRange(*step.device, "memory types", memory.typeIndex, 1, step.device->memory.memoryTypeCount);
}

void writeMemory(Step& /*step*/, args::WriteMemory& call) {
  const Memory& memory = *objectOf<Memory>(call.memory);
  uint64_t span = 0;
  uint64_t data = 0;
  for (uint32_t run = 0; run < call.runCount; ++run) {
    span += uint64_t{call.pGaps[run]} + call.pLengths[run];
    data += call.pLengths[run];
  }
  require(data == call.dataSize, "the runs are not as long as their data");
  requireRange(memory, "bytes", call.offset, span, memory.size);
}

void createBuffer(Step& step, args::CreateBuffer& call) {
  auto& buffer = made<Buffer>(step);
  const auto* usage = findInChain<VkBufferUsageFlags2CreateInfo>(call.pCreateInfo->pNext,
                                                                 VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  buffer.size = call.pCreateInfo->size;
  buffer.usage = usage != nullptr ? usage->usage : call.pCreateInfo->usage;
  require(buffer.size != 0 && buffer.size <= kMaxBytes, "the buffer's size is 0 or above the limit of 1 TiB");
}

void createBufferView(Step& /*step*/, args::CreateBufferView& call) {
  VkBufferViewCreateInfo& info = *edit(call.pCreateInfo);
  const proto::FormatInfo* format = proto::findFormat(info.format);
  require(format != nullptr, "the format is unknown");
  requireBound(*objectOf<Buffer>(info.buffer));
  info.range = requireBytes(info.buffer, info.offset, info.range) / format->blockBytes * format->blockBytes;
}

void checkImageInfo(const VkImageCreateInfo& info) {
  const VkExtent3D extent = info.extent;
  require(proto::findFormat(info.format) != nullptr, "the format is unknown");
  require(info.imageType <= VK_IMAGE_TYPE_3D && info.tiling <= VK_IMAGE_TILING_LINEAR, "the type or tiling is unknown");
  require(std::min({extent.width, extent.height, extent.depth, info.mipLevels, info.arrayLayers}) != 0,
          "the image is empty");
  const auto fullChain = static_cast<uint32_t>(std::bit_width(std::max({extent.width, extent.height, extent.depth})));
  require(info.mipLevels <= fullChain, "the image has more mip levels than its size allows");
  requireSampleCount(info.samples);
}

void createImage(Step& step, args::CreateImage& call) {
  checkImageInfo(*call.pCreateInfo);
  VkImageCreateInfo& info = made<Image>(step).info;
  info = *call.pCreateInfo;
  info.pNext = nullptr;
  info.pQueueFamilyIndices = nullptr;
}

void describeImage(Step& /*step*/, args::DescribeImage& call) {
  Image& image = *objectOf<Image>(call.image);
  require(call.size <= kMaxBytes, "the image's size is above the limit of 1 TiB");
  image.capturedSize = call.size;
  image.capturedLayouts.clear();
  for (uint32_t i = 0; i < call.subresourceCount; ++i) {
    const VkImageSubresource& which = call.pSubresources[i];
    VkImageSubresourceLayers layers{which.aspectMask, which.mipLevel, which.arrayLayer, 1};
    requireRegion(image, layers, {}, {});
    requireRange(image, "bytes", call.pLayouts[i].offset, call.pLayouts[i].size, kMaxBytes);
    image.capturedLayouts.push_back({which, call.pLayouts[i]});
  }
}

void createImageView(Step& step, args::CreateImageView& call) {
  auto& view = made<ImageView>(step);
  view.image = objectOf<Image>(call.pCreateInfo->image);
  view.mipLevel = call.pCreateInfo->subresourceRange.baseMipLevel;
  require(proto::findFormat(call.pCreateInfo->format) != nullptr, "the format is unknown");
  requireBound(*view.image);
  const VkImageSubresourceRange& range = call.pCreateInfo->subresourceRange;
  requireSubresources(*view.image, range);
  const bool toTheEnd = range.layerCount == VK_REMAINING_ARRAY_LAYERS;
  view.layerCount = toTheEnd ? layersOf(*view.image) - range.baseArrayLayer : range.layerCount;
  if (call.pCreateInfo->viewType == VK_IMAGE_VIEW_TYPE_3D)
    view.layerCount = mipExtent(*view.image, view.mipLevel).depth;
}

void attach(Resource& resource, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
  require(!resource.bound, "the resource has memory already");
  resource.memory = share(objectOf<Memory>(memory));
  resource.offset = offset;
  resource.bound = true;
  if (resource.memory) requireRange(*resource.memory, "bytes", offset, size, resource.memory->size);
}

void bindBuffer(VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
  attach(*objectOf<Buffer>(buffer), memory, offset, objectOf<Buffer>(buffer)->size);
}

// The planes of a disjoint image are placed as one, by the first of their binds.
void bindImage(VkImage handle, VkDeviceMemory memory, VkDeviceSize offset) {
  Image& image = *objectOf<Image>(handle);
  if (!image.bound || (image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0) attach(image, memory, offset, 0);
}

void bindBufferMemory(Step& /*step*/, args::BindBufferMemory& call) {
  bindBuffer(call.buffer, call.memory, call.memoryOffset);
}

void bindBufferMemory2(Step& /*step*/, args::BindBufferMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) {
    bindBuffer(info.buffer, info.memory, info.memoryOffset);
  }
}

void bindImageMemory(Step& /*step*/, args::BindImageMemory& call) {
  bindImage(call.image, call.memory, call.memoryOffset);
}

void bindImageMemory2(Step& /*step*/, args::BindImageMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) {
    bindImage(info.image, info.memory, info.memoryOffset);
  }
}

void getBufferDeviceAddress(Step& /*step*/, args::GetBufferDeviceAddress& call) {
  requireBound(*objectOf<Buffer>(call.pInfo->buffer));
}

void createSwapchain(Step& step, args::CreateSwapchainKHR& call) {
  const VkSwapchainCreateInfoKHR& info = *call.pCreateInfo;
  const bool mutableFormat = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
  constexpr VkImageCreateFlags kMutable = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
  made<Swapchain>(step).imageInfo = {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     .flags = mutableFormat ? kMutable : 0,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = info.imageFormat,
                                     .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = info.imageArrayLayers,
                                     .samples = VK_SAMPLE_COUNT_1_BIT,
                                     .usage = info.imageUsage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT};
  checkImageInfo(made<Swapchain>(step).imageInfo);
}

void getSwapchainImages(Step& step, args::GetSwapchainImagesKHR& call) {
  constexpr size_t kMaxImages = 64;
  Swapchain& swapchain = *objectOf<Swapchain>(call.swapchain);
  require(step.created.size() <= kMaxImages, "the swapchain has more images than the limit of 64");
  for (size_t index = 0; index < step.created.size(); ++index) {
    auto& image = static_cast<Image&>(*step.created[index]);
    if (index < swapchain.images.size()) {
      require(swapchain.images[index].get() == &image, "the swapchain's images have changed");
      continue;
    }
    require(image.info.mipLevels == 0, "the handle is that of another image");
    image.info = swapchain.imageInfo;
    image.bound = true;
    swapchain.images.push_back(share(&image));
    swapchain.children[image.serial] = swapchain.images.back();
  }
}

void queuePresent(Step& /*step*/, args::QueuePresentKHR& call) {
  const VkPresentInfoKHR& info = *call.pPresentInfo;
  require(info.swapchainCount != 0, "the call presents no image");
  for (uint32_t i = 0; i < info.swapchainCount; ++i) {
    const Swapchain& swapchain = *objectOf<Swapchain>(info.pSwapchains[i]);
    requireRange(swapchain, "images", info.pImageIndices[i], 1, swapchain.images.size());
  }
}

void createQueryPool(Step& step, args::CreateQueryPool& call) {
  auto& pool = made<QueryPool>(step);
  const VkQueryPoolCreateInfo& info = *call.pCreateInfo;
  pool.count = info.queryCount;
  require(pool.count != 0 && pool.count <= kMaxQueries, "the pool has no queries, or more than the limit of 2^24");
  if (info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS) pool.valuesPerQuery = std::popcount(info.pipelineStatistics);
  if (info.queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT) pool.valuesPerQuery = 2;
}

void createSemaphore(Step& step, args::CreateSemaphore& call) {
  const auto* type =
      findInChain<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
  made<Timeline>(step).binary = false;
  made<Timeline>(step).reached = type->initialValue;
}

void setObjectName(Step& step, args::SetDebugUtilsObjectNameEXT& call) {
  const VkDebugUtilsObjectNameInfoEXT& info = *call.pNameInfo;
  if (Object* object = step.device->objects.find(info.objectType, info.objectHandle)) {
    object->name = info.pObjectName != nullptr ? info.pObjectName : "";
  }
}

}  // namespace

void addResourceRules(CallTable& rules) {
  rules.add<createDevice, describeDevice, allocateMemory, writeMemory, createBuffer, createBufferView, createImage,
            describeImage, createImageView, bindBufferMemory, bindBufferMemory2, bindImageMemory, bindImageMemory2,
            getBufferDeviceAddress, createSwapchain, getSwapchainImages, queuePresent, createQueryPool, createSemaphore,
            setObjectName>();
}

}  // namespace pushtrace::replay::pixels
