// A folder of frames, as `replay --screenshots` writes it and `replay --compare` reads it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>

#include "replay/image/difference.h"

namespace pushtrace::replay {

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
