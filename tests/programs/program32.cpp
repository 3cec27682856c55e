// Built with -m32: submits one push that lies outside its range. Exits with 77 if there is no 32-bit driver.
#include <volk.h>

#include <array>
#include <cstdio>

int main() {
  const VkInstanceCreateInfo instanceInfo{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance = VK_NULL_HANDLE;
  if (volkInitialize() != VK_SUCCESS || vkCreateInstance(&instanceInfo, nullptr, &instance) != VK_SUCCESS) {
    std::fputs("there is no 32-bit Vulkan driver; scripts/test --debian13 runs this test\n", stderr);
    return 77;
  }
  volkLoadInstance(instance);
  uint32_t count = 1;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
  vkEnumeratePhysicalDevices(instance, &count, &physical);

  const float priority = 1;
  const VkDeviceQueueCreateInfo queueInfo{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
  const VkDeviceCreateInfo deviceInfo{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queueInfo};
  VkDevice device = VK_NULL_HANDLE;
  if (vkCreateDevice(physical, &deviceInfo, nullptr, &device) != VK_SUCCESS) return 1;

  const VkPushConstantRange range{VK_SHADER_STAGE_VERTEX_BIT, 0, 8};
  const VkPipelineLayoutCreateInfo layoutInfo{
      VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0, nullptr, 1, &range};
  VkPipelineLayout layout = VK_NULL_HANDLE;
  vkCreatePipelineLayout(device, &layoutInfo, nullptr, &layout);

  const VkCommandPoolCreateInfo poolInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
  VkCommandBufferAllocateInfo bufferInfo{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                         .commandBufferCount = 1};
  vkCreateCommandPool(device, &poolInfo, nullptr, &bufferInfo.commandPool);
  VkCommandBuffer commands = VK_NULL_HANDLE;
  vkAllocateCommandBuffers(device, &bufferInfo, &commands);

  const VkCommandBufferBeginInfo beginInfo{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  const std::array<float, 3> values{1, 2, 3};
  vkBeginCommandBuffer(commands, &beginInfo);
  vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof values, values.data());
  vkEndCommandBuffer(commands);

  VkQueue queue = VK_NULL_HANDLE;
  vkGetDeviceQueue(device, 0, 0, &queue);
  const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 0, nullptr, nullptr, 1, &commands};
  vkQueueSubmit(queue, 1, &submit, VK_NULL_HANDLE);
  const VkResult result = vkQueueWaitIdle(queue);
  vkDestroyCommandPool(device, bufferInfo.commandPool, nullptr);
  vkDestroyPipelineLayout(device, layout, nullptr);
  vkDestroyDevice(device, nullptr);
  vkDestroyInstance(instance, nullptr);
  return result == VK_SUCCESS ? 0 : 1;
}
