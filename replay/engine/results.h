// What a pixel replay is asked for and what it finds, and the class that collects the one into the other.
#pragma once

#include "common/intervals.h"
#include "replay/engine/mismatch.h"
#include "replay/image/screenshots.h"

namespace pushtrace::replay {

enum class Experiment : uint8_t {
  kNone,
  kPoison,  // before each draw, fill undefined and stale push-constant bytes with a loud value
  kRepush,  // before each draw, push each stage's own values again
};

// Which 8-byte values in uploaded data are translated because they lie in a buffer's address range.
enum class Guessing : uint8_t {
  kAuto,  // large ones, and small ones where shaders load addresses
  kAlways,
  kNever,
};

struct PixelOptions {
  std::string device;                 // an index or part of a name; empty for the default device
  std::filesystem::path screenshots;  // a folder for frame-000010.png; with an experiment, its frames
  IntervalSet frames;                 // to save, compare or experiment on; empty for all. Replay ends after the last.
  bool validate = false;              // run under the Khronos validation layer
  bool checkOnly = false;             // stop after the pre-flight

  std::filesystem::path compare;      // a folder of screenshots to hold the frames against
  std::filesystem::path differences;  // a folder for difference images; by default `screenshots`, else `compare`
  double threshold = 30;              // the lowest PSNR, in dB, that passes

  Experiment experiment = Experiment::kNone;

  bool hashReadbacks = false;       // list what the GPU copied into host-visible memory
  std::filesystem::path readbacks;  // the same, and save each as readback-000000.bin in this folder

  Guessing guessing = Guessing::kAuto;
  bool serial = false;  // wait for each submit before going on

  double waitSeconds = 300;  // no single wait for the device lasts longer
  bool exitOnCrash = true;   // a driver's crash ends the process with one line on standard error and exit code 2

  std::function<void(double)> onProgress;                // 0 to 1
  std::function<void(const Mismatch&)> onAdaptation;     // each adapted mismatch, once, as soon as it is known
  std::function<void(const std::string&)> onValidation;  // each distinct validation error, once
};

struct ComparedFrame {
  uint64_t frame;
  double psnr;  // infinite for identical pictures
  uint64_t differingPixels;
  std::filesystem::path differenceImage;  // empty for identical pictures
};

struct Readback {
  uint64_t record;  // the submit that made it
  uint64_t size;
  std::string hash;  // XXH3-128 in hex, as `xxhsum -H2` prints it
  std::filesystem::path file;
};

// The values of one buffer or other object that were taken for addresses. The first stands for them all.
struct GuessedAddresses {
  std::string place;
  uint64_t record;
  uint64_t offset;
  uint64_t value;
  uint64_t count = 1;
};

struct PixelResult {
  std::string device;
  std::vector<Mismatch> mismatches;
  bool executed = false;  // false after `checkOnly`

  uint64_t frames = 0;
  uint64_t draws = 0;
  double seconds = 0;
  uint64_t screenshots = 0;
  uint64_t validationErrors = 0;

  std::optional<double> threshold;  // set if frames were compared
  std::vector<ComparedFrame> compared;
  std::vector<uint64_t> missingScreenshots;  // frames that `frames` names and the folder lacks
  std::vector<uint64_t> missingFrames;       // selected screenshots for which the replay showed no frame

  Experiment experiment = Experiment::kNone;
  uint64_t alteredDraws = 0;            // draws before which the experiment pushed something
  std::vector<uint64_t> changedFrames;  // against a plain replay
  std::vector<uint64_t> changedReadbacks;

  std::vector<Readback> readbacks;
  std::vector<GuessedAddresses> guesses;
  std::vector<std::string> warnings;  // for standard error

  // The pre-flight found something blocking, so nothing was executed: exit code 2, after writing the result.
  [[nodiscard]] bool blocked() const;
  // A frame is missing or below the threshold, an experiment changed the output, or validation found errors: exit
  // code 1.
  [[nodiscard]] bool differs() const;
};

namespace pixels {

struct ReadbackSource;

// Takes frames and readbacks, and saves, compares or only hashes them. Every path comes from the options.
class ResultCollector {
 public:
  // Throws Error for a folder that cannot be made or read. The options and the result outlive it.
  ResultCollector(const PixelOptions& options, PixelResult& result);

  // The last frame that anything is asked of; UINT64_MAX if there is no such bound.
  [[nodiscard]] uint64_t lastFrame() const {
    return options_.frames.empty() ? UINT64_MAX : options_.frames.hull().end - 1;
  }
  [[nodiscard]] bool selects(uint64_t frame) const {
    return options_.frames.empty() || options_.frames.contains(frame);
  }
  [[nodiscard]] bool wantsFrame(uint64_t frame) const;
  [[nodiscard]] bool wantsReadbacks() const { return listsReadbacks() || options_.experiment != Experiment::kNone; }

  void takeFrame(uint64_t frame, const replay::Image& image);
  void takeReadback(uint64_t record, const ReadbackSource& source);
  // A place goes by its object's serial number. Returns false, and counts nothing, if it is new.
  bool countGuess(uint64_t place);
  // Of a new place. Returns how many places there are now.
  size_t takeGuess(uint64_t place, GuessedAddresses first);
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
  std::map<uint64_t, size_t> guessesByPlace_;
};

}  // namespace pixels
}  // namespace pushtrace::replay
