#include "replay/image/difference.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace pushtrace::replay {
namespace {

constexpr int kPeak = 255;

using Pixel = std::array<uint8_t, Image::kChannels>;

Pixel pixelAt(const Image& image, uint32_t x, uint32_t y) {
  const size_t start = (size_t{y} * image.width + x) * Image::kChannels;
  return {image.rgb[start], image.rgb[start + 1], image.rgb[start + 2]};
}

int largestError(const Pixel& first, const Pixel& second) {
  return std::max({std::abs(first[0] - second[0]), std::abs(first[1] - second[1]), std::abs(first[2] - second[2])});
}

Pixel markPixel(const Pixel& pixel, int error) {
  if (error == 0) {
    const auto grey = static_cast<uint8_t>((pixel[0] + pixel[1] + pixel[2]) / 9);
    return {grey, grey, grey};
  }
  return {kPeak, static_cast<uint8_t>(std::max(0, kPeak - 4 * error)), 0};
}

}  // namespace

Difference measureDifference(const Image& first, const Image& second) {
  Difference difference{std::max(first.pixelCount(), second.pixelCount())};
  if (first.width != second.width || first.height != second.height) {
    difference.differingPixels = difference.pixels;
    return difference;
  }
  uint64_t squaredError = 0;
  for (size_t start = 0; start < first.rgb.size(); start += Image::kChannels) {
    const uint64_t before = squaredError;
    for (size_t index = start; index < start + Image::kChannels; ++index) {
      const int64_t error = first.rgb[index] - second.rgb[index];
      squaredError += error * error;
    }
    if (squaredError != before) ++difference.differingPixels;
  }
  const double peakError = static_cast<double>(first.rgb.size()) * kPeak * kPeak;
  difference.psnr = difference.identical() ? std::numeric_limits<double>::infinity()
                                           : 10 * std::log10(peakError / static_cast<double>(squaredError));
  return difference;
}

Image drawDifference(const Image& first, const Image& second) {
  Image marked{first.width, first.height, {}};
  marked.rgb.reserve(first.rgb.size());
  for (uint32_t y = 0; y < first.height; ++y) {
    for (uint32_t x = 0; x < first.width; ++x) {
      const Pixel pixel = pixelAt(first, x, y);
      const bool covered = x < second.width && y < second.height;
      const Pixel mark = markPixel(pixel, covered ? largestError(pixel, pixelAt(second, x, y)) : kPeak);
      marked.rgb.insert(marked.rgb.end(), mark.begin(), mark.end());
    }
  }
  return marked;
}

}  // namespace pushtrace::replay
