// Keeps the extensions that full capture cannot record out of every query: their names, features, properties, formats,
// flag bits, handle types and commands. The program gets the answers of a driver that lacks them.
#include "capture/full/full_capture.h"
#include "capture/hidden.h"
#include "capture/layer/device.h"
#include "capture/layer/hooks.h"
#include "capture/layer/instance.h"
#include "capture/os/process.h"
#include "proto/visible.h"

namespace pushtrace::capture {
namespace {

constexpr uint32_t kNewestVersion = VK_MAKE_API_VERSION(0, 1, 4, VK_HEADER_VERSION);

bool isRecorded(std::string_view extension) {
  const proto::ExtensionInfo* info = proto::findExtension(extension);
  return info != nullptr && info->support == proto::Support::kFull;
}

// An enum value of an extension holds the extension's number.
bool isHiddenValue(int32_t value) {
  constexpr int32_t kFirstExtensionValue = 1'000'000'000;
  if (value < kFirstExtensionValue) return false;
  const auto number = static_cast<uint32_t>((value - kFirstExtensionValue) / 1000 + 1);
  return std::ranges::none_of(proto::allExtensions(), [&](const proto::ExtensionInfo& extension) {
    return extension.number == number && extension.support == proto::Support::kFull;
  });
}

// What recorded extensions can share with. The other types need an extension of another system or vendor.
constexpr VkExternalMemoryHandleTypeFlags kMemoryHandles =
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT |
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT |
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT;
constexpr VkExternalSemaphoreHandleTypeFlags kSemaphoreHandles =
    VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT;
constexpr VkExternalFenceHandleTypeFlags kFenceHandles =
    VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT;

// Features that cannot be recorded, of versions and extensions that can.
#define PUSHTRACE_FEATURE(type, Struct, member) \
  std::pair(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_##type, offsetof(VkPhysicalDevice##Struct, member))
constexpr std::array kHiddenFeatures{
    PUSHTRACE_FEATURE(VULKAN_1_1_FEATURES, Vulkan11Features, protectedMemory),
    PUSHTRACE_FEATURE(PROTECTED_MEMORY_FEATURES, ProtectedMemoryFeatures, protectedMemory),
    PUSHTRACE_FEATURE(VULKAN_1_2_FEATURES, Vulkan12Features, bufferDeviceAddressCaptureReplay),
    PUSHTRACE_FEATURE(BUFFER_DEVICE_ADDRESS_FEATURES, BufferDeviceAddressFeatures, bufferDeviceAddressCaptureReplay),
    PUSHTRACE_FEATURE(DESCRIPTOR_BUFFER_FEATURES_EXT, DescriptorBufferFeaturesEXT, descriptorBufferCaptureReplay),
    PUSHTRACE_FEATURE(DESCRIPTOR_HEAP_FEATURES_EXT, DescriptorHeapFeaturesEXT, descriptorHeapCaptureReplay),
    PUSHTRACE_FEATURE(ACCELERATION_STRUCTURE_FEATURES_KHR, AccelerationStructureFeaturesKHR,
                      accelerationStructureCaptureReplay),
    PUSHTRACE_FEATURE(ACCELERATION_STRUCTURE_FEATURES_KHR, AccelerationStructureFeaturesKHR,
                      accelerationStructureHostCommands),
    PUSHTRACE_FEATURE(RAY_TRACING_PIPELINE_FEATURES_KHR, RayTracingPipelineFeaturesKHR,
                      rayTracingPipelineShaderGroupHandleCaptureReplay),
    PUSHTRACE_FEATURE(RAY_TRACING_PIPELINE_FEATURES_KHR, RayTracingPipelineFeaturesKHR,
                      rayTracingPipelineShaderGroupHandleCaptureReplayMixed),
};
#undef PUSHTRACE_FEATURE

const InstanceFunctions& below(VkPhysicalDevice physical) { return Instance::of(physical).next; }

std::vector<VkExtensionProperties> offeredExtensions(const Instance& instance, VkPhysicalDevice physical) {
  const auto next = instance.next.enumerateExtensions;
  uint32_t count = 0;
  next(physical, nullptr, &count, nullptr);
  std::vector<VkExtensionProperties> extensions(count);
  extensions.resize(next(physical, nullptr, &count, extensions.data()) >= VK_SUCCESS ? count : 0);
  return extensions;
}

// The two-call idiom.
template <class Item>
VkResult handOut(const std::vector<Item>& shown, uint32_t* count, Item* items) {
  const auto all = static_cast<uint32_t>(shown.size());
  *count = items == nullptr ? all : std::min(*count, all);
  if (items != nullptr) std::copy_n(shown.begin(), *count, items);
  return *count < all ? VK_INCOMPLETE : VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL enumerateExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                                                   VkExtensionProperties* properties) try {
  const Instance& instance = Instance::of(physical);
  if (layer != nullptr && *layer != '\0') {
    return instance.next.enumerateExtensions(physical, layer, count, properties);
  }
  std::vector<VkExtensionProperties> shown = offeredExtensions(instance, physical);
  std::erase_if(shown, [](const VkExtensionProperties& extension) { return !isRecorded(extension.extensionName); });
  return handOut(shown, count, properties);
} catch (const std::bad_alloc&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

bool isHiddenStruct(VkStructureType type) { return std::ranges::count(proto::visible::kChainedStructs, type) == 0; }

// A feature that the schema lacks could not be recorded when the program enables it.
bool isHiddenFeatureStruct(VkStructureType type) { return proto::findStruct(type) == nullptr || isHiddenStruct(type); }

// The structs of hidden extensions are kept out of the driver's sight, so they stay as a driver without them leaves
// them.
template <class Query>
void queryWithout(bool (*isHidden)(VkStructureType), void* answer, const Query& query) {
  auto* link = static_cast<VkBaseOutStructure*>(answer);
  while (link->pNext != nullptr && !isHidden(link->pNext->sType)) link = link->pNext;
  VkBaseOutStructure* hidden = link->pNext;
  if (hidden == nullptr) return query();
  link->pNext = hidden->pNext;
  queryWithout(isHidden, link, query);
  link->pNext = hidden;
}

template <class Answer>
Answer* findAnswer(void* chain, VkStructureType type) {
  return const_cast<Answer*>(proto::findInChain<Answer>(chain, type));
}

VKAPI_ATTR void VKAPI_CALL getFeatures2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2* features) {
  queryWithout(isHiddenFeatureStruct, features, [&] { below(physical).getFeatures2(physical, features); });
  for (const auto& [type, offset] : kHiddenFeatures) {
    if (auto* bytes = findAnswer<uint8_t>(features->pNext, type)) proto::store(bytes + offset, VkBool32{VK_FALSE});
  }
}

void hide(VkPhysicalDeviceProperties& properties) {
  if (VK_API_VERSION_MINOR(properties.apiVersion) > VK_API_VERSION_MINOR(kNewestVersion))
    properties.apiVersion = kNewestVersion;
}

VKAPI_ATTR void VKAPI_CALL getProperties(VkPhysicalDevice physical, VkPhysicalDeviceProperties* properties) {
  below(physical).getProperties(physical, properties);
  hide(*properties);
}

VKAPI_ATTR void VKAPI_CALL getProperties2(VkPhysicalDevice physical, VkPhysicalDeviceProperties2* properties) {
  queryWithout(isHiddenStruct, properties, [&] { below(physical).getProperties2(physical, properties); });
  hide(properties->properties);
}

void hide(VkQueueFamilyProperties& family) {
  family.queueFlags &= proto::visible::kQueueFlags & ~uint64_t{VK_QUEUE_PROTECTED_BIT};
}

VKAPI_ATTR void VKAPI_CALL getQueueFamilies(VkPhysicalDevice physical, uint32_t* count,
                                            VkQueueFamilyProperties* families) {
  below(physical).getQueueFamilies(physical, count, families);
  for (VkQueueFamilyProperties& family : proto::elements(families, *count)) hide(family);
}

// `first` counts the families whose chains are already cut short.
void queryFamilies(VkPhysicalDevice physical, uint32_t* count, VkQueueFamilyProperties2* families, uint32_t first) {
  if (families == nullptr || first == *count) return below(physical).getQueueFamilies2(physical, count, families);
  queryWithout(isHiddenStruct, &families[first], [&] { queryFamilies(physical, count, families, first + 1); });
}

VKAPI_ATTR void VKAPI_CALL getQueueFamilies2(VkPhysicalDevice physical, uint32_t* count,
                                             VkQueueFamilyProperties2* families) {
  queryFamilies(physical, count, families, 0);
  for (VkQueueFamilyProperties2& family : proto::elements(families, *count)) hide(family.queueFamilyProperties);
}

template <class FormatProperties>
void hideFormatFeatures(VkFormat format, FormatProperties& properties, uint64_t visible) {
  for (auto* features :
       {&properties.linearTilingFeatures, &properties.optimalTilingFeatures, &properties.bufferFeatures}) {
    *features &= isHiddenValue(format) ? 0 : visible;
  }
}

VKAPI_ATTR void VKAPI_CALL getFormat(VkPhysicalDevice physical, VkFormat format, VkFormatProperties* properties) {
  below(physical).getFormat(physical, format, properties);
  hideFormatFeatures(format, *properties, proto::visible::kFormatFeatures);
}

VKAPI_ATTR void VKAPI_CALL getFormat2(VkPhysicalDevice physical, VkFormat format, VkFormatProperties2* properties) {
  queryWithout(isHiddenStruct, properties, [&] { below(physical).getFormat2(physical, format, properties); });
  hideFormatFeatures(format, properties->formatProperties, proto::visible::kFormatFeatures);
  if (auto* wide = findAnswer<VkFormatProperties3>(properties->pNext, VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3)) {
    hideFormatFeatures(format, *wide, proto::visible::kFormatFeatures2);
  }
}

bool isHiddenImage(VkFormat format, VkImageTiling tiling, VkImageUsageFlags usage, VkImageCreateFlags flags) {
  return isHiddenValue(format) || isHiddenValue(tiling) || (usage & ~proto::visible::kImageUsage) != 0 ||
         (flags & ~proto::visible::kImageFlags) != 0 || (flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0;
}

VKAPI_ATTR VkResult VKAPI_CALL getImageFormat(VkPhysicalDevice physical, VkFormat format, VkImageType type,
                                              VkImageTiling tiling, VkImageUsageFlags usage, VkImageCreateFlags flags,
                                              VkImageFormatProperties* properties) {
  if (!isHiddenImage(format, tiling, usage, flags)) {
    return below(physical).getImageFormat(physical, format, type, tiling, usage, flags, properties);
  }
  *properties = {};
  return VK_ERROR_FORMAT_NOT_SUPPORTED;
}

void hide(VkExternalMemoryProperties& properties) {
  properties.exportFromImportedHandleTypes &= kMemoryHandles;
  properties.compatibleHandleTypes &= kMemoryHandles;
}

VKAPI_ATTR VkResult VKAPI_CALL getImageFormat2(VkPhysicalDevice physical, const VkPhysicalDeviceImageFormatInfo2* info,
                                               VkImageFormatProperties2* properties) {
  const auto* handle = proto::findInChain<VkPhysicalDeviceExternalImageFormatInfo>(
      info->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO);
  VkResult result = VK_ERROR_FORMAT_NOT_SUPPORTED;
  properties->imageFormatProperties = {};
  if (isHiddenImage(info->format, info->tiling, info->usage, info->flags) ||
      (handle != nullptr && (handle->handleType & ~kMemoryHandles) != 0)) {
    return result;
  }
  queryWithout(isHiddenStruct, properties,
               [&] { result = below(physical).getImageFormat2(physical, info, properties); });
  if (auto* external = findAnswer<VkExternalImageFormatProperties>(
          properties->pNext, VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES)) {
    hide(external->externalMemoryProperties);
  }
  return result;
}

VKAPI_ATTR void VKAPI_CALL getExternalBuffer(VkPhysicalDevice physical, const VkPhysicalDeviceExternalBufferInfo* info,
                                             VkExternalBufferProperties* properties) {
  properties->externalMemoryProperties = {};
  if ((info->handleType & ~kMemoryHandles) == 0) below(physical).getExternalBuffer(physical, info, properties);
  hide(properties->externalMemoryProperties);
}

VKAPI_ATTR void VKAPI_CALL getExternalSemaphore(VkPhysicalDevice physical,
                                                const VkPhysicalDeviceExternalSemaphoreInfo* info,
                                                VkExternalSemaphoreProperties* properties) {
  *properties = {properties->sType, properties->pNext};
  if ((info->handleType & ~kSemaphoreHandles) == 0) below(physical).getExternalSemaphore(physical, info, properties);
  properties->exportFromImportedHandleTypes &= kSemaphoreHandles;
  properties->compatibleHandleTypes &= kSemaphoreHandles;
}

VKAPI_ATTR void VKAPI_CALL getExternalFence(VkPhysicalDevice physical, const VkPhysicalDeviceExternalFenceInfo* info,
                                            VkExternalFenceProperties* properties) {
  *properties = {properties->sType, properties->pNext};
  if ((info->handleType & ~kFenceHandles) == 0) below(physical).getExternalFence(physical, info, properties);
  properties->exportFromImportedHandleTypes &= kFenceHandles;
  properties->compatibleHandleTypes &= kFenceHandles;
}

VKAPI_ATTR VkResult VKAPI_CALL getSurface(VkPhysicalDevice physical, VkSurfaceKHR surface,
                                          VkSurfaceCapabilitiesKHR* capabilities) {
  const VkResult result = below(physical).getSurface(physical, surface, capabilities);
  capabilities->supportedUsageFlags &= proto::visible::kImageUsage;
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL getSurface2(VkPhysicalDevice physical, const VkPhysicalDeviceSurfaceInfo2KHR* info,
                                           VkSurfaceCapabilities2KHR* capabilities) {
  VkResult result = VK_SUCCESS;
  queryWithout(isHiddenStruct, capabilities,
               [&] { result = below(physical).getSurface2(physical, info, capabilities); });
  capabilities->surfaceCapabilities.supportedUsageFlags &= proto::visible::kImageUsage;
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL getPresentModes(VkPhysicalDevice physical, VkSurfaceKHR surface, uint32_t* count,
                                               VkPresentModeKHR* modes) try {
  constexpr uint32_t kMostModes = 64;
  std::vector<VkPresentModeKHR> shown(kMostModes);
  uint32_t offered = kMostModes;
  const VkResult result = below(physical).getPresentModes(physical, surface, &offered, shown.data());
  if (result < VK_SUCCESS) return result;
  shown.resize(offered);
  std::erase_if(shown, isHiddenValue);
  return handOut(shown, count, modes);
} catch (const std::bad_alloc&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

}  // namespace

PFN_vkVoidFunction hidingHook(std::string_view name) {
  return findHook(name, {{"vkEnumerateDeviceExtensionProperties", enumerateExtensions},
                         {"vkGetPhysicalDeviceFeatures2", getFeatures2},
                         {"vkGetPhysicalDeviceProperties", getProperties},
                         {"vkGetPhysicalDeviceProperties2", getProperties2},
                         {"vkGetPhysicalDeviceQueueFamilyProperties", getQueueFamilies},
                         {"vkGetPhysicalDeviceQueueFamilyProperties2", getQueueFamilies2},
                         {"vkGetPhysicalDeviceFormatProperties", getFormat},
                         {"vkGetPhysicalDeviceFormatProperties2", getFormat2},
                         {"vkGetPhysicalDeviceImageFormatProperties", getImageFormat},
                         {"vkGetPhysicalDeviceImageFormatProperties2", getImageFormat2},
                         {"vkGetPhysicalDeviceExternalBufferProperties", getExternalBuffer},
                         {"vkGetPhysicalDeviceExternalSemaphoreProperties", getExternalSemaphore},
                         {"vkGetPhysicalDeviceExternalFenceProperties", getExternalFence},
                         {"vkGetPhysicalDeviceSurfaceCapabilities", getSurface},
                         // Its name with EXT behind it is that of another query.
                         {name.ends_with("KHR") ? "vkGetPhysicalDeviceSurfaceCapabilities2" : "", getSurface2},
                         {"vkGetPhysicalDeviceSurfacePresentModes", getPresentModes}});
}

bool isHiddenCommand(std::string_view name) {
  return std::ranges::binary_search(proto::visible::kHiddenCommands, name);
}

bool offersExtension(const Instance& instance, VkPhysicalDevice physical, std::string_view name) {
  return std::ranges::any_of(offeredExtensions(instance, physical),
                             [&](const VkExtensionProperties& extension) { return name == extension.extensionName; });
}

bool enablesHiddenExtension(const VkDeviceCreateInfo& info) {
  return !std::ranges::all_of(proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount), isRecorded);
}

void reportHidden(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info) {
  std::vector<std::string> hidden;
  for (const VkExtensionProperties& extension : offeredExtensions(instance, physical)) {
    if (isRecorded(extension.extensionName)) continue;
    device.record(proto::args::Hide{extension.extensionName});
    instance.settings.tellLauncher(StatusEntry::Kind::kHidden, hidden.emplace_back(extension.extensionName));
  }
  if (!hidden.empty() && instance.settings.statusFile.empty()) os::printMessage(describeHidden(hidden));
  for (const char* name : proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
    if (!isRecorded(name)) device.reportUnrecorded(name);
  }
  device.full->reportsUnknownStructs = true;
}

}  // namespace pushtrace::capture
