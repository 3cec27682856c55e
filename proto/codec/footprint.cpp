#include "proto/codec/footprint.h"

#include <bit>

#include "proto/codec/schema.h"

namespace pushtrace::proto {
namespace {

constexpr uint64_t kSaturated = UINT64_MAX / 4;  // three of them still add up

uint64_t times(uint64_t left, uint64_t right) {
  return right != 0 && left > kSaturated / right ? kSaturated : left * right;
}

uint64_t blocks(uint64_t texels, uint32_t blockTexels) { return (texels + blockTexels - 1) / blockTexels; }

const FormatInfo* formatOfAspect(VkFormat format, VkImageAspectFlags aspect) {
  const FormatInfo* info = findFormat(format);
  for (size_t plane = 0; info != nullptr && plane < info->planes.size(); ++plane) {
    if (aspect == VkImageAspectFlags{VK_IMAGE_ASPECT_PLANE_0_BIT} << plane) return findFormat(info->planes[plane]);
  }
  return info;
}

}  // namespace

uint32_t copiedBlockBytes(VkFormat format, VkImageAspectFlags aspect) {
  const FormatInfo* info = formatOfAspect(format, aspect);
  if (info == nullptr) return 0;
  if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT) return std::bit_ceil(info->depthBits) / 8;
  if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return info->stencilBits / 8;
  return info->blockBytes;
}

CopyFootprint copyFootprint(VkFormat format, const VkImageSubresourceLayers& subresource, VkExtent3D extent,
                            uint32_t rowLength, uint32_t imageHeight) {
  const FormatInfo* info = formatOfAspect(format, subresource.aspectMask);
  if (info == nullptr) return {};
  const uint32_t blockBytes = copiedBlockBytes(format, subresource.aspectMask);
  const VkExtent3D block = info->blockExtent;
  CopyFootprint copy;
  copy.rowBytes = blocks(extent.width, block.width) * blockBytes;
  copy.rowPitch = blocks(rowLength != 0 ? rowLength : extent.width, block.width) * blockBytes;
  copy.slicePitch = times(copy.rowPitch, blocks(imageHeight != 0 ? imageHeight : extent.height, block.height));
  copy.rows = blocks(extent.height, block.height);
  copy.slices = times(blocks(extent.depth, block.depth), subresource.layerCount);
  if (copy.rowBytes == 0 || copy.rows == 0 || copy.slices == 0) return {};
  copy.totalBytes = times(copy.slices - 1, copy.slicePitch) + times(copy.rows - 1, copy.rowPitch) + copy.rowBytes;
  return copy;
}

}  // namespace pushtrace::proto
