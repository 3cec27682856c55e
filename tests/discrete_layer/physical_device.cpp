// What the program is told about the GPU.
#include <algorithm>
#include <cstring>
#include <vector>

#include "tests/discrete_layer/descriptor_memory.h"
#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/pages.h"

namespace discrete {
namespace {

// The two-call idiom. `store` puts one value into the caller's array.
template <class Value, class Out, class Store>
VkResult enumerate(std::span<const Value> values, uint32_t* count, Out* out, Store store) {
  *count = out ? std::min<size_t>(*count, values.size()) : values.size();
  for (uint32_t index = 0; out && index < *count; ++index) store(out[index], values[index]);
  return *count < values.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

template <class Value>
VkResult enumerate(std::span<const Value> values, uint32_t* count, Value* out) {
  return enumerate(values, count, out, [](Value& to, const Value& from) { to = from; });
}

void disguise(VkPhysicalDeviceProperties& properties) {
  properties.deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
  std::strcpy(properties.deviceName, "Simulated discrete GPU");
  // Vulkan 1.4 has push descriptors in its core.
  if (switchedOn("no-push-descriptors")) properties.apiVersion = std::min(properties.apiVersion, VK_API_VERSION_1_3);
  VkPhysicalDeviceLimits& limits = properties.limits;
  limits.maxPushConstantsSize = pushConstantLimit(limits.maxPushConstantsSize);
  limits.maxMemoryAllocationCount = kMaxAllocations;
  limits.bufferImageGranularity = kBufferImageGranularity;
  limits.nonCoherentAtomSize = kNonCoherentAtomSize;
  limits.minUniformBufferOffsetAlignment = kDescriptorOffsetAlignment;
  limits.minStorageBufferOffsetAlignment = kDescriptorOffsetAlignment;
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceProperties(VkPhysicalDevice gpu, VkPhysicalDeviceProperties* properties) {
  NEXT(gpu, GetPhysicalDeviceProperties)(gpu, properties);
  disguise(*properties);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceProperties2(VkPhysicalDevice gpu, VkPhysicalDeviceProperties2* properties) {
  NEXT(gpu, GetPhysicalDeviceProperties2)(gpu, properties);
  disguise(properties->properties);
  widenDescriptors(properties->pNext);
  disguiseRays(properties->pNext);
  if (auto* placed = findInChain<VkPhysicalDeviceMapMemoryPlacedPropertiesEXT>(
          properties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_PROPERTIES_EXT)) {
    placed->minPlacedMemoryMapAlignment = kPageSize;
  }
}

void disguise(VkPhysicalDeviceFeatures& features) {
  features.sparseBinding = features.sparseResidencyBuffer = features.sparseResidencyAliased = VK_FALSE;
  features.sparseResidencyImage2D = features.sparseResidencyImage3D = VK_FALSE;
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceFeatures(VkPhysicalDevice gpu, VkPhysicalDeviceFeatures* features) {
  NEXT(gpu, GetPhysicalDeviceFeatures)(gpu, features);
  disguise(*features);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceFeatures2(VkPhysicalDevice gpu, VkPhysicalDeviceFeatures2* features) {
  NEXT(gpu, GetPhysicalDeviceFeatures2)(gpu, features);
  disguise(features->features);
  disguiseRays(features->pNext);
  if (VkBool32* captureReplay = captureReplayIn(features->pNext)) *captureReplay = switchedOn("capture-replay");
  if (auto* placed = findInChain<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(
          features->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT)) {
    placed->memoryMapPlaced = placed->memoryUnmapReserve = VK_TRUE;
    placed->memoryMapRangePlaced = VK_FALSE;
  }
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceMemoryProperties(VkPhysicalDevice /*gpu*/,
                                                             VkPhysicalDeviceMemoryProperties* properties) {
  *properties = {kMemoryTypes.size(), {}, 2, {{kHeapSize, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}, {kHeapSize, 0}}};
  std::ranges::copy(kMemoryTypes, properties->memoryTypes);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceMemoryProperties2(VkPhysicalDevice gpu,
                                                              VkPhysicalDeviceMemoryProperties2* properties) {
  GetPhysicalDeviceMemoryProperties(gpu, &properties->memoryProperties);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice /*gpu*/, uint32_t* count,
                                                                  VkQueueFamilyProperties* families) {
  enumerate<VkQueueFamilyProperties>(kQueueFamilies, count, families);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceQueueFamilyProperties2(VkPhysicalDevice /*gpu*/, uint32_t* count,
                                                                   VkQueueFamilyProperties2* families) {
  enumerate<VkQueueFamilyProperties>(kQueueFamilies, count, families,
                                     [](auto& to, const auto& from) { to.queueFamilyProperties = from; });
}

VKAPI_ATTR VkResult VKAPI_CALL GetPhysicalDeviceSurfaceSupportKHR(VkPhysicalDevice gpu, uint32_t family,
                                                                  VkSurfaceKHR surface, VkBool32* supported) {
  require(family < kQueueFamilies.size(), "surface support is asked of a queue family that does not exist");
  const VkResult result = NEXT(gpu, GetPhysicalDeviceSurfaceSupportKHR)(gpu, 0, surface, supported);
  if (!(kQueueFamilies[family].queueFlags & VK_QUEUE_GRAPHICS_BIT)) *supported = VK_FALSE;
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL EnumerateDeviceExtensionProperties(VkPhysicalDevice gpu, const char* layer,
                                                                  uint32_t* count, VkExtensionProperties* out) {
  const auto below = NEXT(gpu, EnumerateDeviceExtensionProperties);
  if (layer && *layer) return below(gpu, layer, count, out);
  uint32_t total = 0;
  below(gpu, nullptr, &total, nullptr);
  std::vector<VkExtensionProperties> extensions(total);
  below(gpu, nullptr, &total, extensions.data());
  std::erase_if(extensions, [](const auto& extension) { return !hasExtension(extension.extensionName); });
  const auto has = [&](std::string_view name) {
    return std::ranges::any_of(extensions, [&](const auto& extension) { return extension.extensionName == name; });
  };
  if (has(VK_KHR_MAP_MEMORY_2_EXTENSION_NAME) && !has(VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME)) {
    extensions.push_back({VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME, 1});
  }
  return enumerate<VkExtensionProperties>(extensions, count, out);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceFormatProperties(VkPhysicalDevice gpu, VkFormat format,
                                                             VkFormatProperties* properties) {
  NEXT(gpu, GetPhysicalDeviceFormatProperties)(gpu, hasFormat(format) ? format : VK_FORMAT_UNDEFINED, properties);
}

VKAPI_ATTR void VKAPI_CALL GetPhysicalDeviceFormatProperties2(VkPhysicalDevice gpu, VkFormat format,
                                                              VkFormatProperties2* properties) {
  NEXT(gpu, GetPhysicalDeviceFormatProperties2)(gpu, hasFormat(format) ? format : VK_FORMAT_UNDEFINED, properties);
}

VKAPI_ATTR VkResult VKAPI_CALL GetPhysicalDeviceImageFormatProperties(VkPhysicalDevice gpu, VkFormat format,
                                                                      VkImageType type, VkImageTiling tiling,
                                                                      VkImageUsageFlags usage, VkImageCreateFlags flags,
                                                                      VkImageFormatProperties* properties) {
  if (!hasFormat(format)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
  return NEXT(gpu, GetPhysicalDeviceImageFormatProperties)(gpu, format, type, tiling, usage, flags, properties);
}

VKAPI_ATTR VkResult VKAPI_CALL GetPhysicalDeviceImageFormatProperties2(VkPhysicalDevice gpu,
                                                                       const VkPhysicalDeviceImageFormatInfo2* info,
                                                                       VkImageFormatProperties2* properties) {
  if (!hasFormat(info->format)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
  return NEXT(gpu, GetPhysicalDeviceImageFormatProperties2)(gpu, info, properties);
}

}  // namespace

bool hasFormat(VkFormat format) {
  if (format == VK_FORMAT_D24_UNORM_S8_UINT || format == VK_FORMAT_X8_D24_UNORM_PACK32) return !switchedOn("no-d24");
  if (format == VK_FORMAT_B8G8R8A8_UNORM || format == VK_FORMAT_B8G8R8A8_SRGB) return !switchedOn("no-bgra");
  return true;
}

bool hasExtension(const char* name) {
  if (std::string_view(name) == VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME) return !switchedOn("no-host-import");
  return std::string_view(name) != VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME || !switchedOn("no-push-descriptors");
}

uint32_t pushConstantLimit(uint32_t driverLimit) { return switchedOn("push-256") ? 256 : driverLimit; }

std::span<const Hook> physicalDeviceHooks() {
  static const std::array kHooks{
      HOOK(GetPhysicalDeviceProperties),
      HOOK(GetPhysicalDeviceProperties2),
      HOOK(GetPhysicalDeviceFeatures),
      HOOK(GetPhysicalDeviceFeatures2),
      HOOK(GetPhysicalDeviceDescriptorSizeEXT),
      HOOK(GetPhysicalDeviceMemoryProperties),
      HOOK(GetPhysicalDeviceMemoryProperties2),
      HOOK(GetPhysicalDeviceQueueFamilyProperties),
      HOOK(GetPhysicalDeviceQueueFamilyProperties2),
      HOOK(GetPhysicalDeviceSurfaceSupportKHR),
      HOOK(EnumerateDeviceExtensionProperties),
      HOOK(GetPhysicalDeviceFormatProperties),
      HOOK(GetPhysicalDeviceFormatProperties2),
      HOOK(GetPhysicalDeviceImageFormatProperties),
      HOOK(GetPhysicalDeviceImageFormatProperties2),
  };
  return kHooks;
}

}  // namespace discrete
