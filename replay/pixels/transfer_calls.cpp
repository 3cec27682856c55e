// Copies: those into mapped memory are noted as readbacks, and those into a shifted buffer go to each of its copies.
#include <vector>

#include "replay/device/device.h"
#include "replay/pixels/calls.h"
#include "replay/pixels/gpu.h"
#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/copies.h"

namespace pushtrace::replay::pixels {
namespace {

void noteReadback(Step& step, const Resource& target, VkDeviceSize offset, const proto::CopyFootprint& footprint) {
  if (target.mapped.empty() || !gpuOf(step).session.output.wantsReadbacks()) return;
  // A driver that executes nothing may give a resource less memory than it needs.
  if (offset + footprint.totalBytes > target.mapped.size()) return;
  step.recording->readbacks.push_back({target.mapped.data() + offset, footprint});
}

template <class Call>
void copyBuffer(Step& step, Call& call) {
  auto& copy = copyOf(call);
  const Buffer& target = *objectOf<Buffer>(copy.dstBuffer);
  const auto regions = regionsOf(copy);
  for (const auto& region : regions) {
    noteReadback(step, target, region.dstOffset, {region.size, region.size, region.size, 1, 1, region.size});
  }
  std::vector<typename decltype(regions)::value_type> repeated;
  if (target.shifted != nullptr) {
    for (const auto& [remainder, start] : target.shifted->starts) {
      for (const auto& region : regions) repeated.emplace_back(region).dstOffset += start;
    }
    copy.regionCount = static_cast<uint32_t>(repeated.size());
    copy.pRegions = repeated.data();
  }
  forward(step);
}

template <class Call>
void writeBuffer(Step& step, Call& call) {
  const ShiftedCopies* shifted = objectOf<Buffer>(call.dstBuffer)->shifted;
  if constexpr (requires { call.pData; }) call.pData = withAddresses(step, call.pData, call.dataSize, call.dstOffset);
  if (shifted == nullptr) return forward(step);
  const Call original = call;
  for (const auto& [remainder, start] : shifted->starts) {
    call = original;
    call.dstOffset += start;
    forward(step);
  }
}

template <class Call>
void copyImageToBuffer(Step& step, Call& call) {
  auto& copy = copyOf(call);
  for (const auto& region : regionsOf(copy)) {
    noteReadback(step, *objectOf<Buffer>(copy.dstBuffer), region.bufferOffset,
                 footprintOf(*objectOf<Image>(copy.srcImage), region));
  }
  forward(step);
}

// The readback of a copy or blit into a linear image is the whole subresource.
void noteImageReadback(Step& step, const Image& target, const VkImageSubresourceLayers& layers) {
  if (target.mapped.empty() || !gpuOf(step).session.output.wantsReadbacks()) return;
  const VkImageSubresource first{layers.aspectMask, layers.mipLevel, layers.baseArrayLayer};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(gpuOf(step).handle(), driverHandle<VkImage>(&target), &first, &layout);
  proto::CopyFootprint rows =
      proto::copyFootprint(target.info.format, layers, mipExtent(target, layers.mipLevel), 0, 0);
  if (rows.totalBytes == 0 || rows.rowBytes > layout.rowPitch) return;
  rows.rowPitch = layout.rowPitch;
  rows.slicePitch = target.info.imageType == VK_IMAGE_TYPE_3D ? layout.depthPitch : layout.arrayPitch;
  rows.totalBytes = (rows.slices - 1) * rows.slicePitch + (rows.rows - 1) * rows.rowPitch + rows.rowBytes;
  noteReadback(step, target, layout.offset, rows);
}

template <class Call>
void copyImage(Step& step, Call& call) {
  auto& copy = copyOf(call);
  for (const auto& region : regionsOf(copy))
    noteImageReadback(step, *objectOf<Image>(copy.dstImage), region.dstSubresource);
  forward(step);
}

void requirePortable(VkHostImageCopyFlags flags) {
  require((flags & VK_HOST_IMAGE_COPY_MEMCPY) == 0, "the pixels are in the captured driver's own layout");
}

void copyFromHost(Step& step, args::CopyMemoryToImage& call) {
  Gpu& gpu = gpuOf(step);
  VkCopyMemoryToImageInfo& info = *edit(call.pInfo);
  requirePortable(info.flags);
  edit(info.pRegions)->pHostPointer = call.pData;
  gpu.lowering.lower(*proto::findStruct(info.sType), &info);
  const auto copy = gpu.function(args::CopyMemoryToImage::kId);
  check(reinterpret_cast<PFN_vkCopyMemoryToImage>(copy)(gpu.handle(), &info), "the call");
}

void copyToHost(Step& step, args::CopyImageToMemory& call) {
  Gpu& gpu = gpuOf(step);
  if (!gpu.session.output.wantsReadbacks()) return;
  VkCopyImageToMemoryInfo& info = *edit(call.pCopyImageToMemoryInfo);
  const Image& source = *objectOf<Image>(info.srcImage);
  const auto regions = regionsOf(info);
  gpu.lowering.lower(*proto::findStruct(info.sType), &info);
  info.flags = 0;
  for (VkImageToMemoryCopy& region : regions) {
    region.memoryRowLength = region.memoryImageHeight = 0;
    const proto::CopyFootprint footprint = hostFootprintOf(source, region);
    std::vector<uint8_t> pixels(footprint.totalBytes);
    region.pHostPointer = pixels.data();
    info.regionCount = 1;
    info.pRegions = &region;
    check(gpu.call(args::CopyImageToMemory{gpu.handle(), &info}), "the call");
    gpu.session.output.takeReadback(step.record, {pixels.data(), footprint});
  }
}

}  // namespace

void addTransferCalls(CallTable& calls) {
  calls.add<copyBuffer<args::CmdCopyBuffer>, copyBuffer<args::CmdCopyBuffer2>, writeBuffer<args::CmdUpdateBuffer>,
            writeBuffer<args::CmdFillBuffer>, copyImageToBuffer<args::CmdCopyImageToBuffer>,
            copyImageToBuffer<args::CmdCopyImageToBuffer2>, copyImage<args::CmdCopyImage>,
            copyImage<args::CmdCopyImage2>, copyImage<args::CmdBlitImage>, copyImage<args::CmdBlitImage2>, copyFromHost,
            copyToHost>();
}

}  // namespace pushtrace::replay::pixels
