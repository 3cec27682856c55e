#include "replay/portability/row_pitch.h"

#include <algorithm>

namespace pushtrace::replay::pixels {

bool PitchMapping::identical() const {
  return captured.offset == replayed.offset && captured.rowPitch == replayed.rowPitch &&
         (!sliced || captured.depthPitch == replayed.depthPitch);
}

void PitchMapping::forEachPiece(VkDeviceSize begin, VkDeviceSize size, const PieceVisitor& visit) const {
  const VkDeviceSize rowBytes = std::min(captured.rowPitch, replayed.rowPitch);
  if (rowBytes == 0 || begin + size <= captured.offset) return;
  const VkDeviceSize end = std::min(begin + size - captured.offset, captured.size);
  const VkDeviceSize slicePitch = sliced && captured.depthPitch != 0 ? captured.depthPitch : captured.size;
  const VkDeviceSize sliceBytes = sliced ? replayed.depthPitch : replayed.size;

  for (VkDeviceSize at = std::max(begin, captured.offset) - captured.offset; at < end;) {
    const VkDeviceSize inSlice = at % slicePitch;
    const VkDeviceSize column = inSlice % captured.rowPitch;
    const VkDeviceSize step = std::min({captured.rowPitch - column, slicePitch - inSlice, end - at});
    const VkDeviceSize inReplayedSlice = inSlice / captured.rowPitch * replayed.rowPitch + column;
    const VkDeviceSize target = at / slicePitch * sliceBytes + inReplayedSlice;
    if (column < rowBytes && inReplayedSlice < sliceBytes && target < replayed.size) {
      visit(captured.offset + at, replayed.offset + target,
            std::min({step, rowBytes - column, replayed.size - target}));
    }
    at += step;
  }
}

}  // namespace pushtrace::replay::pixels
