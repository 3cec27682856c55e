// The layer's state for a VkInstance, and the calls that make and end instances and devices.
#pragma once

#include <vulkan/vulkan_core.h>

#include <atomic>

#include "capture/layer/log.h"

namespace pushtrace::capture {

struct Instance {
  // `handle` is an instance or a physical device.
  static Instance& of(const void* handle);

  template <class Function>
  Function next(const char* name) const {
    return reinterpret_cast<Function>(getProcAddr(handle, name));
  }

  VkInstance handle = VK_NULL_HANDLE;
  PFN_vkGetInstanceProcAddr getProcAddr = nullptr;
  uint32_t apiVersion = VK_API_VERSION_1_0;
  Settings settings;

  // Many programs make an instance only to look around. Its record waits for the first device, and so does the file.
  proto::Buffer creation;
  std::once_flag creationLogged;
  Log* log = nullptr;
};

VKAPI_ATTR VkResult VKAPI_CALL createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                                              VkInstance* handle);
VKAPI_ATTR void VKAPI_CALL destroyInstance(VkInstance handle, const VkAllocationCallbacks* allocator);
VKAPI_ATTR VkResult VKAPI_CALL createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                                            const VkAllocationCallbacks* allocator, VkDevice* handle);
VKAPI_ATTR void VKAPI_CALL destroyDevice(VkDevice handle, const VkAllocationCallbacks* allocator);

}  // namespace pushtrace::capture
