#include "replay/image/screenshots.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <string>
#include <string_view>
#include <utility>

#include "common/error.h"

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

constexpr std::string_view kScreenshotPrefix = "frame-";

std::string numberedName(std::string_view prefix, uint64_t frame) { return fmt::format("{}{:06}.png", prefix, frame); }

std::optional<uint64_t> frameOfScreenshot(const std::string& name) {
  if (!name.starts_with(kScreenshotPrefix)) return std::nullopt;
  uint64_t frame = 0;
  std::from_chars(name.data() + kScreenshotPrefix.size(), name.data() + name.size(), frame);
  if (name != numberedName(kScreenshotPrefix, frame)) return std::nullopt;
  return frame;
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

std::filesystem::path screenshotPath(const std::filesystem::path& folder, uint64_t frame) {
  return folder / numberedName(kScreenshotPrefix, frame);
}

ScreenshotComparer::ScreenshotComparer(std::filesystem::path folder, std::filesystem::path differenceFolder)
    : folder_(std::move(folder)), differenceFolder_(std::move(differenceFolder)) {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, error)) {
    if (const auto frame = frameOfScreenshot(entry.path().filename().string())) frames_.insert(*frame);
  }
  if (error) throw Error(fmt::format("cannot read the screenshots in {}: {}", folder_.string(), error.message()));
  if (frames_.empty()) {
    throw Error(fmt::format("{} holds no screenshot named like frame-000000.png; make some with `replay --screenshots`",
                            folder_.string()));
  }
}

FrameComparison ScreenshotComparer::compare(uint64_t frame, const Image& image) const {
  const Image screenshot = readPng(screenshotPath(folder_, frame));
  FrameComparison comparison{frame, measureDifference(image, screenshot)};
  comparison.sameSize = image.width == screenshot.width && image.height == screenshot.height;
  const std::filesystem::path path = differenceFolder_ / numberedName("diff-", frame);
  if (comparison.difference.identical()) {
    std::error_code ignored;
    std::filesystem::remove(path, ignored);
  } else {
    writePng(path, drawDifference(image, screenshot));
    comparison.differenceImage = path;
  }
  return comparison;
}

}  // namespace pushtrace::replay
