#include <algorithm>

#include "replay/pixels/replay.h"

namespace pushtrace::replay {

bool PixelResult::blocked() const {
  return std::ranges::any_of(mismatches, [](const Mismatch& each) { return each.verdict == Verdict::kBlocking; });
}

bool PixelResult::differs() const {
  const auto fails = [&](const ComparedFrame& frame) { return threshold && frame.psnr < *threshold; };
  return std::ranges::any_of(compared, fails) || !changedFrames.empty() || !changedReadbacks.empty() ||
         validationErrors > 0;
}

}  // namespace pushtrace::replay
