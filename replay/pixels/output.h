// What leaves a replay: frames and readbacks, saved, compared or only hashed. Every path comes from the options.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "replay/image/screenshots.h"
#include "replay/pixels/model/recording.h"
#include "replay/pixels/replay.h"

namespace pushtrace::replay::pixels {

class Output {
 public:
  // Throws Error for a folder that cannot be made or read. The options and the result outlive it.
  Output(const PixelOptions& options, PixelResult& result);

  // The last frame that anything is asked of; UINT64_MAX if there is no such bound.
  [[nodiscard]] uint64_t lastFrame() const;
  [[nodiscard]] bool selects(uint64_t frame) const;
  [[nodiscard]] bool wantsFrame(uint64_t frame) const;
  [[nodiscard]] bool wantsReadbacks() const { return listsReadbacks() || options_.experiment != Experiment::kNone; }

  void takeFrame(uint64_t frame, const replay::Image& image);
  void takeReadback(uint64_t record, const ReadbackSource& source);
  // After the last of the trace's `frames`: notes those that only one side of the comparison has.
  void finishComparison(uint64_t frames);

  // Only in an experiment.
  [[nodiscard]] const std::map<uint64_t, std::string>& frameHashes() const { return frameHashes_; }
  [[nodiscard]] const std::vector<std::string>& readbackHashes() const { return readbackHashes_; }

 private:
  [[nodiscard]] bool listsReadbacks() const { return options_.hashReadbacks || !options_.readbacks.empty(); }
  [[nodiscard]] bool compares(uint64_t frame) const { return comparer_ && comparer_->frames().contains(frame); }

  const PixelOptions& options_;
  PixelResult& result_;
  std::optional<ScreenshotComparer> comparer_;
  std::map<uint64_t, std::string> frameHashes_;
  std::vector<std::string> readbackHashes_;
};

}  // namespace pushtrace::replay::pixels
