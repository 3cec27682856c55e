// The loader's entry points, and the creation of instances and devices.
#include "tests/discrete_layer/layer.h"

#include <vulkan/vk_layer.h>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include "tests/discrete_layer/descriptor_memory.h"
#include "tests/discrete_layer/memory.h"

namespace discrete {
namespace {

struct Instance {
  VkInstance handle;
  PFN_vkGetInstanceProcAddr getProcAddr;
  PFN_GetPhysicalDeviceProcAddr getUnknownProcAddr;  // for what is newer than the loader
  // Looked up at creation: asked later, the loader answers with the top of the chain.
  std::map<std::string, PFN_vkVoidFunction> functions;
};

std::mutex registryMutex;
std::map<const void*, Instance> instances;
std::map<const void*, Device> devices;

const void* dispatchKey(const void* dispatchable) { return *static_cast<const void* const*>(dispatchable); }

template <class Handle, class GetProcAddr>
PFN_vkVoidFunction lookUpWithAliases(GetProcAddr getProcAddr, Handle handle, const std::string& name) {
  for (const char* suffix : {"", "KHR", "EXT"}) {
    if (const PFN_vkVoidFunction function = getProcAddr(handle, (name + suffix).c_str())) return function;
  }
  return nullptr;
}

template <class Info>
Info* findLoaderInfo(const void* chain, VkStructureType type, VkLayerFunction function) {
  auto* info = findInChain<Info>(chain, type);
  while (info->function != function) info = findInChain<Info>(info->pNext, type);
  return info;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                                              VkInstance* handle) {
  auto* link = findLoaderInfo<VkLayerInstanceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO,
                                                         VK_LAYER_LINK_INFO);
  const PFN_vkGetInstanceProcAddr getProcAddr = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
  const PFN_GetPhysicalDeviceProcAddr getUnknownProcAddr = link->u.pLayerInfo->pfnNextGetPhysicalDeviceProcAddr;
  link->u.pLayerInfo = link->u.pLayerInfo->pNext;
  const auto create = reinterpret_cast<PFN_vkCreateInstance>(getProcAddr(nullptr, "vkCreateInstance"));
  if (const VkResult result = create(info, allocator, handle); result != VK_SUCCESS) return result;

  Instance instance{*handle, getProcAddr, getUnknownProcAddr, {}};
  for (const Hook& hook : physicalDeviceHooks()) {
    PFN_vkVoidFunction& function = instance.functions[hook.name];
    function = lookUpWithAliases(getProcAddr, *handle, hook.name);
    if (!function) function = getUnknownProcAddr(*handle, hook.name);
  }
  const std::lock_guard lock(registryMutex);
  devices.erase(dispatchKey(*handle));
  instances[dispatchKey(*handle)] = std::move(instance);
  return VK_SUCCESS;
}

const Instance& instanceOf(const void* dispatchable) {
  const std::lock_guard lock(registryMutex);
  return instances.at(dispatchKey(dispatchable));
}

std::map<uint32_t, uint32_t> checkedQueueCounts(const VkDeviceCreateInfo& info) {
  std::map<uint32_t, uint32_t> counts;
  for (const auto& request : std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
    require(request.queueFamilyIndex < kQueueFamilies.size(), "a device asks for a queue family that does not exist");
    require(request.queueCount <= kQueueFamilies[request.queueFamilyIndex].queueCount,
            "a device asks for more queues than the family has");
    require(counts.emplace(request.queueFamilyIndex, request.queueCount).second, "a device names a queue family twice");
  }
  return counts;
}

// The layer places maps itself, and has the driver import all memory.
std::vector<const char*> extensionsForDriver(const VkDeviceCreateInfo& info) {
  std::vector<const char*> names(info.ppEnabledExtensionNames,
                                 info.ppEnabledExtensionNames + info.enabledExtensionCount);
  std::erase_if(names, [](std::string_view name) {
    return name == VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME || name == VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME;
  });
  names.push_back(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
  return names;
}

// Those that are asked for, and that only the layer has.
std::vector<VkBool32*> simulatedFeaturesIn(const void* chain) {
  std::vector<VkBool32*> features;
  if (auto* structures = findInChain<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
          chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR)) {
    features.push_back(&structures->accelerationStructureIndirectBuild);
  }
  if (VkBool32* captureReplay = captureReplayIn(chain)) features.push_back(captureReplay);
  std::erase_if(features, [](const VkBool32* feature) { return !*feature; });
  return features;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateDevice(VkPhysicalDevice physicalDevice, const VkDeviceCreateInfo* info,
                                            const VkAllocationCallbacks* allocator, VkDevice* handle) {
  for (const char* name : std::span(info->ppEnabledExtensionNames, info->enabledExtensionCount)) {
    require(hasExtension(name), "a device enables an extension that was not offered");
  }
  auto* link = findLoaderInfo<VkLayerDeviceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO,
                                                       VK_LAYER_LINK_INFO);
  const auto* callback = findLoaderInfo<VkLayerDeviceCreateInfo>(
      info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO, VK_LOADER_DATA_CALLBACK);
  const VkLayerDeviceLink below = *link->u.pLayerInfo;
  link->u.pLayerInfo = below.pNext;

  VkPhysicalDeviceProperties properties;
  NEXT(physicalDevice, GetPhysicalDeviceProperties)(physicalDevice, &properties);
  Device device{
      nullptr, physicalDevice,           below.pfnNextGetDeviceProcAddr, properties.limits.maxPushConstantsSize,
      nullptr, checkedQueueCounts(*info)};

  const float priority = 1;
  const VkDeviceQueueCreateInfo oneQueue{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
  VkDeviceCreateInfo folded = *info;
  folded.queueCreateInfoCount = 1;
  folded.pQueueCreateInfos = &oneQueue;
  const std::vector<const char*> extensions = extensionsForDriver(*info);
  folded.enabledExtensionCount = extensions.size();
  folded.ppEnabledExtensionNames = extensions.data();
  const auto create = reinterpret_cast<PFN_vkCreateDevice>(
      below.pfnNextGetInstanceProcAddr(instanceOf(physicalDevice).handle, "vkCreateDevice"));
  const std::vector<VkBool32*> simulated = simulatedFeaturesIn(info->pNext);
  for (VkBool32* feature : simulated) *feature = VK_FALSE;
  const VkResult result = create(physicalDevice, &folded, allocator, handle);
  for (VkBool32* feature : simulated) *feature = VK_TRUE;
  if (result != VK_SUCCESS) return result;

  device.handle = *handle;
  const auto getQueue = reinterpret_cast<PFN_vkGetDeviceQueue>(device.getProcAddr(*handle, "vkGetDeviceQueue"));
  getQueue(*handle, 0, 0, &device.driverQueue);
  callback->u.pfnSetDeviceLoaderData(*handle, device.driverQueue);
  const std::lock_guard lock(registryMutex);
  devices[dispatchKey(*handle)] = std::move(device);
  return VK_SUCCESS;
}

VKAPI_ATTR void VKAPI_CALL DestroyDevice(VkDevice device, const VkAllocationCallbacks* allocator) {
  const void* key = dispatchKey(device);
  const auto destroy = NEXT(device, DestroyDevice);
  dropQueues(device);
  {
    const auto lock = lockState();
    dropDescriptorCopies(device);
    reportTouches();
  }
  {
    const std::lock_guard lock(registryMutex);
    devices.erase(key);
  }
  destroy(device, allocator);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL GetDeviceProcAddr(VkDevice device, const char* name);

PFN_vkVoidFunction findHook(const std::string& name) {
  static const std::array kOwnHooks{HOOK(CreateDevice), HOOK(DestroyDevice), HOOK(GetDeviceProcAddr)};
  for (const auto hooks : {std::span<const Hook>(kOwnHooks), physicalDeviceHooks(), memoryHooks(), resourceHooks(),
                           queueHooks(), commandHooks(), descriptorHooks(), descriptorMemoryHooks(), rayHooks()}) {
    for (const Hook& hook : hooks) {
      if (!name.starts_with(hook.name)) continue;
      const std::string_view suffix = std::string_view(name).substr(std::string_view(hook.name).size());
      if (suffix.empty() || suffix == "KHR" || suffix == "EXT") return hook.function;
    }
  }
  return nullptr;
}

// A function that the driver lacks stays missing.
PFN_vkVoidFunction hookOr(PFN_vkVoidFunction below, const char* name) {
  const PFN_vkVoidFunction hook = below ? findHook(name) : nullptr;
  return hook ? hook : below;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL GetDeviceProcAddr(VkDevice device, const char* name) {
  if (const PFN_vkVoidFunction own = outsideFunction(name)) return own;
  return hookOr(deviceOf(device).getProcAddr(device, name), name);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL GetInstanceProcAddr(VkInstance instance, const char* name) {
  for (const Hook& hook : {HOOK(GetInstanceProcAddr), HOOK(CreateInstance), HOOK(CreateDevice)}) {
    if (std::string_view(name) == hook.name) return hook.function;
  }
  return instance ? hookOr(instanceOf(instance).getProcAddr(instance, name), name) : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL GetPhysicalDeviceProcAddr(VkInstance instance, const char* name) {
  return hookOr(instanceOf(instance).getUnknownProcAddr(instance, name), name);
}

}  // namespace

void require(bool holds, const char* rule) {
  if (holds) return;
  std::fprintf(stderr, "discrete GPU: %s\n", rule);
  std::_Exit(kViolationExitCode);
}

bool switchedOn(std::string_view name) {
  const char* switches = std::getenv("DISCRETE_GPU");
  return switches && ("," + std::string(switches) + ",").find("," + std::string(name) + ",") != std::string::npos;
}

std::unique_lock<std::mutex> lockState() {
  static std::mutex mutex;
  return std::unique_lock(mutex);
}

const Device& deviceOf(const void* dispatchable) {
  const std::lock_guard lock(registryMutex);
  return devices.at(dispatchKey(dispatchable));
}

PFN_vkVoidFunction nextFunction(const void* dispatchable, const char* name) {
  const std::lock_guard lock(registryMutex);
  const auto device = devices.find(dispatchKey(dispatchable));
  if (device == devices.end()) return instances.at(dispatchKey(dispatchable)).functions.at(name);
  return lookUpWithAliases(device->second.getProcAddr, device->second.handle, name);
}

}  // namespace discrete

extern "C" __attribute__((visibility("default"))) VKAPI_ATTR VkResult VKAPI_CALL
vk_discreteNegotiate(VkNegotiateLayerInterface* interface) {
  interface->loaderLayerInterfaceVersion = 2;
  interface->pfnGetInstanceProcAddr = discrete::GetInstanceProcAddr;
  interface->pfnGetDeviceProcAddr = discrete::GetDeviceProcAddr;
  interface->pfnGetPhysicalDeviceProcAddr = discrete::GetPhysicalDeviceProcAddr;
  return VK_SUCCESS;
}
