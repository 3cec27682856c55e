// The checks that keep a trace's counts, sizes and offsets inside its objects. Each throws Error, naming the object.
#pragma once

#include "common/error.h"
#include "proto/codec/footprint.h"
#include "replay/pixels/model/objects.h"

namespace pushtrace::replay::pixels {

inline constexpr uint32_t kMaxDepth = 64;  // of pipeline libraries and of secondaries
inline constexpr uint64_t kMaxReferences = uint64_t{1} << 24U;
inline constexpr uint32_t kMaxDescriptors = uint32_t{1} << 26U;  // in one set
inline constexpr uint32_t kMaxDynamicDescriptors = 4096;
inline constexpr uint32_t kMaxQueries = uint32_t{1} << 24U;
inline constexpr VkDeviceSize kMaxBytes = VkDeviceSize{1} << 40U;  // of an allocation or resource, so sums cannot wrap

[[noreturn]] void refuse(const char* reason);

inline void require(bool holds, const char* otherwise) {
  if (!holds) refuse(otherwise);
}

// `count` of `what` from `first` on lie within `total`.
void requireRange(const Object& object, const char* what, uint64_t first, uint64_t count, uint64_t total);

void requireBound(const Resource& resource);

// Returns `size`, with VK_WHOLE_SIZE worked out.
VkDeviceSize requireBytes(VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size);

VkExtent3D mipExtent(const Image& image, uint32_t level);

// Views and barriers may take the slices of a 3D image for layers.
uint32_t layersOf(const Image& image);
void requireSampleCount(VkSampleCountFlags samples);
void requireSubresources(const Image& image, const VkImageSubresourceRange& range);

// Also works out VK_REMAINING_ARRAY_LAYERS.
void requireRegion(const Image& image, VkImageSubresourceLayers& layers, VkOffset3D offset, VkExtent3D extent);

// Of a VkBufferImageCopy or VkBufferImageCopy2 that requireRegion has passed.
template <class Region>
proto::CopyFootprint footprintOf(const Image& image, const Region& region) {
  return proto::copyFootprint(image.info.format, region.imageSubresource, region.imageExtent, region.bufferRowLength,
                              region.bufferImageHeight);
}

}  // namespace pushtrace::replay::pixels
