#include "replay/image/screenshots.h"

#include <fmt/core.h>

#include <charconv>
#include <string>
#include <string_view>
#include <utility>

#include "common/error.h"
#include "replay/image/png.h"

namespace pushtrace::replay {
namespace {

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
