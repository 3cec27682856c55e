// The bytes that a copy between an image and plain memory touches.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>

namespace pushtrace::proto {

// The size of one texel block of an aspect or plane, as copies lay it out. 0 for an unknown format.
uint32_t copiedBlockBytes(VkFormat format, VkImageAspectFlags aspect);

// How a copy's texels lie in a buffer or in host memory. Sizes saturate instead of wrapping.
struct CopyFootprint {
  uint64_t rowBytes = 0;  // copied in each row of blocks
  uint64_t rowPitch = 0;
  uint64_t slicePitch = 0;
  uint64_t rows = 0;    // in each slice
  uint64_t slices = 0;  // depth slices and layers
  uint64_t totalBytes = 0;
};

// `subresource.layerCount` must be a number, not VK_REMAINING_ARRAY_LAYERS.
CopyFootprint copyFootprint(VkFormat format, const VkImageSubresourceLayers& subresource, VkExtent3D extent,
                            uint32_t rowLength, uint32_t imageHeight);

}  // namespace pushtrace::proto
