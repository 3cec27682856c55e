#include "replay/pixel_replay.h"

#include <fmt/format.h>

#include <chrono>

#include "replay/passes.h"

namespace pushtrace::replay {
namespace pixels {
namespace {

constexpr double kPreflightShare = 0.1;  // of the progress bar

// All that a device's objects lean on. If the device hangs, they and this are left to the end of the process.
class PixelReplay {
 public:
  PixelReplay(std::filesystem::path trace, PixelOptions options)
      : trace_(std::move(trace)),
        options_(std::move(options)),
        instance_(
            {.validate = options_.validate, .onValidation = [this](const ValidationMessage& each) { note(each); }}),
        offered_(instance_.choose(options_.device)),
        results_(options_, result_) {}

  [[nodiscard]] bool stuck() const { return execution_ && execution_->stuck; }

  PixelResult run() {
    const auto start = std::chrono::steady_clock::now();
    result_.device = offered_.physical().name;
    result_.experiment = options_.experiment;
    runPreflight(inputFor(0, kPreflightShare), offered_, log_, plan_);
    result_.warnings = plan_.warnings;
    result_.mismatches = log_.sorted();
    if (options_.checkOnly || result_.blocked()) return result_;

    checkFrames();
    log_.announceTo(options_.onAdaptation);
    if (options_.experiment == Experiment::kNone) {
      execute(results_, Experiment::kNone, inputFor(kPreflightShare, 1));
    } else {
      experiment();
    }
    results_.finishComparison(plan_.frames);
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
    PassInput input{trace_, results_.lastFrame(), {}};
    if (options_.onProgress)
      input.onProgress = [this, from, to](double done) { options_.onProgress(from + done * (to - from)); };
    return input;
  }

  // A replay that saved or compared nothing must not look like a success.
  void checkFrames() {
    const bool asked = !options_.screenshots.empty() || !options_.compare.empty();
    const bool any = options_.frames.empty() ? plan_.frames != 0 : options_.frames.intersects({0, plan_.frames});
    if (asked && !any) {
      // The warnings may hold the cause, such as a file that is cut short, and no result will carry them.
      std::vector<std::string> reasons = plan_.warnings;
      reasons.push_back(plan_.frames == 0
                            ? "the trace holds no frame; --readbacks DIR saves what a program copied back to the host"
                            : fmt::format("none of those frames is in the trace, which has 0 to {}", plan_.frames - 1));
      throw Error(fmt::format("{}", fmt::join(reasons, "; ")));
    }
    if (results_.lastFrame() != UINT64_MAX && results_.lastFrame() >= plan_.frames) {
      result_.warnings.push_back(fmt::format("the trace has {} frames, fewer than --frames asks for", plan_.frames));
    }
  }

  void execute(ResultCollector& results, Experiment experiment, const PassInput& input) {
    execution_.emplace(Execution{log_, results, experiment, options_.waitSeconds, options_.serial, options_.guessing});
    pass_ = makeExecutionPass(*execution_, plan_);
    execution_->current = &pass_->current();
    {
      std::optional<CrashGuard> guard;
      if (options_.exitOnCrash) guard.emplace(pass_->current());
      runToTheEnd(input);
      pass_->destroyObjects();
    }
    pass_.reset();
    result_.frames = execution_->frame;
    result_.draws = execution_->draws;
    result_.alteredDraws = execution_->alteredDraws;
    if (execution_->heldBatches != 0 && &results == &results_) {
      result_.warnings.emplace_back("some submits never ran: the trace ends before the signals that they wait for");
    }
  }

  // Nothing may be destroyed under running work, even on the way out. If that work fails too, its error came first.
  void runToTheEnd(const PassInput& input) {
    const auto finish = [&] {
      for (Scheduler* scheduler : execution_->schedulers) scheduler->finish();
    };
    try {
      pass_->run(input);
    } catch (...) {
      if (!stuck() && !execution_->failed) finish();
      throw;
    }
    finish();
  }

  void experiment() {
    constexpr double kHalfway = (1 + kPreflightShare) / 2;
    const PixelOptions onlyHashes{.frames = options_.frames, .experiment = options_.experiment};
    PixelResult unused;
    ResultCollector plain(onlyHashes, unused);
    execute(plain, Experiment::kNone, inputFor(kPreflightShare, kHalfway));
    execute(results_, options_.experiment, inputFor(kHalfway, 1));

    // Both runs take the same path through the trace, so they have the same frames and readbacks.
    for (const auto& [frame, hash] : results_.frameHashes()) {
      if (plain.frameHashes().at(frame) != hash) result_.changedFrames.push_back(frame);
    }
    for (size_t index = 0; index < results_.readbackHashes().size(); ++index) {
      if (plain.readbackHashes().at(index) != results_.readbackHashes()[index])
        result_.changedReadbacks.push_back(index);
    }
    if (plain.frameHashes().empty() && plain.readbackHashes().empty()) {
      result_.warnings.emplace_back("there is no frame and no readback in which the experiment could show");
    }
  }

  std::filesystem::path trace_;
  PixelOptions options_;
  NameSet validationIds_;
  Instance instance_;
  DeviceFeatures offered_;
  PixelResult result_;
  ResultCollector results_;
  MismatchLog log_;
  TracePlan plan_;
  std::optional<Execution> execution_;
  std::unique_ptr<TracePass> pass_;
};

}  // namespace
}  // namespace pixels

PixelResult replayPixels(const std::filesystem::path& trace, const PixelOptions& options) {
  auto replay = std::make_unique<pixels::PixelReplay>(trace, options);
  try {
    return replay->run();
  } catch (...) {
    static std::vector<pixels::PixelReplay*>& abandoned = *new std::vector<pixels::PixelReplay*>;
    if (replay->stuck()) abandoned.push_back(replay.release());
    throw;
  }
}

}  // namespace pushtrace::replay
