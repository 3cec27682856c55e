#include "examples/robot_arm/gpu.h"

#include <stdexcept>

namespace robot_arm {
namespace {

uint32_t findQueueFamily(const PhysicalDevice& physical, VkSurfaceKHR surface) {
  for (uint32_t family = 0; family < physical.queueFamilies.size(); ++family) {
    VkBool32 presents = VK_TRUE;
    if (surface != VK_NULL_HANDLE) vkGetPhysicalDeviceSurfaceSupportKHR(physical.handle, family, surface, &presents);
    if (presents && (physical.queueFamilies[family].queueFlags & VK_QUEUE_GRAPHICS_BIT)) return family;
  }
  throw std::runtime_error(physical.name + " cannot draw to this display; try --offscreen or --device");
}

}  // namespace

Gpu::Gpu(const Instance& instance, const PhysicalDevice& physical, VkSurfaceKHR surface)
    : physical_(physical), debugUtils_(instance.hasExtension(VK_EXT_DEBUG_UTILS_EXTENSION_NAME)) {
  const uint32_t family = findQueueFamily(physical, surface);
  const float priority = 1;
  const VkDeviceQueueCreateInfo queue{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, family, 1, &priority};
  const char* const swapchain = VK_KHR_SWAPCHAIN_EXTENSION_NAME;
  VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queue};
  info.enabledExtensionCount = surface != VK_NULL_HANDLE ? 1 : 0;
  info.ppEnabledExtensionNames = &swapchain;
  VkDevice made = VK_NULL_HANDLE;
  check(vkCreateDevice(physical.handle, &info, nullptr, &made), "vkCreateDevice");
  device_.reset(made);
  vkGetDeviceQueue(made, family, 0, &queue_);

  pool_ = create(vkCreateCommandPool, vkDestroyCommandPool,
                 {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family});
  const VkCommandBufferAllocateInfo primary{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_.get(),
                                            VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
  check(vkAllocateCommandBuffers(made, &primary, &commands_), "vkAllocateCommandBuffers");
}

Unique<VkDeviceMemory> Gpu::allocate(const VkMemoryRequirements& needs, VkMemoryPropertyFlags flags) const {
  const uint32_t type = physical_.findMemoryType(needs.memoryTypeBits, flags).value_or(0);  // Vulkan promises one
  return create(vkAllocateMemory, vkFreeMemory, {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needs.size, type});
}

HostBuffer Gpu::hostBuffer(size_t size, VkBufferUsageFlags usage) const {
  HostBuffer made;
  made.buffer =
      create(vkCreateBuffer, vkDestroyBuffer, {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage});
  VkMemoryRequirements needs{};
  vkGetBufferMemoryRequirements(device(), made.buffer.get(), &needs);
  made.memory = allocate(needs, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
  check(vkBindBufferMemory(device(), made.buffer.get(), made.memory.get(), 0), "vkBindBufferMemory");
  void* mapped = nullptr;
  check(vkMapMemory(device(), made.memory.get(), 0, size, 0, &mapped), "vkMapMemory");
  made.bytes = {static_cast<std::byte*>(mapped), size};
  return made;
}

void Gpu::run(const char* label, FrameSemaphores semaphores, const std::function<void(VkCommandBuffer)>& record) const {
  check(vkResetCommandPool(device(), pool_.get(), 0), "vkResetCommandPool");
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  check(vkBeginCommandBuffer(commands_, &begin), "vkBeginCommandBuffer");
  const VkDebugUtilsLabelEXT region{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, label};
  if (debugUtils_) vkCmdBeginDebugUtilsLabelEXT(commands_, &region);
  record(commands_);
  if (debugUtils_) vkCmdEndDebugUtilsLabelEXT(commands_);
  // With no present to end the frame, this label does so for the tools that know it.
  const VkDebugUtilsLabelEXT end{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr,
                                 "vr-marker,frame_end,type,application"};
  const uint32_t presents = semaphores.acquired != VK_NULL_HANDLE ? 1 : 0;
  if (debugUtils_ && presents == 0) vkCmdInsertDebugUtilsLabelEXT(commands_, &end);
  check(vkEndCommandBuffer(commands_), "vkEndCommandBuffer");

  const VkPipelineStageFlags copying = VK_PIPELINE_STAGE_TRANSFER_BIT;
  const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            nullptr,
                            presents,
                            &semaphores.acquired,
                            &copying,
                            1,
                            &commands_,
                            presents,
                            &semaphores.filled};
  check(vkQueueSubmit(queue_, 1, &submit, VK_NULL_HANDLE), "vkQueueSubmit");
  check(vkQueueWaitIdle(queue_), "vkQueueWaitIdle");
}

}  // namespace robot_arm
