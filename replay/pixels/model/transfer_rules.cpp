// Copies, clears and barriers.
#include <algorithm>

#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/copies.h"
#include "replay/pixels/model/model.h"

namespace pushtrace::replay::pixels {
namespace {

template <class Call>
void copyBuffer(Step& /*step*/, Call& call) {
  auto& copy = copyOf(call);
  for (const auto& region : regionsOf(copy)) {
    require(region.size != VK_WHOLE_SIZE, "a region has no size");
    requireBytes(copy.srcBuffer, region.srcOffset, region.size);
    requireBytes(copy.dstBuffer, region.dstOffset, region.size);
  }
}

void checkBufferImageCopy(VkBuffer buffer, VkImage handle, auto regions) {
  const Image& image = *objectOf<Image>(handle);
  for (auto& region : regions) {
    requireRegion(image, region.imageSubresource, region.imageOffset, region.imageExtent);
    requireBytes(buffer, region.bufferOffset, footprintOf(image, region).totalBytes);
  }
}

template <class Call>
void copyBufferToImage(Step& /*step*/, Call& call) {
  checkBufferImageCopy(copyOf(call).srcBuffer, copyOf(call).dstImage, regionsOf(copyOf(call)));
}

template <class Call>
void copyImageToBuffer(Step& /*step*/, Call& call) {
  checkBufferImageCopy(copyOf(call).dstBuffer, copyOf(call).srcImage, regionsOf(copyOf(call)));
}

// A copy's extent counts the source's texels, and its depth counts layers on a side that is not 3D.
VkExtent3D extentIn(const Image& image, const Image& source, VkExtent3D extent) {
  const VkExtent3D from = proto::findFormat(source.info.format)->blockExtent;
  const VkExtent3D to = proto::findFormat(image.info.format)->blockExtent;
  const auto scale = [](uint64_t texels, uint32_t fromBlock, uint32_t toBlock) {
    const uint64_t scaled = fromBlock == toBlock ? texels : (texels + fromBlock - 1) / fromBlock * toBlock;
    return static_cast<uint32_t>(std::min<uint64_t>(scaled, UINT32_MAX));
  };
  return {scale(extent.width, from.width, to.width), scale(extent.height, from.height, to.height),
          image.info.imageType == VK_IMAGE_TYPE_3D ? extent.depth : 1};
}

template <class Call>
void copyImage(Step& /*step*/, Call& call) {
  auto& copy = copyOf(call);
  const Image& source = *objectOf<Image>(copy.srcImage);
  const Image& target = *objectOf<Image>(copy.dstImage);
  requireBound(source);
  requireBound(target);
  for (auto& region : regionsOf(copy)) {
    requireRegion(source, region.srcSubresource, region.srcOffset, extentIn(source, source, region.extent));
    requireRegion(target, region.dstSubresource, region.dstOffset, extentIn(target, source, region.extent));
    const auto slices = [&](const Image& image, const VkImageSubresourceLayers& layers) {
      return image.info.imageType == VK_IMAGE_TYPE_3D ? region.extent.depth : layers.layerCount;
    };
    const uint32_t count = slices(source, region.srcSubresource);
    require(count == slices(target, region.dstSubresource) && region.extent.depth <= count,
            "a region's source and target differ in their number of layers");
  }
}

template <class Call>
void blitImage(Step& /*step*/, Call& call) {
  auto& blit = copyOf(call);
  for (auto& region : regionsOf(blit)) {
    for (size_t corner = 0; corner < 2; ++corner) {
      requireRegion(*objectOf<Image>(blit.srcImage), region.srcSubresource, region.srcOffsets[corner], {});
      requireRegion(*objectOf<Image>(blit.dstImage), region.dstSubresource, region.dstOffsets[corner], {});
    }
  }
}

void checkHostCopy(VkImage handle, auto& copy) {
  requireBound(*objectOf<Image>(handle));
  for (auto& region : regionsOf(copy)) {
    requireRegion(*objectOf<Image>(handle), region.imageSubresource, region.imageOffset, region.imageExtent);
  }
}

void copyMemoryToImage(Step& /*step*/, args::CopyMemoryToImage& call) {
  VkCopyMemoryToImageInfo& copy = *edit(call.pInfo);
  require(copy.regionCount == 1, "the record does not hold exactly one region");
  checkHostCopy(copy.dstImage, copy);
  require(hostFootprintOf(*objectOf<Image>(copy.dstImage), *copy.pRegions).totalBytes <= call.dataSize,
          "the region has more pixels than the record");
}

void copyImageToMemory(Step& /*step*/, args::CopyImageToMemory& call) {
  checkHostCopy(call.pCopyImageToMemoryInfo->srcImage, *call.pCopyImageToMemoryInfo);
}

void transitionImageLayout(Step& /*step*/, args::TransitionImageLayout& call) {
  for (const auto& transition : elements(call.pTransitions, call.transitionCount)) {
    requireBound(*objectOf<Image>(transition.image));
    requireSubresources(*objectOf<Image>(transition.image), transition.subresourceRange);
  }
}

void updateBuffer(Step& /*step*/, args::CmdUpdateBuffer& call) {
  requireBytes(call.dstBuffer, call.dstOffset, call.dataSize);
}

void fillBuffer(Step& /*step*/, args::CmdFillBuffer& call) {
  call.size = requireBytes(call.dstBuffer, call.dstOffset, call.size) / sizeof(uint32_t) * sizeof(uint32_t);
}

template <class Call>
void clearImage(Step& /*step*/, Call& call) {
  for (const auto& range : elements(call.pRanges, call.rangeCount)) {
    requireSubresources(*objectOf<Image>(call.image), range);
  }
}

void checkBarriers(const auto& barriers) {
  for (const auto& barrier : elements(barriers.pImageMemoryBarriers, barriers.imageMemoryBarrierCount)) {
    requireSubresources(*objectOf<Image>(barrier.image), barrier.subresourceRange);
  }
}

template <class Call>
void barrier(Step& /*step*/, Call& call) {
  checkBarriers(call);
}

template <class Call>
void barrier2(Step& /*step*/, Call& call) {
  checkBarriers(*call.pDependencyInfo);
}

void waitEvents2(Step& /*step*/, args::CmdWaitEvents2& call) {
  for (const VkDependencyInfo& info : elements(call.pDependencyInfos, call.eventCount)) checkBarriers(info);
}

}  // namespace

void addTransferRules(CallTable& rules) {
  rules.add<copyBuffer<args::CmdCopyBuffer>, copyBuffer<args::CmdCopyBuffer2>,
            copyBufferToImage<args::CmdCopyBufferToImage>, copyBufferToImage<args::CmdCopyBufferToImage2>,
            copyImageToBuffer<args::CmdCopyImageToBuffer>, copyImageToBuffer<args::CmdCopyImageToBuffer2>,
            copyImage<args::CmdCopyImage>, copyImage<args::CmdCopyImage2>, copyImage<args::CmdResolveImage>,
            copyImage<args::CmdResolveImage2>, blitImage<args::CmdBlitImage>, blitImage<args::CmdBlitImage2>>();
  rules.add<copyImage<args::CopyImageToImage>, copyMemoryToImage, copyImageToMemory, transitionImageLayout>();
  rules.add<updateBuffer, fillBuffer, clearImage<args::CmdClearColorImage>,
            clearImage<args::CmdClearDepthStencilImage>>();
  rules.add<barrier<args::CmdPipelineBarrier>, barrier<args::CmdWaitEvents>, barrier2<args::CmdPipelineBarrier2>,
            barrier2<args::CmdSetEvent2>, waitEvents2>();
}

}  // namespace pushtrace::replay::pixels
