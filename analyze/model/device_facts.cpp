#include "analyze/model/device_facts.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "analyze/model/budget.h"
#include "proto/codec/structs.h"

namespace pushtrace::analyze {
namespace {

template <class Features>
bool enabled(const VkDeviceCreateInfo& info, VkStructureType type, VkBool32 Features::*feature) {
  const auto* features = proto::findInChain<Features>(info.pNext, type);
  return features && features->*feature != VK_FALSE;
}

}  // namespace

void noteEnabled(Device& device, const VkDeviceCreateInfo& info) {
  device.maintenance4 = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
                                &VkPhysicalDeviceVulkan13Features::maintenance4) ||
                        enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES,
                                &VkPhysicalDeviceMaintenance4Features::maintenance4);
  device.inheritsState = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COMMAND_BUFFER_INHERITANCE_FEATURES_NV,
                                 &VkPhysicalDeviceCommandBufferInheritanceFeaturesNV::commandBufferInheritance);
  constexpr uint32_t kMostExtensions = 2048;
  for (const char* name :
       proto::elements(info.ppEnabledExtensionNames, std::min(info.enabledExtensionCount, kMostExtensions))) {
    const std::string& extension = device.extensions.emplace_back(nameFrom(name));
    if (writesPushConstantsUnseen(extension)) device.unseenWriter = extension;
  }
}

void noteProperties(Device& device, const VkPhysicalDeviceProperties& properties) {
  device.name.assign(properties.deviceName, strnlen(properties.deviceName, sizeof properties.deviceName));
  device.apiVersion = properties.apiVersion;
  device.driverVersion = properties.driverVersion;
  device.vendorId = properties.vendorID;
  device.pushLimit = properties.limits.maxPushConstantsSize;
}

bool writesPushConstantsUnseen(std::string_view name) {
  constexpr std::array<std::string_view, 6> kSigns = {"descriptor_heap", "push_constant", "push_data",
                                                      "PushConstant",    "PushData",      "HeapEXT"};
  return std::any_of(kSigns.begin(), kSigns.end(),
                     [&](std::string_view sign) { return name.find(sign) != std::string_view::npos; });
}

}  // namespace pushtrace::analyze
