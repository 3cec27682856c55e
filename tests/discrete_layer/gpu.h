// The GPU that the layer describes. Index 0 is never the type or family that lavapipe has there.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>

namespace discrete {

enum MemoryType : uint32_t { kImageMemory, kBufferMemory, kNonCoherentMemory, kCoherentMemory };

inline constexpr std::array<VkMemoryType, 4> kMemoryTypes{{
    {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
    {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1},
    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, 1},
}};

inline constexpr std::array<VkQueueFamilyProperties, 3> kQueueFamilies{{
    {VK_QUEUE_TRANSFER_BIT, 1, 64, {1, 1, 1}},
    {VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, 64, {1, 1, 1}},
    {VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, 64, {1, 1, 1}},
}};

inline constexpr VkDeviceSize kBufferAlignment = 1024;
inline constexpr VkDeviceSize kImageAlignment = 8192;
inline constexpr VkDeviceSize kBufferImageGranularity = 32768;
inline constexpr VkDeviceSize kNonCoherentAtomSize = 256;
inline constexpr VkDeviceSize kDescriptorOffsetAlignment = 256;
inline constexpr uint32_t kMaxAllocations = 4096;

bool hasFormat(VkFormat format);
bool hasExtension(const char* name);

// The limit that the layer reports, given the driver's.
uint32_t pushConstantLimit(uint32_t driverLimit);

}  // namespace discrete
