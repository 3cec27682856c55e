#include "capture/layer/instance.h"

#include <vulkan/vk_layer.h>

#include "capture/full/full_capture.h"
#include "capture/full/opaque_addresses.h"
#include "capture/layer/device.h"
#include "capture/os/process.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constinit HandleMap<std::unique_ptr<Instance>, 4> instances;

// The loader chains in a list of the layers below. Each layer takes its own link off before calling down.
template <class LoaderInfo>
auto* takeLink(const void* next, VkStructureType type) {
  auto* info = proto::findInChain<LoaderInfo>(next, type);
  while (info->function != VK_LAYER_LINK_INFO) info = proto::findInChain<LoaderInfo>(info->pNext, type);
  return std::exchange(const_cast<LoaderInfo*>(info)->u.pLayerInfo, info->u.pLayerInfo->pNext);
}

// Steam's container puts all manifests into one folder, so there the file system decides the order of the layers.
void warnIfBehindSteamOverlay(const Settings& settings, const VkLayerInstanceLink* below) {
  constexpr std::string_view kOverlay = "steamoverlayvulkanlayer.so";
  if (!os::isLibraryLoaded(kOverlay)) return;
  for (; below != nullptr; below = below->pNext) {
    if (os::isInLibrary(reinterpret_cast<const void*>(below->pfnNextGetInstanceProcAddr), kOverlay)) return;
  }
  settings.warn(
      "Steam's overlay was loaded between the program and pushtrace, so its draws count as the program's; "
      "to leave them out, set DISABLE_VK_LAYER_VALVE_steam_overlay_1=1");
}

void loadFunctions(Instance& instance, const VkLayerInstanceLink& link) {
  const auto load = [&]<class Function>(Function& function, const char* name) {
    if (function == nullptr) function = reinterpret_cast<Function>(instance.getProcAddr(instance.handle, name));
  };
  // Before Vulkan 1.1 these have only their extension's name.
  const auto loadPromoted = [&](auto& function, const std::string& name) {
    if (instance.apiVersion < VK_API_VERSION_1_1) load(function, (name + "KHR").c_str());
    load(function, name.c_str());
  };
  InstanceFunctions& next = instance.next;
  loadPromoted(next.getFeatures2, "vkGetPhysicalDeviceFeatures2");
  loadPromoted(next.getProperties2, "vkGetPhysicalDeviceProperties2");
  loadPromoted(next.getQueueFamilies2, "vkGetPhysicalDeviceQueueFamilyProperties2");
  loadPromoted(next.getFormat2, "vkGetPhysicalDeviceFormatProperties2");
  loadPromoted(next.getImageFormat2, "vkGetPhysicalDeviceImageFormatProperties2");
  loadPromoted(next.getExternalBuffer, "vkGetPhysicalDeviceExternalBufferProperties");
  loadPromoted(next.getExternalSemaphore, "vkGetPhysicalDeviceExternalSemaphoreProperties");
  loadPromoted(next.getExternalFence, "vkGetPhysicalDeviceExternalFenceProperties");
  load(next.getFormat, "vkGetPhysicalDeviceFormatProperties");
  load(next.getImageFormat, "vkGetPhysicalDeviceImageFormatProperties");
  load(next.getSurface, "vkGetPhysicalDeviceSurfaceCapabilitiesKHR");
  load(next.getSurface2, "vkGetPhysicalDeviceSurfaceCapabilities2KHR");
  load(next.getPresentModes, "vkGetPhysicalDeviceSurfacePresentModesKHR");
  load(next.destroyInstance, "vkDestroyInstance");
  load(next.enumerateExtensions, "vkEnumerateDeviceExtensionProperties");
  load(next.getProperties, "vkGetPhysicalDeviceProperties");
  load(next.getMemoryProperties, "vkGetPhysicalDeviceMemoryProperties");
  load(next.getQueueFamilies, "vkGetPhysicalDeviceQueueFamilyProperties");
  constexpr const char* kDescriptorSize = "vkGetPhysicalDeviceDescriptorSizeEXT";
  load(next.getDescriptorSize, kDescriptorSize);
  // A loader that is older than the function finds it only this way.
  if (next.getDescriptorSize == nullptr && instance.settings.full && link.pfnNextGetPhysicalDeviceProcAddr != nullptr) {
    next.getDescriptorSize = reinterpret_cast<decltype(next.getDescriptorSize)>(
        link.pfnNextGetPhysicalDeviceProcAddr(instance.handle, kDescriptorSize));
  }
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (call.is(proto::Trait::kDebugUtils)) load(next.debugUtils[call.id], call.name);
  }
}

PhysicalDeviceInfo describe(const Instance& instance, VkPhysicalDevice physical) {
  PhysicalDeviceInfo physicalInfo;
  instance.next.getProperties(physical, &physicalInfo.properties);
  instance.next.getMemoryProperties(physical, &physicalInfo.memory);
  const auto getFamilies = instance.next.getQueueFamilies;
  uint32_t count = 0;
  getFamilies(physical, &count, nullptr);
  physicalInfo.queueFamilies.resize(count);
  getFamilies(physical, &count, physicalInfo.queueFamilies.data());
  return physicalInfo;
}

void recordPushLimits(Device& device, const Instance& instance, const args::CreateDevice& creation) {
  VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
  VkPhysicalDevicePushConstantBankPropertiesNV banks{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PUSH_CONSTANT_BANK_PROPERTIES_NV};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2};
  const VkDeviceCreateInfo& info = *creation.pCreateInfo;
  const auto askIfEnabled = [&](auto& limits, std::string_view extension) {
    const auto enabled = proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    if (std::ranges::count(enabled, extension) != 0) limits.pNext = std::exchange(properties.pNext, &limits);
  };
  askIfEnabled(heaps, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME);
  askIfEnabled(banks, VK_NV_PUSH_CONSTANT_BANK_EXTENSION_NAME);
  if (properties.pNext == nullptr || instance.next.getProperties2 == nullptr) return;
  instance.next.getProperties2(creation.physicalDevice, &properties);
  device.record(args::DescribePushLimits{device.handle, heaps.maxPushDataSize, banks.maxGraphicsPushConstantBanks,
                                         banks.maxComputePushConstantBanks, banks.maxGraphicsPushDataBanks,
                                         banks.maxComputePushDataBanks});
}

void startRecording(Device& device, Instance& instance, const args::CreateDevice& creation,
                    const PhysicalDeviceInfo& physicalInfo) {
  device.log->addDevice();
  std::call_once(instance.creationLogged, [&] {
    instance.log = device.log;
    device.log->append(instance.creation.bytes());
  });
  device.record(creation);
  device.record(args::DescribeDevice{device.handle, instance.handle, instance.apiVersion, &physicalInfo.properties,
                                     &physicalInfo.memory, static_cast<uint32_t>(physicalInfo.queueFamilies.size()),
                                     physicalInfo.queueFamilies.data()});
  recordPushLimits(device, instance, creation);
  if (device.full) device.full->descriptorBytes.describeDevice(instance, creation);
  if (device.full) reportHidden(device, instance, creation.physicalDevice, *creation.pCreateInfo);
}

}  // namespace

Instance& Instance::of(const void* handle) { return **instances.find(dispatchKey(handle)); }

VkResult createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                        VkInstance* handle) try {
  auto instance = std::make_unique<Instance>();
  instance->settings = Settings::fromEnvironment();
  const auto* link = takeLink<VkLayerInstanceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO);
  instance->getProcAddr = link->pfnNextGetInstanceProcAddr;
  warnIfBehindSteamOverlay(instance->settings, link);
  const auto create = reinterpret_cast<PFN_vkCreateInstance>(instance->getProcAddr(VK_NULL_HANDLE, "vkCreateInstance"));
  const VkResult result = create(info, allocator, handle);
  if (result != VK_SUCCESS) return result;

  instance->handle = *handle;
  const VkApplicationInfo application =
      info->pApplicationInfo != nullptr ? *info->pApplicationInfo : VkApplicationInfo{};
  instance->apiVersion = std::max(instance->apiVersion, application.apiVersion);
  loadFunctions(*instance, *link);
  const args::CreateInstance creation{info, allocator, handle, result};
  proto::appendCall(instance->creation, creation.kId, &creation, {});
  instance->settings.tellLauncher(StatusEntry::Kind::kInstance,
                                  application.pEngineName != nullptr ? application.pEngineName : "");
  instances.insert(dispatchKey(*handle), std::move(instance));
  return result;
} catch (const std::exception&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

void destroyInstance(VkInstance handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  const std::unique_ptr<Instance> instance = instances.take(dispatchKey(handle));
  if (CallLog* log = instance->log) {
    log->guard([&] {
      const args::DestroyInstance destruction{handle, allocator};
      proto::Buffer record;
      proto::appendCall(record, destruction.kId, &destruction, {});
      log->append(record.bytes());
    });
  }
  instance->next.destroyInstance(handle, allocator);
}

VkResult createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info, const VkAllocationCallbacks* allocator,
                      VkDevice* handle) try {
  Instance& instance = Instance::of(physical);
  const auto* link = takeLink<VkLayerDeviceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
  const PFN_vkGetDeviceProcAddr getProcAddr = link->pfnNextGetDeviceProcAddr;
  const auto create =
      reinterpret_cast<PFN_vkCreateDevice>(link->pfnNextGetInstanceProcAddr(instance.handle, "vkCreateDevice"));
  const PhysicalDeviceInfo physicalInfo = describe(instance, physical);
  VkDeviceCreateInfo forDriver = *info;
  std::vector<const char*> extensions;
  if (instance.settings.full) {
    extensions = Steering::extensionsFor(instance, physical, *info);
    forDriver.enabledExtensionCount = static_cast<uint32_t>(extensions.size());
    forDriver.ppEnabledExtensionNames = extensions.data();
  }
  ChainCopy chain;
  const bool opaque = instance.settings.full && askForOpaqueAddresses(instance, physical, forDriver, chain);
  const VkResult result = create(physical, &forDriver, allocator, handle);
  if (result != VK_SUCCESS) return result;

  Device& device =
      Device::add(*handle, getProcAddr, instance, std::min(instance.apiVersion, physicalInfo.properties.apiVersion));
  if (opaque) device.opaqueAddresses = std::make_unique<OpaqueAddresses>(device);
  if (instance.settings.full) {
    device.full = std::make_unique<FullCapture>(device, instance, physical, *info, physicalInfo.memory);
  }
  device.log = CallLog::ofProcess(instance.settings);
  device.guard([&] { startRecording(device, instance, {physical, info, allocator, handle, result}, physicalInfo); });
  return result;
} catch (const std::exception&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

void destroyDevice(VkDevice handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  // Taken out first: once the driver returns, another thread's new device may have the same key.
  const std::unique_ptr<Device> device = Device::take(handle);
  const args::DestroyDevice destruction{handle, allocator};
  device->commandPools.freeAll();
  device->full.reset();
  device->guard([&] {
    device->record(destruction);
    device->log->removeDevice();
  });
  device->forward(destruction);
}

}  // namespace pushtrace::capture
