// The switch `wide-descriptors`: descriptors in buffers and heaps take twice the driver's bytes.
#pragma once

#include <vulkan/vulkan_core.h>

#include <span>

namespace discrete {

// Edits the driver's answer in a VkPhysicalDeviceProperties2 chain.
void widenDescriptors(void* chain);
VKAPI_ATTR VkDeviceSize VKAPI_CALL GetPhysicalDeviceDescriptorSizeEXT(VkPhysicalDevice gpu, VkDescriptorType type);

// For these the caller holds the state lock.
void noteSetLayout(VkDevice device, VkDescriptorSetLayout layout, const VkDescriptorSetLayoutCreateInfo& info);
void notePipelineLayout(VkPipelineLayout layout, const VkPipelineLayoutCreateInfo& info);
// Gives the driver its own form of the sets that these take from descriptor buffers. Due just before it runs them.
void narrowDescriptorSets(VkQueue queue, std::span<const VkCommandBuffer> commandBuffers);
void dropDescriptorCopies(VkDevice device);

}  // namespace discrete
