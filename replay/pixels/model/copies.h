// Copies have two forms: the first holds its parameters itself, the second in a struct with the same member names.
#pragma once

#include "proto/codec/footprint.h"
#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

inline auto& copyOf(auto& call) { return call; }
inline auto& copyOf(args::CmdCopyBuffer2& call) { return *edit(call.pCopyBufferInfo); }
inline auto& copyOf(args::CmdCopyImage2& call) { return *edit(call.pCopyImageInfo); }
inline auto& copyOf(args::CmdBlitImage2& call) { return *edit(call.pBlitImageInfo); }
inline auto& copyOf(args::CmdResolveImage2& call) { return *edit(call.pResolveImageInfo); }
inline auto& copyOf(args::CmdCopyBufferToImage2& call) { return *edit(call.pCopyBufferToImageInfo); }
inline auto& copyOf(args::CmdCopyImageToBuffer2& call) { return *edit(call.pCopyImageToBufferInfo); }
inline auto& copyOf(args::CopyImageToImage& call) { return *edit(call.pCopyImageToImageInfo); }

inline auto regionsOf(auto& copy) { return elements(edit(copy.pRegions), copy.regionCount); }

// Of a VkMemoryToImageCopy or VkImageToMemoryCopy.
inline proto::CopyFootprint hostFootprintOf(const Image& image, const auto& region) {
  return proto::copyFootprint(image.info.format, region.imageSubresource, region.imageExtent, region.memoryRowLength,
                              region.memoryImageHeight);
}

}  // namespace pushtrace::replay::pixels
