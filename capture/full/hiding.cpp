// Keeps the extensions that full capture cannot record, and their features and properties, out of every query. Their
// commands need no hiding: the loader refuses to enable such an extension, and drivers hand out only enabled commands.
#include "capture/full/full_capture.h"
#include "capture/layer/device.h"
#include "capture/layer/hooks.h"
#include "capture/layer/instance.h"
#include "capture/os/process.h"
#include "proto/properties.h"

namespace pushtrace::capture {
namespace {

constexpr uint32_t kNewestVersion = VK_MAKE_API_VERSION(0, 1, 4, VK_HEADER_VERSION);

bool isRecorded(std::string_view extension) {
  const proto::ExtensionInfo* info = proto::findExtension(extension);
  return info != nullptr && info->support == proto::Support::kFull;
}

std::vector<VkExtensionProperties> offeredExtensions(const Instance& instance, VkPhysicalDevice physical) {
  const auto next = instance.next.enumerateExtensions;
  uint32_t count = 0;
  next(physical, nullptr, &count, nullptr);
  std::vector<VkExtensionProperties> extensions(count);
  extensions.resize(next(physical, nullptr, &count, extensions.data()) >= VK_SUCCESS ? count : 0);
  return extensions;
}

VKAPI_ATTR VkResult VKAPI_CALL enumerateExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                                                   VkExtensionProperties* properties) try {
  const Instance& instance = Instance::of(physical);
  if (layer != nullptr && *layer != '\0') {
    return instance.next.enumerateExtensions(physical, layer, count, properties);
  }
  std::vector<VkExtensionProperties> shown = offeredExtensions(instance, physical);
  std::erase_if(shown, [](const VkExtensionProperties& extension) { return !isRecorded(extension.extensionName); });
  const auto all = static_cast<uint32_t>(shown.size());
  *count = properties == nullptr ? all : std::min(*count, all);
  if (properties != nullptr) std::copy_n(shown.begin(), *count, properties);
  return *count < all ? VK_INCOMPLETE : VK_SUCCESS;
} catch (const std::bad_alloc&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

void hide(VkPhysicalDeviceFeatures& features) {
  for (VkBool32* feature :
       {&features.sparseBinding, &features.sparseResidencyBuffer, &features.sparseResidencyImage2D,
        &features.sparseResidencyImage3D, &features.sparseResidency2Samples, &features.sparseResidency4Samples,
        &features.sparseResidency8Samples, &features.sparseResidency16Samples, &features.sparseResidencyAliased,
        &features.shaderResourceResidency}) {
    *feature = VK_FALSE;
  }
}

bool isHiddenPropertyStruct(VkStructureType type) {
  return std::ranges::count(proto::kFullCaptureProperties, type) == 0;
}

bool isHiddenFeatureStruct(VkStructureType type) {
  const proto::Message* message = proto::findStruct(type);
  return message == nullptr || std::ranges::none_of(proto::allOrigins(), [&](const proto::Origin& origin) {
           return std::string_view(origin.name) == message->name &&
                  (std::string_view(origin.provider).starts_with("VK_VERSION") || isRecorded(origin.provider));
         });
}

void hide(VkBaseOutStructure& link) {
  switch (link.sType) {
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES:
      reinterpret_cast<VkPhysicalDeviceVulkan11Features&>(link).protectedMemory = VK_FALSE;
      return;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROTECTED_MEMORY_FEATURES:
      reinterpret_cast<VkPhysicalDeviceProtectedMemoryFeatures&>(link).protectedMemory = VK_FALSE;
      return;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES:
      reinterpret_cast<VkPhysicalDeviceVulkan12Features&>(link).bufferDeviceAddressCaptureReplay = VK_FALSE;
      return;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES:
      reinterpret_cast<VkPhysicalDeviceBufferDeviceAddressFeatures&>(link).bufferDeviceAddressCaptureReplay = VK_FALSE;
      return;
    default:
      return;
  }
}

VKAPI_ATTR void VKAPI_CALL getFeatures(VkPhysicalDevice physical, VkPhysicalDeviceFeatures* features) {
  Instance::of(physical).next.getFeatures(physical, features);
  hide(*features);
}

// The structs of hidden extensions are kept out of the driver's sight, so they stay as a driver without them leaves
// them.
template <class Query>
void queryWithout(bool (*isHidden)(VkStructureType), VkBaseOutStructure* link, const Query& query) {
  while (link->pNext != nullptr && !isHidden(link->pNext->sType)) link = link->pNext;
  VkBaseOutStructure* hidden = link->pNext;
  if (hidden == nullptr) return query();
  link->pNext = hidden->pNext;
  queryWithout(isHidden, link, query);
  link->pNext = hidden;
}

VKAPI_ATTR void VKAPI_CALL getFeatures2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2* features) {
  auto* first = reinterpret_cast<VkBaseOutStructure*>(features);
  queryWithout(isHiddenFeatureStruct, first, [&] { Instance::of(physical).next.getFeatures2(physical, features); });
  hide(features->features);
  for (VkBaseOutStructure* link = first->pNext; link != nullptr; link = link->pNext) hide(*link);
}

void hide(VkPhysicalDeviceProperties& properties) {
  if (VK_API_VERSION_MINOR(properties.apiVersion) > VK_API_VERSION_MINOR(kNewestVersion))
    properties.apiVersion = kNewestVersion;
}

VKAPI_ATTR void VKAPI_CALL getProperties(VkPhysicalDevice physical, VkPhysicalDeviceProperties* properties) {
  Instance::of(physical).next.getProperties(physical, properties);
  hide(*properties);
}

VKAPI_ATTR void VKAPI_CALL getProperties2(VkPhysicalDevice physical, VkPhysicalDeviceProperties2* properties) {
  queryWithout(isHiddenPropertyStruct, reinterpret_cast<VkBaseOutStructure*>(properties),
               [&] { Instance::of(physical).next.getProperties2(physical, properties); });
  hide(properties->properties);
}

std::vector<std::string> hiddenNames(const Instance& instance, VkPhysicalDevice physical) {
  std::vector<std::string> names;
  for (const VkExtensionProperties& extension : offeredExtensions(instance, physical)) {
    if (!isRecorded(extension.extensionName)) names.emplace_back(extension.extensionName);
  }
  VkPhysicalDeviceFeatures features{};
  instance.next.getFeatures(physical, &features);
  if (features.sparseBinding != VK_FALSE) names.emplace_back("sparseBinding");
  return names;
}

}  // namespace

PFN_vkVoidFunction hidingHook(std::string_view name) {
  return findHook(name, {{"vkEnumerateDeviceExtensionProperties", enumerateExtensions},
                         {"vkGetPhysicalDeviceFeatures", getFeatures},
                         {"vkGetPhysicalDeviceFeatures2", getFeatures2},
                         {"vkGetPhysicalDeviceProperties", getProperties},
                         {"vkGetPhysicalDeviceProperties2", getProperties2}});
}

void reportHidden(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info) {
  std::string list;
  for (const std::string& name : hiddenNames(instance, physical)) {
    device.record(proto::args::Hide{name.c_str()});
    instance.settings.tellLauncher(StatusEntry::Kind::kHidden, name);
    list += " " + name;
  }
  if (!list.empty() && instance.settings.statusFile.empty())
    os::printMessage("full capture hides from the program:" + list);
  for (const char* name : proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
    if (!isRecorded(name)) device.reportUnrecorded(name);
  }
}

}  // namespace pushtrace::capture
