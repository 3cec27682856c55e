// The layer's state for a VkInstance, and the calls that make and end instances and devices.
#pragma once

#include <vulkan/vulkan_core.h>

#include <map>

#include "capture/layer/call_log.h"

namespace pushtrace::capture {

// The next layer's. They are fetched while the instance is made: later, the loader answers with the top of the chain.
struct InstanceFunctions {
  PFN_vkDestroyInstance destroyInstance;
  PFN_vkEnumerateDeviceExtensionProperties enumerateExtensions;
  PFN_vkGetPhysicalDeviceFeatures2 getFeatures2;
  PFN_vkGetPhysicalDeviceProperties getProperties;
  PFN_vkGetPhysicalDeviceProperties2 getProperties2;
  PFN_vkGetPhysicalDeviceMemoryProperties getMemoryProperties;
  PFN_vkGetPhysicalDeviceQueueFamilyProperties getQueueFamilies;
  PFN_vkGetPhysicalDeviceQueueFamilyProperties2 getQueueFamilies2;
  PFN_vkGetPhysicalDeviceFormatProperties getFormat;
  PFN_vkGetPhysicalDeviceFormatProperties2 getFormat2;
  PFN_vkGetPhysicalDeviceImageFormatProperties getImageFormat;
  PFN_vkGetPhysicalDeviceImageFormatProperties2 getImageFormat2;
  PFN_vkGetPhysicalDeviceExternalBufferProperties getExternalBuffer;
  PFN_vkGetPhysicalDeviceExternalSemaphoreProperties getExternalSemaphore;
  PFN_vkGetPhysicalDeviceExternalFenceProperties getExternalFence;
  PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR getSurface;
  PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR getSurface2;
  PFN_vkGetPhysicalDeviceSurfacePresentModesKHR getPresentModes;
  PFN_vkGetPhysicalDeviceDescriptorSizeEXT getDescriptorSize;
  // VK_EXT_debug_utils belongs to the instance, and some loaders and layers offer its device calls only there.
  std::map<proto::CallId, PFN_vkVoidFunction> debugUtils;
};

struct Instance {
  // `handle` is an instance or a physical device.
  static Instance& of(const void* handle);

  VkInstance handle = VK_NULL_HANDLE;
  PFN_vkGetInstanceProcAddr getProcAddr = nullptr;
  uint32_t apiVersion = VK_API_VERSION_1_0;
  InstanceFunctions next{};
  Settings settings;

  // Many programs make an instance only to look around. Its record waits for the first device, and so does the file.
  proto::Buffer creation;
  std::once_flag creationLogged;
  CallLog* log = nullptr;
};

VKAPI_ATTR VkResult VKAPI_CALL createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                                              VkInstance* handle);
VKAPI_ATTR void VKAPI_CALL destroyInstance(VkInstance handle, const VkAllocationCallbacks* allocator);
VKAPI_ATTR VkResult VKAPI_CALL createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                                            const VkAllocationCallbacks* allocator, VkDevice* handle);
VKAPI_ATTR void VKAPI_CALL destroyDevice(VkDevice handle, const VkAllocationCallbacks* allocator);

}  // namespace pushtrace::capture
