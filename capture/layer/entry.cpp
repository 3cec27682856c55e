// The one function that the layer exports, and the look-ups by name that follow from it.
#include <vulkan/vk_layer.h>

#include "capture/full/full_capture.h"
#include "capture/layer/device.h"
#include "capture/layer/hooks.h"
#include "capture/layer/instance.h"

namespace pushtrace::capture {
namespace {

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getDeviceProcAddr(VkDevice handle, const char* name);

// Null for what goes straight to the driver.
PFN_vkVoidFunction deviceLevelHook(std::string_view name, bool full) {
  const PFN_vkVoidFunction own =
      findHook(name, {{"vkGetDeviceProcAddr", getDeviceProcAddr}, {"vkDestroyDevice", destroyDevice}});
  if (own != nullptr) return own;
  if (const PFN_vkVoidFunction translated = full ? translatedCallHook(name) : nullptr) return translated;
  if (const PFN_vkVoidFunction descriptors = full ? descriptorBytesHook(name) : nullptr) return descriptors;
  if (const PFN_vkVoidFunction lowered = full ? addressCommandHook(name) : nullptr) return lowered;
  const proto::CallInfo* call = proto::findCall(name);
  if (call == nullptr) return unknownCommandHook(name);
  if (!full && !call->light) return nullptr;
  return call->level == proto::Level::kCommand ? commandHook(call->id) : deviceHook(call->id);
}

// A function that the driver lacks stays missing: programs test for that.
PFN_vkVoidFunction getDeviceProcAddr(VkDevice handle, const char* name) {
  const Device& device = Device::of(handle);
  if (device.full && !device.full->enablesHidden && isHiddenCommand(name)) return nullptr;
  const PFN_vkVoidFunction next = device.getProcAddr(handle, name);
  const PFN_vkVoidFunction hook = next != nullptr ? deviceLevelHook(name, device.full != nullptr) : nullptr;
  return hook != nullptr ? hook : next;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getInstanceProcAddr(VkInstance handle, const char* name) {
  const std::string_view wanted = name;
  const PFN_vkVoidFunction own = findHook(wanted, {{"vkGetInstanceProcAddr", getInstanceProcAddr},
                                                   {"vkCreateInstance", createInstance},
                                                   {"vkDestroyInstance", destroyInstance},
                                                   {"vkCreateDevice", createDevice}});
  if (own != nullptr || handle == VK_NULL_HANDLE) return own;
  const Instance& instance = Instance::of(handle);
  const bool full = instance.settings.full;
  const PFN_vkVoidFunction next = instance.getProcAddr(handle, name);
  if (next == nullptr) return nullptr;
  PFN_vkVoidFunction hook = full ? hidingHook(wanted) : nullptr;
  if (hook == nullptr) hook = deviceLevelHook(wanted, full);
  return hook != nullptr ? hook : next;
}

}  // namespace
}  // namespace pushtrace::capture

extern "C" [[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
  constexpr uint32_t kVersion = 2;
  if (pVersionStruct->loaderLayerInterfaceVersion < kVersion) return VK_ERROR_INITIALIZATION_FAILED;
  pVersionStruct->loaderLayerInterfaceVersion = kVersion;
  pVersionStruct->pfnGetInstanceProcAddr = pushtrace::capture::getInstanceProcAddr;
  pVersionStruct->pfnGetDeviceProcAddr = pushtrace::capture::getDeviceProcAddr;
  pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
  return VK_SUCCESS;
}
