#include "replay/device/instance.h"

#include <algorithm>
#include <cctype>

#include "common/error.h"
#include "replay/device/device.h"

namespace pushtrace::replay {
namespace {

constexpr const char* kValidationLayer = "VK_LAYER_KHRONOS_validation";
constexpr const char* kNoDriver = "no Vulkan driver was found; install one, such as mesa-vulkan-drivers";

std::vector<std::string> keepOffered(const std::vector<std::string>& wanted) {
  uint32_t count = 0;
  check(vkEnumerateInstanceExtensionProperties(nullptr, &count, nullptr), "vkEnumerateInstanceExtensionProperties");
  std::vector<VkExtensionProperties> offered(count);
  check(vkEnumerateInstanceExtensionProperties(nullptr, &count, offered.data()),
        "vkEnumerateInstanceExtensionProperties");
  std::vector<std::string> kept;
  for (const VkExtensionProperties& extension : offered) {
    if (std::find(wanted.begin(), wanted.end(), extension.extensionName) != wanted.end()) {
      kept.emplace_back(extension.extensionName);
    }
  }
  return kept;
}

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

Instance::Instance(InstanceOptions options) : options_(std::move(options)) {
  if (volkInitialize() != VK_SUCCESS) throw Error("the Vulkan loader was not found; install it (Debian: libvulkan1)");
  // A 1.0 loader refuses any other version. Later ones accept any, and let a device be newer than they are.
  const uint32_t apiVersion =
      volkGetInstanceVersion() >= VK_API_VERSION_1_1 ? VK_HEADER_VERSION_COMPLETE : VK_API_VERSION_1_0;
  create(apiVersion);
  listDevices(apiVersion);
  if (!options_.validate || !hasExtension(VK_EXT_DEBUG_UTILS_EXTENSION_NAME)) return;

  VkDebugUtilsMessengerCreateInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT};
  info.messageSeverity =
      VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT | VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT;
  info.messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT;
  info.pfnUserCallback = onMessage;
  info.pUserData = this;
  check(vkCreateDebugUtilsMessengerEXT(handle(), &info, nullptr, &messenger_), "vkCreateDebugUtilsMessengerEXT");
}

Instance::~Instance() {
  if (messenger_ != VK_NULL_HANDLE) vkDestroyDebugUtilsMessengerEXT(handle(), messenger_, nullptr);
}

void Instance::create(uint32_t apiVersion) {
  options_.extensions.emplace_back(VK_KHR_PORTABILITY_ENUMERATION_EXTENSION_NAME);
  if (options_.validate) options_.extensions.emplace_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
  options_.extensions = keepOffered(options_.extensions);
  std::vector<const char*> extensions;
  extensions.reserve(options_.extensions.size());
  for (const std::string& extension : options_.extensions) extensions.push_back(extension.c_str());

  VkApplicationInfo application{VK_STRUCTURE_TYPE_APPLICATION_INFO, nullptr, "pushtrace"};
  application.apiVersion = apiVersion;
  VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  if (hasExtension(VK_KHR_PORTABILITY_ENUMERATION_EXTENSION_NAME)) {
    info.flags = VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR;
  }
  info.pApplicationInfo = &application;
  info.enabledLayerCount = options_.validate ? 1 : 0;
  info.ppEnabledLayerNames = &kValidationLayer;
  info.enabledExtensionCount = static_cast<uint32_t>(extensions.size());
  info.ppEnabledExtensionNames = extensions.data();

  VkInstance instance = VK_NULL_HANDLE;
  const VkResult result = vkCreateInstance(&info, nullptr, &instance);
  if (result == VK_ERROR_INCOMPATIBLE_DRIVER) throw Error(kNoDriver);
  if (result == VK_ERROR_LAYER_NOT_PRESENT && options_.validate) {
    throw Error("the validation layer was not found; install it (Debian: vulkan-validationlayers) or drop --validate");
  }
  check(result, "vkCreateInstance");
  volkLoadInstance(instance);
  instance_.reset(instance);
}

void Instance::listDevices(uint32_t apiVersion) {
  uint32_t count = 0;
  const VkResult result = vkEnumeratePhysicalDevices(handle(), &count, nullptr);
  // What the loader answers when drivers are installed but none of them finds its hardware.
  if (result == VK_ERROR_INITIALIZATION_FAILED) throw Error(kNoDriver);
  check(result, "vkEnumeratePhysicalDevices");
  std::vector<VkPhysicalDevice> handles(count);
  check(vkEnumeratePhysicalDevices(handle(), &count, handles.data()), "vkEnumeratePhysicalDevices");
  for (uint32_t i = 0; i < count; ++i) devices_.push_back(describeDevice(handles[i], i, apiVersion));
}

bool Instance::hasExtension(std::string_view extension) const {
  return std::find(options_.extensions.begin(), options_.extensions.end(), extension) != options_.extensions.end();
}

uint64_t Instance::validationErrors() const {
  const std::lock_guard lock(messageMutex_);
  return validationErrors_;
}

VkBool32 Instance::onMessage(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                             const VkDebugUtilsMessengerCallbackDataEXT* data, void* self) {
  Instance& instance = *static_cast<Instance*>(self);
  const ValidationMessage message{severity == VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
                                  data->pMessageIdName != nullptr ? data->pMessageIdName : "",
                                  data->pMessage != nullptr ? data->pMessage : ""};
  const std::lock_guard lock(instance.messageMutex_);
  if (message.error) ++instance.validationErrors_;
  if (instance.options_.onValidation) instance.options_.onValidation(message);
  return VK_FALSE;
}

}  // namespace pushtrace::replay
