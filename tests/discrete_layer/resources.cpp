// Buffers and images: what they need of memory, and whether they got it.
#include <memory>
#include <set>

#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/memory.h"

namespace discrete {
namespace {

constexpr uint32_t kLinearTypes = (1U << kMemoryTypes.size()) - 1 - (1U << kImageMemory);

struct Resource {
  VkMemoryRequirements requirements;
  bool optimalImage = false;
  bool needsDedicated = false;
  bool needsAddress = false;
  VkExternalMemoryHandleTypeFlags handleTypes = 0;
  std::unique_ptr<LinearImage> linear;
  VkDeviceMemory memory = VK_NULL_HANDLE;
};

std::map<const void*, Resource> resources;

void checkSharing(VkSharingMode mode, uint32_t count, const uint32_t* families) {
  if (mode != VK_SHARING_MODE_CONCURRENT) return;
  const std::set<uint32_t> distinct(families, families + count);
  require(count > 1 && distinct.size() == count, "concurrent sharing needs two or more different queue families");
  require(*distinct.rbegin() < kQueueFamilies.size(), "a resource is shared with a queue family that does not exist");
}

Resource describeBuffer(VkDevice device, VkBuffer buffer, const VkBufferCreateInfo& info) {
  Resource resource{};
  NEXT(device, GetBufferMemoryRequirements)(device, buffer, &resource.requirements);
  resource.requirements = {roundUp(resource.requirements.size, kBufferAlignment), kBufferAlignment, kLinearTypes};
  resource.needsAddress = info.usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  const auto* external =
      findInChain<VkExternalMemoryBufferCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO);
  resource.handleTypes = external ? external->handleTypes : 0;
  return resource;
}

Resource describeImage(VkDevice device, VkImage image, const VkImageCreateInfo& info) {
  constexpr VkImageUsageFlags kAttachment =
      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
  Resource resource{};
  NEXT(device, GetImageMemoryRequirements)(device, image, &resource.requirements);
  VkDeviceSize size = resource.requirements.size + kImageAlignment;
  resource.optimalImage = info.tiling != VK_IMAGE_TILING_LINEAR;
  resource.needsDedicated = resource.optimalImage && (info.usage & kAttachment) && switchedOn("dedicated");
  const auto* external =
      findInChain<VkExternalMemoryImageCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO);
  resource.handleTypes = external ? external->handleTypes : 0;
  // Drivers must support only this kind of linear image, and the others keep the driver's layout.
  if (!resource.optimalImage && info.imageType == VK_IMAGE_TYPE_2D && info.mipLevels == 1 && info.arrayLayers == 1) {
    resource.linear = std::make_unique<LinearImage>(device, image);
    size = resource.linear->reportedLayout().offset + resource.linear->reportedLayout().size;
  }
  const uint32_t types = resource.optimalImage ? 1U << kImageMemory : kLinearTypes;
  resource.requirements = {roundUp(size, kImageAlignment), kImageAlignment, types};
  return resource;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateBuffer(VkDevice device, const VkBufferCreateInfo* info,
                                            const VkAllocationCallbacks* allocator, VkBuffer* buffer) {
  checkSharing(info->sharingMode, info->queueFamilyIndexCount, info->pQueueFamilyIndices);
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreateBuffer)(device, info, allocator, buffer);
  if (result == VK_SUCCESS) resources[*buffer] = describeBuffer(device, *buffer, *info);
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateImage(VkDevice device, const VkImageCreateInfo* info,
                                           const VkAllocationCallbacks* allocator, VkImage* image) {
  require(hasFormat(info->format), "an image has a format that was not offered");
  checkSharing(info->sharingMode, info->queueFamilyIndexCount, info->pQueueFamilyIndices);
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreateImage)(device, info, allocator, image);
  if (result == VK_SUCCESS) resources[*image] = describeImage(device, *image, *info);
  return result;
}

void forget(const void* handle) {
  const auto lock = lockState();
  const auto entry = resources.extract(handle);
  if (!entry) return;
  if (Allocation* allocation = findAllocation(entry.mapped().memory)) allocation->placements.erase(handle);
  if (entry.mapped().linear) entry.mapped().linear->freeMemory();
}

VKAPI_ATTR void VKAPI_CALL DestroyBuffer(VkDevice device, VkBuffer buffer, const VkAllocationCallbacks* allocator) {
  forget(buffer);
  NEXT(device, DestroyBuffer)(device, buffer, allocator);
}

VKAPI_ATTR void VKAPI_CALL DestroyImage(VkDevice device, VkImage image, const VkAllocationCallbacks* allocator) {
  forget(image);
  NEXT(device, DestroyImage)(device, image, allocator);
}

void report(const void* handle, VkMemoryRequirements& requirements, void* chain) {
  const auto lock = lockState();
  const Resource& resource = resources.at(handle);
  requirements = resource.requirements;
  auto* dedicated = findInChain<VkMemoryDedicatedRequirements>(chain, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS);
  if (!dedicated) return;
  dedicated->prefersDedicatedAllocation = resource.needsDedicated;
  dedicated->requiresDedicatedAllocation = resource.needsDedicated;
}

VKAPI_ATTR void VKAPI_CALL GetBufferMemoryRequirements(VkDevice /*device*/, VkBuffer buffer,
                                                       VkMemoryRequirements* out) {
  report(buffer, *out, nullptr);
}

VKAPI_ATTR void VKAPI_CALL GetImageMemoryRequirements(VkDevice /*device*/, VkImage image, VkMemoryRequirements* out) {
  report(image, *out, nullptr);
}

VKAPI_ATTR void VKAPI_CALL GetBufferMemoryRequirements2(VkDevice /*device*/,
                                                        const VkBufferMemoryRequirementsInfo2* info,
                                                        VkMemoryRequirements2* out) {
  report(info->buffer, out->memoryRequirements, out->pNext);
}

VKAPI_ATTR void VKAPI_CALL GetImageMemoryRequirements2(VkDevice /*device*/, const VkImageMemoryRequirementsInfo2* info,
                                                       VkMemoryRequirements2* out) {
  report(info->image, out->memoryRequirements, out->pNext);
}

VKAPI_ATTR void VKAPI_CALL GetDeviceBufferMemoryRequirements(VkDevice device,
                                                             const VkDeviceBufferMemoryRequirements* info,
                                                             VkMemoryRequirements2* out) {
  VkBuffer buffer = VK_NULL_HANDLE;
  CreateBuffer(device, info->pCreateInfo, nullptr, &buffer);
  report(buffer, out->memoryRequirements, out->pNext);
  DestroyBuffer(device, buffer, nullptr);
}

VKAPI_ATTR void VKAPI_CALL GetDeviceImageMemoryRequirements(VkDevice device,
                                                            const VkDeviceImageMemoryRequirements* info,
                                                            VkMemoryRequirements2* out) {
  VkImage image = VK_NULL_HANDLE;
  CreateImage(device, info->pCreateInfo, nullptr, &image);
  report(image, out->memoryRequirements, out->pNext);
  DestroyImage(device, image, nullptr);
}

void reportLayout(VkImage image, VkSubresourceLayout& layout) {
  const auto lock = lockState();
  const auto found = resources.find(image);
  if (found != resources.end() && found->second.linear) layout = found->second.linear->reportedLayout();
}

VKAPI_ATTR void VKAPI_CALL GetImageSubresourceLayout(VkDevice device, VkImage image,
                                                     const VkImageSubresource* subresource,
                                                     VkSubresourceLayout* layout) {
  NEXT(device, GetImageSubresourceLayout)(device, image, subresource, layout);
  reportLayout(image, *layout);
}

VKAPI_ATTR void VKAPI_CALL GetImageSubresourceLayout2(VkDevice device, VkImage image,
                                                      const VkImageSubresource2* subresource,
                                                      VkSubresourceLayout2* layout) {
  NEXT(device, GetImageSubresourceLayout2)(device, image, subresource, layout);
  reportLayout(image, layout->subresourceLayout);
}

// Resources that overlap are aliased on purpose. Those that only share a page are aliased by mistake.
bool shareOnlyAPage(const Placement& first, const Placement& second) {
  const auto& [low, high] = first.offset <= second.offset ? std::pair(first, second) : std::pair(second, first);
  const VkDeviceSize lowEnd = low.offset + low.size;
  return lowEnd <= high.offset && (lowEnd - 1) / kBufferImageGranularity == high.offset / kBufferImageGranularity;
}

// Checks a binding, and returns its offset in the driver's allocation.
VkDeviceSize place(const void* handle, VkDeviceMemory memory, VkDeviceSize offset) {
  Resource& resource = resources.at(handle);
  Allocation* allocation = findAllocation(memory);
  const VkMemoryRequirements& needs = resource.requirements;
  require(allocation && !resource.memory, "a resource is bound twice, or to memory that does not exist");
  require(needs.memoryTypeBits & 1U << allocation->type, "a resource is bound to a memory type that it cannot use");
  require(offset % needs.alignment == 0, "a resource is bound at a misaligned offset");
  require(offset + needs.size <= allocation->size, "a resource ends past its allocation");
  require(!resource.needsAddress || allocation->addressable, "a buffer with an address is in memory without one");
  require(!(resource.needsDedicated || allocation->dedicatedTo) || (allocation->dedicatedTo == handle && offset == 0),
          "an image that requires a dedicated allocation has none, or a resource is in another's");
  require((allocation->handleType & ~resource.handleTypes) == 0, "a resource in imported memory was not made for it");
  const Placement placement{offset, needs.size, resource.optimalImage};
  for (const auto& [other, neighbour] : allocation->placements) {
    require(neighbour.optimalImage == placement.optimalImage || !shareOnlyAPage(neighbour, placement),
            "a binding ignores bufferImageGranularity");
  }
  allocation->placements[handle] = placement;
  resource.memory = memory;
  return allocation->shift + offset;
}

VKAPI_ATTR VkResult VKAPI_CALL BindBufferMemory(VkDevice device, VkBuffer buffer, VkDeviceMemory memory,
                                                VkDeviceSize offset) {
  const auto lock = lockState();
  return NEXT(device, BindBufferMemory)(device, buffer, memory, place(buffer, memory, offset));
}

VKAPI_ATTR VkResult VKAPI_CALL BindImageMemory(VkDevice device, VkImage image, VkDeviceMemory memory,
                                               VkDeviceSize offset) {
  const auto lock = lockState();
  const VkDeviceSize driverOffset = place(image, memory, offset);
  if (const auto& linear = resources.at(image).linear) return linear->bindOwnMemory();
  return NEXT(device, BindImageMemory)(device, image, memory, driverOffset);
}

VKAPI_ATTR VkResult VKAPI_CALL BindBufferMemory2(VkDevice device, uint32_t count, const VkBindBufferMemoryInfo* infos) {
  for (const auto& info : std::span(infos, count)) {
    const VkResult result = BindBufferMemory(device, info.buffer, info.memory, info.memoryOffset);
    if (result != VK_SUCCESS) return result;
  }
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL BindImageMemory2(VkDevice device, uint32_t count, const VkBindImageMemoryInfo* infos) {
  for (const auto& info : std::span(infos, count)) {
    const VkResult result = info.memory ? BindImageMemory(device, info.image, info.memory, info.memoryOffset)
                                        : NEXT(device, BindImageMemory2)(device, 1, &info);  // to a swapchain
    if (result != VK_SUCCESS) return result;
  }
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateImageView(VkDevice device, const VkImageViewCreateInfo* info,
                                               const VkAllocationCallbacks* allocator, VkImageView* view) {
  require(hasFormat(info->format), "an image view has a format that was not offered");
  return NEXT(device, CreateImageView)(device, info, allocator, view);
}

VKAPI_ATTR VkResult VKAPI_CALL CreateRenderPass(VkDevice device, const VkRenderPassCreateInfo* info,
                                                const VkAllocationCallbacks* allocator, VkRenderPass* pass) {
  for (const auto& attachment : std::span(info->pAttachments, info->attachmentCount)) {
    require(hasFormat(attachment.format), "an attachment has a format that was not offered");
  }
  return NEXT(device, CreateRenderPass)(device, info, allocator, pass);
}

}  // namespace

void syncLinearImages() {
  for (const auto& [handle, resource] : resources) {
    const Allocation* allocation = resource.linear ? findAllocation(resource.memory) : nullptr;
    if (allocation && allocation->placements.contains(handle)) {
      resource.linear->sync(allocation->bytes + allocation->placements.at(handle).offset);
    }
  }
}

std::span<const Hook> resourceHooks() {
  static const std::array kHooks{
      HOOK(CreateBuffer),
      HOOK(CreateImage),
      HOOK(DestroyBuffer),
      HOOK(DestroyImage),
      HOOK(GetBufferMemoryRequirements),
      HOOK(GetImageMemoryRequirements),
      HOOK(GetBufferMemoryRequirements2),
      HOOK(GetImageMemoryRequirements2),
      HOOK(GetDeviceBufferMemoryRequirements),
      HOOK(GetDeviceImageMemoryRequirements),
      HOOK(GetImageSubresourceLayout),
      HOOK(GetImageSubresourceLayout2),
      HOOK(BindBufferMemory),
      HOOK(BindImageMemory),
      HOOK(BindBufferMemory2),
      HOOK(BindImageMemory2),
      HOOK(CreateImageView),
      HOOK(CreateRenderPass),
  };
  return kHooks;
}

}  // namespace discrete
