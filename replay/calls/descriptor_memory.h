// Where the calls of other topics bear on descriptor heaps and descriptor buffers.
#pragma once

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {

// In every pass, for a buffer whose address the program has asked for.
void trackDescriptorAddress(Device& device, Buffer& buffer, VkDeviceAddress address);
// The live buffer with any of that usage that holds the range. Throws Error if there is none.
BufferPlace findDescriptorMemory(Device& device, VkDeviceAddress address, VkDeviceSize size, VkBufferUsageFlags2 usage);

// For the chain of a secondary's VkCommandBufferInheritanceInfo.
void planInheritedHeaps(DecodedCall& decoded, const void* chain);
void bindInheritedHeaps(DecodedCall& decoded, const void* chain);

// In the pre-flight, for a new set layout.
void planBufferLayout(DecodedCall& decoded, const VkDescriptorSetLayoutCreateInfo& info);

}  // namespace pushtrace::replay::pixels
