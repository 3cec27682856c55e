#include "replay/device/physical_device.h"

#include <algorithm>
#include <cctype>

#include "common/error.h"
#include "replay/device/device.h"

namespace pushtrace::replay {
namespace {

std::vector<std::string> listExtensions(VkPhysicalDevice handle) {
  uint32_t count = 0;
  check(vkEnumerateDeviceExtensionProperties(handle, nullptr, &count, nullptr), "vkEnumerateDeviceExtensionProperties");
  std::vector<VkExtensionProperties> offered(count);
  check(vkEnumerateDeviceExtensionProperties(handle, nullptr, &count, offered.data()),
        "vkEnumerateDeviceExtensionProperties");
  std::vector<std::string> names;
  for (uint32_t i = 0; i < count; ++i) names.emplace_back(offered[i].extensionName);
  std::sort(names.begin(), names.end());
  return names;
}

std::string describeDriver(const PhysicalDevice& device) {
  const bool offered = device.apiVersion >= VK_API_VERSION_1_2 ||
                       (device.apiVersion >= VK_API_VERSION_1_1 && device.hasExtension("VK_KHR_driver_properties"));
  if (!offered) return {};
  VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
  vkGetPhysicalDeviceProperties2(device.handle, &properties);
  const std::string version = driver.driverInfo;
  return driver.driverName + (version.empty() ? "" : " " + version);
}

std::string lowerCase(std::string_view text) {
  std::string lower;
  for (const char letter : text) lower += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return lower;
}

bool matches(const PhysicalDevice& device, std::string_view choice) {
  if (choice.find_first_not_of("0123456789") == std::string_view::npos) return choice == std::to_string(device.index);
  // Mesa's software driver is known as lavapipe, but calls itself llvmpipe.
  const std::string wanted = lowerCase(choice) == "lavapipe" ? "llvmpipe" : lowerCase(choice);
  return lowerCase(device.name + "\n" + device.driver).find(wanted) != std::string::npos;
}

const PhysicalDevice& preferredDevice(std::span<const PhysicalDevice> devices) {
  for (const auto type : {VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU, VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU}) {
    for (const PhysicalDevice& device : devices) {
      if (device.properties.deviceType == type) return device;
    }
  }
  return devices.front();
}

}  // namespace

bool PhysicalDevice::hasExtension(std::string_view extension) const {
  return std::binary_search(extensions.begin(), extensions.end(), extension);
}

std::optional<uint32_t> PhysicalDevice::findMemoryType(uint32_t typeBits, VkMemoryPropertyFlags flags) const {
  for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
    if ((typeBits >> type & 1U) != 0 && (memory.memoryTypes[type].propertyFlags & flags) == flags) return type;
  }
  return std::nullopt;
}

uint32_t PhysicalDevice::mainQueueFamily() const {
  constexpr VkQueueFlags kBoth = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
  for (const VkQueueFlags wanted : {kBoth, VkQueueFlags{VK_QUEUE_COMPUTE_BIT}}) {
    for (uint32_t family = 0; family < queueFamilies.size(); ++family) {
      if ((queueFamilies[family].queueFlags & wanted) == wanted) return family;
    }
  }
  return 0;
}

PhysicalDevice describeDevice(VkPhysicalDevice handle, uint32_t index, uint32_t instanceVersion) {
  PhysicalDevice device{handle, index};
  vkGetPhysicalDeviceProperties(handle, &device.properties);
  vkGetPhysicalDeviceMemoryProperties(handle, &device.memory);
  uint32_t familyCount = 0;
  vkGetPhysicalDeviceQueueFamilyProperties(handle, &familyCount, nullptr);
  device.queueFamilies.resize(familyCount);
  vkGetPhysicalDeviceQueueFamilyProperties(handle, &familyCount, device.queueFamilies.data());
  device.name = device.properties.deviceName;
  device.apiVersion = std::min(device.properties.apiVersion, instanceVersion);
  device.extensions = listExtensions(handle);
  device.driver = describeDriver(device);
  return device;
}

const PhysicalDevice& chooseDevice(std::span<const PhysicalDevice> devices, std::string_view choice) {
  if (devices.empty()) throw Error("no Vulkan device was found; install a driver, such as mesa-vulkan-drivers");
  if (choice.empty()) return preferredDevice(devices);
  std::string listed;
  for (const PhysicalDevice& device : devices) {
    if (matches(device, choice)) return device;
    listed += (listed.empty() ? "" : ", ") + std::to_string(device.index) + " \"" + device.name + "\"";
  }
  throw Error("no device matches \"" + std::string(choice) + "\"; choose by index or name from: " + listed);
}

std::string versionText(uint32_t apiVersion) {
  return std::to_string(VK_API_VERSION_MAJOR(apiVersion)) + "." + std::to_string(VK_API_VERSION_MINOR(apiVersion)) +
         "." + std::to_string(VK_API_VERSION_PATCH(apiVersion));
}

const char* deviceTypeName(VkPhysicalDeviceType type) {
  switch (type) {
    case VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU:
      return "discrete";
    case VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU:
      return "integrated";
    case VK_PHYSICAL_DEVICE_TYPE_VIRTUAL_GPU:
      return "virtual";
    case VK_PHYSICAL_DEVICE_TYPE_CPU:
      return "cpu";
    default:
      return "other";
  }
}

}  // namespace pushtrace::replay
