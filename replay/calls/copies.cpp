// Copies, blits, resolves and clears, by a command or by the host. Those into mapped memory are noted as readbacks, and
// those into a buffer with shifted copies (portability/offset_alignment.h) go to each copy.

#include "replay/calls/calls.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

auto regionsOf(auto& copy) { return elements(edit(copy.pRegions), copy.regionCount); }

// Of a VkBufferImageCopy or VkBufferImageCopy2 that requireRegion has passed.
proto::CopyFootprint footprintOf(const Image& image, const auto& region) {
  return proto::copyFootprint(image.info.format, region.imageSubresource, region.imageExtent, region.bufferRowLength,
                              region.bufferImageHeight);
}

// Of a VkMemoryToImageCopy or VkImageToMemoryCopy.
proto::CopyFootprint hostFootprintOf(const Image& image, const auto& region) {
  return proto::copyFootprint(image.info.format, region.imageSubresource, region.imageExtent, region.memoryRowLength,
                              region.memoryImageHeight);
}

void noteReadback(DecodedCall& decoded, const Resource& target, VkDeviceSize offset,
                  const proto::CopyFootprint& footprint) {
  if (target.mapped.empty() || !replayDeviceOf(decoded).execution.results.wantsReadbacks()) return;
  // A driver that executes nothing may give a resource less memory than it needs.
  if (offset + footprint.totalBytes > target.mapped.size()) return;
  decoded.recording->readbacks.push_back({target.mapped.data() + offset, footprint});
}

void noteRawAccess(const DecodedCall& decoded, VkImage image, const auto& copy) {
  for (const auto& region : regionsOf(copy)) {
    planOf(decoded).formats.noteRawAccess(objectOf<Image>(image)->info.format, region.imageSubresource.aspectMask);
  }
}

template <class Call>
void trackCopyBuffer(DecodedCall& /*decoded*/, Call& call) {
  auto& copy = parametersOf(call);
  for (const auto& region : regionsOf(copy)) {
    require(region.size != VK_WHOLE_SIZE, "a region has no size");
    requireBytes(copy.srcBuffer, region.srcOffset, region.size);
    requireBytes(copy.dstBuffer, region.dstOffset, region.size);
  }
}

BufferPlace placeIn(VkBuffer buffer, VkDeviceSize offset) { return {share(objectOf<Buffer>(buffer)), offset}; }

template <class Call>
void planCopyBuffer(DecodedCall& decoded, Call& call) {
  DescriptorPlan& descriptors = planOf(decoded).descriptors;
  if (!descriptors.enabled) return;
  auto& copy = parametersOf(call);
  for (const auto& region : regionsOf(copy))
    descriptors.noteTransfer(placeIn(copy.srcBuffer, region.srcOffset), placeIn(copy.dstBuffer, region.dstOffset),
                             region.size);
}

template <class Call>
void executeCopyBuffer(DecodedCall& decoded, Call& call) {
  auto& copy = parametersOf(call);
  const Buffer& target = *objectOf<Buffer>(copy.dstBuffer);
  const auto regions = regionsOf(copy);
  for (const auto& region : regions) {
    noteReadback(decoded, target, region.dstOffset, {region.size, region.size, region.size, 1, 1, region.size});
  }
  const ReplayDevice& device = replayDeviceOf(decoded);
  if (device.plan.hasSmallAddresses && device.addresses.guess.holders().mayReceive(target)) {
    for (const auto& region : regions) {
      device.noteUpload(*decoded.recording, *objectOf<Buffer>(copy.srcBuffer),
                        {region.srcOffset, region.srcOffset + region.size}, true);
    }
  }
  for (const auto& region : device.descriptors ? regions : regions.first(0)) {
    device.descriptors->onCopy(*decoded.recording, placeIn(copy.srcBuffer, region.srcOffset),
                               placeIn(copy.dstBuffer, region.dstOffset), region.size);
  }
  std::vector<typename decltype(regions)::value_type> repeated;
  if (target.shifted != nullptr) {
    for (const auto& [remainder, start] : target.shifted->starts) {
      for (const auto& region : regions) repeated.emplace_back(region).dstOffset += start;
    }
    copy.regionCount = static_cast<uint32_t>(repeated.size());
    copy.pRegions = repeated.data();
  }
  forward(decoded);
}

void trackUpdateBuffer(DecodedCall& /*decoded*/, args::CmdUpdateBuffer& call) {
  requireBytes(call.dstBuffer, call.dstOffset, call.dataSize);
}

void trackFillBuffer(DecodedCall& /*decoded*/, args::CmdFillBuffer& call) {
  call.size = requireBytes(call.dstBuffer, call.dstOffset, call.size) / sizeof(uint32_t) * sizeof(uint32_t);
}

// The bytes that the command brings, and how many it writes by repeating them.
std::pair<ByteSpan, VkDeviceSize> patternOf(const args::CmdUpdateBuffer& call) {
  return {{static_cast<const uint8_t*>(call.pData), call.dataSize}, call.dataSize};
}
std::pair<ByteSpan, VkDeviceSize> patternOf(const args::CmdFillBuffer& call) {
  return {{reinterpret_cast<const uint8_t*>(&call.data), sizeof call.data}, call.size};
}

template <class Call>
void planWriteBuffer(DecodedCall& decoded, Call& call) {
  DescriptorPlan& descriptors = planOf(decoded).descriptors;
  if (descriptors.enabled)
    descriptors.noteTransfer({}, placeIn(call.dstBuffer, call.dstOffset), patternOf(call).second);
}

template <class Call>
void executeWriteBuffer(DecodedCall& decoded, Call& call) {
  const ShiftedCopies* shifted = objectOf<Buffer>(call.dstBuffer)->shifted;
  DescriptorMemory* descriptors = replayDeviceOf(decoded).descriptors.get();
  const auto [pattern, size] = patternOf(call);
  if (descriptors != nullptr)
    descriptors->onWrite(*decoded.recording, pattern, placeIn(call.dstBuffer, call.dstOffset), size);
  if constexpr (requires { call.pData; }) {
    call.pData = replayDeviceOf(decoded).withAddresses(*decoded.decoder, call.pData, call.dataSize, call.dstOffset,
                                                       *objectOf(call.dstBuffer));
    if (descriptors != nullptr)
      call.pData =
          descriptors->withDescriptors(*decoded.decoder, pattern, call.pData, placeIn(call.dstBuffer, call.dstOffset));
  }
  if (shifted == nullptr) return forward(decoded);
  const Call original = call;
  for (const auto& [remainder, start] : shifted->starts) {
    call = original;
    call.dstOffset += start;
    forward(decoded);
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
void trackCopyBufferToImage(DecodedCall& /*decoded*/, Call& call) {
  checkBufferImageCopy(parametersOf(call).srcBuffer, parametersOf(call).dstImage, regionsOf(parametersOf(call)));
}

template <class Call>
void planCopyBufferToImage(DecodedCall& decoded, Call& call) {
  noteRawAccess(decoded, parametersOf(call).dstImage, parametersOf(call));
}

template <class Call>
void executeCopyBufferToImage(DecodedCall& decoded, Call& call) {
  auto& copy = parametersOf(call);
  if (const ReplayDevice& device = replayDeviceOf(decoded); device.plan.hasSmallAddresses) {
    for (const auto& region : regionsOf(copy)) {
      const VkDeviceSize size = footprintOf(*objectOf<Image>(copy.dstImage), region).totalBytes;
      device.noteUpload(*decoded.recording, *objectOf<Buffer>(copy.srcBuffer),
                        {region.bufferOffset, region.bufferOffset + size}, false);
    }
  }
  forward(decoded);
}

template <class Call>
void trackCopyImageToBuffer(DecodedCall& /*decoded*/, Call& call) {
  checkBufferImageCopy(parametersOf(call).dstBuffer, parametersOf(call).srcImage, regionsOf(parametersOf(call)));
}

template <class Call>
void planCopyImageToBuffer(DecodedCall& decoded, Call& call) {
  noteRawAccess(decoded, parametersOf(call).srcImage, parametersOf(call));
  planOf(decoded).alignment.noteDeviceWrite(*objectOf<Buffer>(parametersOf(call).dstBuffer));
}

template <class Call>
void executeCopyImageToBuffer(DecodedCall& decoded, Call& call) {
  auto& copy = parametersOf(call);
  for (const auto& region : regionsOf(copy)) {
    noteReadback(decoded, *objectOf<Buffer>(copy.dstBuffer), region.bufferOffset,
                 footprintOf(*objectOf<Image>(copy.srcImage), region));
  }
  forward(decoded);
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
void trackCopyImage(DecodedCall& /*decoded*/, Call& call) {
  auto& copy = parametersOf(call);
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
void trackBlitImage(DecodedCall& /*decoded*/, Call& call) {
  auto& blit = parametersOf(call);
  for (auto& region : regionsOf(blit)) {
    for (size_t corner = 0; corner < 2; ++corner) {
      requireRegion(*objectOf<Image>(blit.srcImage), region.srcSubresource, region.srcOffsets[corner], {});
      requireRegion(*objectOf<Image>(blit.dstImage), region.dstSubresource, region.dstOffsets[corner], {});
    }
  }
}

template <class Call>
void planCopyImage(DecodedCall& decoded, Call& call) {
  const VkFormat source = objectOf<Image>(parametersOf(call).srcImage)->info.format;
  const VkFormat target = objectOf<Image>(parametersOf(call).dstImage)->info.format;
  if (source == target) return;
  planOf(decoded).formats.noteRawAccess(source, VK_IMAGE_ASPECT_COLOR_BIT);
  planOf(decoded).formats.noteRawAccess(target, VK_IMAGE_ASPECT_COLOR_BIT);
}

// The readback of a copy or blit into a linear image is the whole subresource.
void noteImageReadback(DecodedCall& decoded, const Image& target, const VkImageSubresourceLayers& layers) {
  if (target.mapped.empty() || !replayDeviceOf(decoded).execution.results.wantsReadbacks()) return;
  const VkImageSubresource first{layers.aspectMask, layers.mipLevel, layers.baseArrayLayer};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(replayDeviceOf(decoded).handle(), driverHandle<VkImage>(&target), &first, &layout);
  proto::CopyFootprint rows =
      proto::copyFootprint(target.info.format, layers, mipExtent(target, layers.mipLevel), 0, 0);
  if (rows.totalBytes == 0 || rows.rowBytes > layout.rowPitch) return;
  rows.rowPitch = layout.rowPitch;
  rows.slicePitch = target.info.imageType == VK_IMAGE_TYPE_3D ? layout.depthPitch : layout.arrayPitch;
  rows.totalBytes = (rows.slices - 1) * rows.slicePitch + (rows.rows - 1) * rows.rowPitch + rows.rowBytes;
  noteReadback(decoded, target, layout.offset, rows);
}

template <class Call>
void executeCopyImage(DecodedCall& decoded, Call& call) {
  auto& copy = parametersOf(call);
  for (const auto& region : regionsOf(copy))
    noteImageReadback(decoded, *objectOf<Image>(copy.dstImage), region.dstSubresource);
  forward(decoded);
}

template <class Call>
void trackClearImage(DecodedCall& /*decoded*/, Call& call) {
  for (const auto& range : elements(call.pRanges, call.rangeCount)) {
    requireSubresources(*objectOf<Image>(call.image), range);
  }
}

void checkHostCopy(VkImage handle, auto& copy) {
  requireBound(*objectOf<Image>(handle));
  for (auto& region : regionsOf(copy)) {
    requireRegion(*objectOf<Image>(handle), region.imageSubresource, region.imageOffset, region.imageExtent);
  }
}

void trackCopyFromHost(DecodedCall& /*decoded*/, args::CopyMemoryToImage& call) {
  VkCopyMemoryToImageInfo& copy = *edit(call.pInfo);
  require(copy.regionCount == 1, "the record does not hold exactly one region");
  checkHostCopy(copy.dstImage, copy);
  require(hostFootprintOf(*objectOf<Image>(copy.dstImage), *copy.pRegions).totalBytes <= call.dataSize,
          "the region has more pixels than the record");
}

void planCopyFromHost(DecodedCall& decoded, args::CopyMemoryToImage& call) {
  noteRawAccess(decoded, call.pInfo->dstImage, *call.pInfo);
}

void emulateCopyFromHost(DecodedCall& decoded, args::CopyMemoryToImage& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  VkCopyMemoryToImageInfo& info = *edit(call.pInfo);
  require((info.flags & VK_HOST_IMAGE_COPY_MEMCPY) == 0, "the pixels are in the captured driver's own layout");
  edit(info.pRegions)->pHostPointer = call.pData;
  device.rewriter.rewrite(info);
  const auto copy = device.function(args::CopyMemoryToImage::kId);
  check(reinterpret_cast<PFN_vkCopyMemoryToImage>(copy)(device.handle(), &info), "the call");
}

void trackCopyToHost(DecodedCall& /*decoded*/, args::CopyImageToMemory& call) {
  checkHostCopy(call.pCopyImageToMemoryInfo->srcImage, *call.pCopyImageToMemoryInfo);
}

void executeCopyToHost(DecodedCall& decoded, args::CopyImageToMemory& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  if (!device.execution.results.wantsReadbacks()) return;
  VkCopyImageToMemoryInfo& info = *edit(call.pCopyImageToMemoryInfo);
  const Image& source = *objectOf<Image>(info.srcImage);
  const auto regions = regionsOf(info);
  device.rewriter.rewrite(info);
  info.flags = 0;
  for (VkImageToMemoryCopy& region : regions) {
    region.memoryRowLength = region.memoryImageHeight = 0;
    const proto::CopyFootprint footprint = hostFootprintOf(source, region);
    std::vector<uint8_t> pixels(footprint.totalBytes);
    region.pHostPointer = pixels.data();
    info.regionCount = 1;
    info.pRegions = &region;
    check(device.call(args::CopyImageToMemory{device.handle(), &info}), "the call");
    device.execution.results.takeReadback(decoded.record, {pixels.data(), footprint});
  }
}

void trackHostTransition(DecodedCall& /*decoded*/, args::TransitionImageLayout& call) {
  for (const auto& transition : elements(call.pTransitions, call.transitionCount)) {
    requireBound(*objectOf<Image>(transition.image));
    requireSubresources(*objectOf<Image>(transition.image), transition.subresourceRange);
  }
}

}  // namespace

void addCopyCalls(CallTables& calls) {
  calls.track
      .add<trackCopyBuffer<args::CmdCopyBuffer>, trackCopyBuffer<args::CmdCopyBuffer2>,
           trackCopyBufferToImage<args::CmdCopyBufferToImage>, trackCopyBufferToImage<args::CmdCopyBufferToImage2>,
           trackCopyImageToBuffer<args::CmdCopyImageToBuffer>, trackCopyImageToBuffer<args::CmdCopyImageToBuffer2>,
           trackCopyImage<args::CmdCopyImage>, trackCopyImage<args::CmdCopyImage2>,
           trackCopyImage<args::CmdResolveImage>, trackCopyImage<args::CmdResolveImage2>,
           trackBlitImage<args::CmdBlitImage>, trackBlitImage<args::CmdBlitImage2>>();
  calls.track.add<trackCopyImage<args::CopyImageToImage>, trackCopyFromHost, trackCopyToHost, trackHostTransition>();
  calls.track.add<trackUpdateBuffer, trackFillBuffer, trackClearImage<args::CmdClearColorImage>,
                  trackClearImage<args::CmdClearDepthStencilImage>>();
  calls.plan.add<planCopyBuffer<args::CmdCopyBuffer>, planCopyBuffer<args::CmdCopyBuffer2>,
                 planWriteBuffer<args::CmdUpdateBuffer>, planWriteBuffer<args::CmdFillBuffer>>();
  calls.plan.add<planCopyBufferToImage<args::CmdCopyBufferToImage>, planCopyBufferToImage<args::CmdCopyBufferToImage2>,
                 planCopyImageToBuffer<args::CmdCopyImageToBuffer>, planCopyImageToBuffer<args::CmdCopyImageToBuffer2>,
                 planCopyImage<args::CmdCopyImage>, planCopyImage<args::CmdCopyImage2>, planCopyFromHost>();
  calls.execute
      .add<executeCopyBuffer<args::CmdCopyBuffer>, executeCopyBuffer<args::CmdCopyBuffer2>,
           executeWriteBuffer<args::CmdUpdateBuffer>, executeWriteBuffer<args::CmdFillBuffer>,
           executeCopyImageToBuffer<args::CmdCopyImageToBuffer>, executeCopyImageToBuffer<args::CmdCopyImageToBuffer2>,
           executeCopyImage<args::CmdCopyImage>, executeCopyImage<args::CmdCopyImage2>,
           executeCopyImage<args::CmdBlitImage>, executeCopyImage<args::CmdBlitImage2>, executeCopyToHost>();
  calls.execute.add<executeCopyBufferToImage<args::CmdCopyBufferToImage>,
                    executeCopyBufferToImage<args::CmdCopyBufferToImage2>>();
  calls.emulate.add<emulateCopyFromHost>();
}

}  // namespace pushtrace::replay::pixels
