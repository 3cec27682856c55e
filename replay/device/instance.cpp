#include "replay/device/instance.h"

#include <algorithm>
#include <utility>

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

}  // namespace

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
