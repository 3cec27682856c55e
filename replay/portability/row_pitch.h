// Linear images: each device pads their rows and slices in its own way, so host bytes move row by row.
#pragma once

#include <volk.h>

#include <functional>

namespace pushtrace::replay::pixels {

// `size` bytes at `captured` belong at `replayed`. Both count from the start of the resource.
using PieceVisitor = std::function<void(VkDeviceSize captured, VkDeviceSize replayed, VkDeviceSize size)>;

// One subresource on the two devices.
struct PitchMapping {
  VkSubresourceLayout captured;
  VkSubresourceLayout replayed;
  bool sliced;  // the image is 3D; otherwise depthPitch means nothing

  [[nodiscard]] bool identical() const;
  // Visits the parts of a captured range that hold texels. No row is longer than the smaller pitch, so the format
  // need not be known.
  void forEachPiece(VkDeviceSize begin, VkDeviceSize size, const PieceVisitor& visit) const;
};

}  // namespace pushtrace::replay::pixels
