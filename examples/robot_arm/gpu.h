// The device, its one queue and command buffer, and the chores of making objects on it.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include "replay/device/device.h"
#include "replay/device/instance.h"

namespace robot_arm {

using pushtrace::replay::check;
using pushtrace::replay::Instance;
using pushtrace::replay::PhysicalDevice;
using pushtrace::replay::Unique;

struct HostBuffer {
  Unique<VkDeviceMemory> memory;
  Unique<VkBuffer> buffer;
  std::span<std::byte> bytes;
};

// What a frame's commands wait for and signal when they fill a swapchain image.
struct FrameSemaphores {
  VkSemaphore acquired = VK_NULL_HANDLE;
  VkSemaphore filled = VK_NULL_HANDLE;
};

class Gpu {
 public:
  Gpu(const Instance& instance, const PhysicalDevice& physical, VkSurfaceKHR surface);

  [[nodiscard]] VkDevice device() const { return device_.get(); }
  [[nodiscard]] VkPhysicalDevice physical() const { return physical_.handle; }
  [[nodiscard]] VkQueue queue() const { return queue_; }

  template <class Info, class Handle>
  Unique<Handle> create(VkResult(VKAPI_PTR* make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
                        typename Unique<Handle>::Destroy destroy, const Info& info) const {
    Unique<Handle> made(device(), destroy);
    check(make(device(), &info, nullptr, made.out()), "creating a Vulkan object");
    return made;
  }

  [[nodiscard]] Unique<VkDeviceMemory> allocate(const VkMemoryRequirements& needs, VkMemoryPropertyFlags flags) const;
  [[nodiscard]] HostBuffer hostBuffer(size_t size, VkBufferUsageFlags usage) const;

  // Names and labels appear in pushtrace's findings.
  template <class Handle>
  void name(VkObjectType type, const Unique<Handle>& object, const char* text) const {
    const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr, type,
                                             reinterpret_cast<uint64_t>(object.get()), text};
    if (debugUtils_) vkSetDebugUtilsObjectNameEXT(device(), &info);
  }

  // Records and submits one frame's commands under a label, and waits for them.
  void run(const char* label, FrameSemaphores semaphores, const std::function<void(VkCommandBuffer)>& record) const;

 private:
  const PhysicalDevice& physical_;
  bool debugUtils_;
  pushtrace::replay::UniqueDevice device_;
  VkQueue queue_ = VK_NULL_HANDLE;
  Unique<VkCommandPool> pool_;
  VkCommandBuffer commands_ = VK_NULL_HANDLE;
};

}  // namespace robot_arm
