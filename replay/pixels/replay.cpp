#include "replay/pixels/replay.h"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <optional>

#include "common/error.h"
#include "replay/device/instance.h"
#include "replay/pixels/crash_guard.h"
#include "replay/pixels/player.h"
#include "replay/portability/preflight.h"

namespace pushtrace::replay {
namespace pixels {
namespace {

constexpr double kPreflightShare = 0.1;  // of the progress bar

// All that a device's objects lean on. If the device hangs, they and this are left to the end of the process.
class Job {
 public:
  Job(std::filesystem::path trace, PixelOptions options)
      : trace_(std::move(trace)),
        options_(std::move(options)),
        instance_(
            {.validate = options_.validate, .onValidation = [this](const ValidationMessage& each) { note(each); }}),
        offered_(instance_.choose(options_.device)),
        output_(options_, result_) {}

  [[nodiscard]] bool stuck() const { return session_ && session_->stuck; }

  PixelResult run() {
    const auto start = std::chrono::steady_clock::now();
    result_.device = offered_.device().name;
    result_.experiment = options_.experiment;
    plan_ = preflight(inputFor(0, kPreflightShare), offered_, log_);
    result_.warnings = plan_.warnings;
    result_.mismatches = log_.sorted();
    if (options_.checkOnly || result_.blocked()) return result_;

    checkFrames();
    log_.announceTo(options_.onAdaptation);
    if (options_.experiment == Experiment::kNone) {
      execute(output_, Experiment::kNone, inputFor(kPreflightShare, 1));
    } else {
      experiment();
    }
    output_.finishComparison(plan_.frames);
    result_.executed = true;
    result_.mismatches = log_.sorted();
    result_.validationErrors = instance_.validationErrors();
    result_.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    return result_;
  }

 private:
  void note(const ValidationMessage& message) {
    if (message.error && options_.onValidation && validationIds_.insert(message.id).second)
      options_.onValidation(message.text);
  }

  [[nodiscard]] PassInput inputFor(double from, double to) const {
    PassInput input{trace_, output_.lastFrame(), {}};
    if (options_.onProgress)
      input.onProgress = [this, from, to](double done) { options_.onProgress(from + done * (to - from)); };
    return input;
  }

  // A replay that saved or compared nothing must not look like a success.
  void checkFrames() {
    const bool asked = !options_.screenshots.empty() || !options_.compare.empty();
    bool any = false;
    for (uint64_t frame = 0; frame < plan_.frames && !any; ++frame) any = output_.selects(frame);
    if (asked && !any) {
      // The warnings may hold the cause, such as a file that is cut short, and no result will carry them.
      std::vector<std::string> reasons = plan_.warnings;
      reasons.push_back(plan_.frames == 0
                            ? "the trace holds no frame; --readbacks DIR saves what a program copied back to the host"
                            : fmt::format("none of those frames is in the trace, which has 0 to {}", plan_.frames - 1));
      throw Error(fmt::format("{}", fmt::join(reasons, "; ")));
    }
    if (output_.lastFrame() != UINT64_MAX && output_.lastFrame() >= plan_.frames) {
      result_.warnings.push_back(fmt::format("the trace has {} frames, fewer than --frames asks for", plan_.frames));
    }
  }

  void execute(Output& output, Experiment experiment, const PassInput& input) {
    session_.emplace(Session{offered_, plan_, log_, output, experiment, options_.waitSeconds});
    player_ = std::make_unique<Player>(*session_);
    {
      std::optional<CrashGuard> guard;
      if (options_.exitOnCrash) guard.emplace(player_->step());
      player_->run(input);
      player_->destroyObjects();
    }
    player_.reset();
    result_.frames = session_->frame;
    result_.draws = session_->draws;
    result_.alteredDraws = session_->alteredDraws;
    if (session_->heldBatches != 0 && &output == &output_) {
      result_.warnings.emplace_back("some submits never ran: the trace ends before the signals that they wait for");
    }
  }

  void experiment() {
    constexpr double kHalfway = (1 + kPreflightShare) / 2;
    const PixelOptions onlyHashes{.frames = options_.frames, .experiment = options_.experiment};
    PixelResult unused;
    Output plain(onlyHashes, unused);
    execute(plain, Experiment::kNone, inputFor(kPreflightShare, kHalfway));
    execute(output_, options_.experiment, inputFor(kHalfway, 1));

    // Both runs take the same path through the trace, so they have the same frames and readbacks.
    for (const auto& [frame, hash] : output_.frameHashes()) {
      if (plain.frameHashes().at(frame) != hash) result_.changedFrames.push_back(frame);
    }
    for (size_t index = 0; index < output_.readbackHashes().size(); ++index) {
      if (plain.readbackHashes().at(index) != output_.readbackHashes()[index])
        result_.changedReadbacks.push_back(index);
    }
    if (plain.frameHashes().empty() && plain.readbackHashes().empty()) {
      result_.warnings.emplace_back("there is no frame and no readback in which the experiment could show");
    }
  }

  std::filesystem::path trace_;
  PixelOptions options_;
  Names validationIds_;
  Instance instance_;
  Capabilities offered_;
  PixelResult result_;
  Output output_;
  MismatchLog log_;
  Plan plan_;
  std::optional<Session> session_;
  std::unique_ptr<Player> player_;
};

}  // namespace
}  // namespace pixels

PixelResult replayPixels(const std::filesystem::path& trace, const PixelOptions& options) {
  auto job = std::make_unique<pixels::Job>(trace, options);
  try {
    return job->run();
  } catch (...) {
    static std::vector<pixels::Job*>& abandoned = *new std::vector<pixels::Job*>;
    if (job->stuck()) abandoned.push_back(job.release());
    throw;
  }
}

}  // namespace pushtrace::replay
