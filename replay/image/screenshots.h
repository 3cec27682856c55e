// A folder of frames, as `replay --screenshots` writes it, and how far another replay's frames are from them.
#pragma once

#include <optional>
#include <set>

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

// FOLDER/frame-000010.png
std::filesystem::path screenshotPath(const std::filesystem::path& folder, uint64_t frame);

struct FrameComparison {
  uint64_t frame = 0;
  Difference difference;
  bool sameSize = true;
  std::optional<std::filesystem::path> differenceImage;  // unset for an identical frame
};

// Holds frames against the screenshots in a folder.
class ScreenshotComparer {
 public:
  // Throws Error if `folder` cannot be listed or holds no screenshot.
  ScreenshotComparer(std::filesystem::path folder, std::filesystem::path differenceFolder);

  // The frames that the folder has.
  [[nodiscard]] const std::set<uint64_t>& frames() const { return frames_; }

  // `frame` is one of frames(). Writes DIFFERENCE_FOLDER/diff-000010.png if the two differ, and otherwise removes
  // the one that an earlier comparison may have left.
  [[nodiscard]] FrameComparison compare(uint64_t frame, const Image& image) const;

 private:
  std::filesystem::path folder_;
  std::filesystem::path differenceFolder_;
  std::set<uint64_t> frames_;
};

}  // namespace pushtrace::replay
