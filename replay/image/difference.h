// How far two pictures are apart.
#pragma once

#include <cstdint>

#include "replay/image/image.h"

namespace pushtrace::replay {

struct Difference {
  uint64_t pixels = 0;
  uint64_t differingPixels = 0;
  double psnr = 0;  // in dB over all three channels; infinite for identical pictures

  [[nodiscard]] bool identical() const { return differingPixels == 0; }
};

// Pictures of different sizes differ in every pixel of the larger, at 0 dB.
Difference measureDifference(const Image& first, const Image& second);

// `first` in dim grey, with differing pixels from yellow (slightly) to red (by a quarter of the range or more).
// What `second` does not cover is red.
Image drawDifference(const Image& first, const Image& second);

}  // namespace pushtrace::replay
