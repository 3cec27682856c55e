#include <algorithm>
#include <optional>

#include "cli/command.h"
#include "cli/commands/capture.h"
#include "cli/live_findings.h"
#include "cli/printing.h"
#include "cli/reporting.h"
#include "cli/system.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

// A folder that goes away, unless traces are still in it.
class TraceFolder {
 public:
  TraceFolder() : path_(makeTemporaryFolder()) {}
  TraceFolder(const TraceFolder&) = delete;
  TraceFolder& operator=(const TraceFolder&) = delete;
  ~TraceFolder() {
    std::error_code ignored;
    std::filesystem::remove(path_, ignored);
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

// Empty if the program succeeded, or was asked to stop: for many games that is the only way out.
std::string failureOf(const capture::LaunchResult& result) {
  if (result.signal != 0) {
    return isRequestToStop(result.signal) ? "" : "the program died of " + signalName(result.signal);
  }
  const int signal = result.exitCode - 128;  // how shells and many programs say that a signal ended them
  const bool stopped = isRequestToStop(signal) && result.requestsToStop.contains(signal);
  return result.exitCode == 0 || stopped ? "" : "the program exited with code " + std::to_string(result.exitCode);
}

// Is about the busiest process that has the frames asked for, and holds the errors and warnings of all.
analyze::Report combine(const std::vector<analyze::Report>& reports) {
  const auto judged = std::ranges::find_if(reports, [](const analyze::Report& each) { return each.failures.empty(); });
  const analyze::Report& main = judged == reports.end() ? reports.front() : *judged;
  analyze::Report combined = main;
  for (const analyze::Report& other : reports) {
    if (&other != &main) {
      combined.include(other);
    }
  }
  return combined;
}

class Check : public Command {
 public:
  Description describe() override {
    std::vector<Option> options = reporting_.options();
    options.push_back({.name = "trace",
                       .value = "FILE",
                       .help = "Keep the trace here. Without this it goes to a temporary folder, and stays there only "
                               "if there is something to look into.",
                       .set = store(launch_.output)});
    options.push_back({.name = "full", .help = "Capture as `capture --full` does.", .set = turnOn(launch_.full)});
    options.push_back(
        {.name = "no-live", .help = "Print no findings until the program has ended.", .set = turnOn(noLive_)});
    options.push_back(waitOption(launch_));
    options.push_back(originsOption(launch_));
    options.push_back(debuginfodOption(launch_.debugFiles));
    return {
        .name = "check",
        .summary = "Run a program and report what is wrong with its push constants.",
        .details =
            "This is `capture`, then `analyze`. Meanwhile each new error and warning goes to standard error as it "
            "comes. If the program fails or crashes, what it did until then is still "
            "reported, and the exit code is 2 unless the findings make it 1. It is always 2 if the recording is "
            "incomplete. When standard output gets JSON, SARIF "
            "or HTML, the program's own output goes to standard error.",
        .options = options,
        .examples = {{"pushtrace check -- ./game --level 3",
                      "Print the findings as they come, and a report at the end."},
                     {"pushtrace check -o report.html -- ./game", "Write a report to open in a browser."},
                     {"pushtrace check --fail-on warning -o push.sarif -- ./tests", "Guard a CI job."}},
        .program = &launch_.command,
    };
  }

  int run() override {
    reporting_.prepare(launch_.output.value_or(""));
    if (!launch_.output) {
      const std::filesystem::path program = launch_.command.front();
      launch_.output = folder_.emplace().path() / (program.filename().string() + ".pushtrace");
    }
    const capture::LaunchResult result = launch();
    if (result.traces.empty()) {
      throw Error(result.whyNothing);
    }

    std::vector<analyze::Report> reports;
    reports.reserve(result.traces.size());
    for (const capture::CapturedTrace& trace : result.traces) {
      reports.push_back(analyzeTrace(TraceInput(trace.path), reporting_.analysis()));
    }
    analyze::Report report = combine(reports);
    if (!result.whyIncomplete.empty()) {
      report.failures.push_back("the report covers only part of the run: " + result.whyIncomplete);
    }
    int exitCode = reporting_.exitCode(report);
    if (const std::string failure = failureOf(result); !failure.empty()) {
      report.failures.push_back(failure + "; the report covers what it did until then");
      exitCode = exitCode == kExitFound ? kExitFound : kExitFailed;
    }
    if (reporting_.destinations().prints() && !reporting_.destinations().printsData() &&
        !endOpenLine(Stream::kOutput)) {
      print("\n");
    }
    reporting_.write(report);
    for (const analyze::Report& each : reports) {
      keepOrRemoveTrace(each, report);
    }
    return exitCode;
  }

 private:
  capture::LaunchResult launch() {
    std::optional<StdoutToStderr> diversion;
    if (reporting_.destinations().printsData()) {
      diversion.emplace();
    }
    LiveFindings live(reporting_.analysis(), launch_.debugFiles);
    capture::LaunchOptions options = launch_;
    if (!noLive_) {
      options.whileRunning = [&live, lowered = false](const std::vector<std::string>& traces) mutable {
        if (!std::exchange(lowered, true)) lowerThreadPriority();
        return live.step(traces);
      };
    }
    return launchProgram(options);
  }

  void keepOrRemoveTrace(const analyze::Report& own, const analyze::Report& combined) const {
    const bool hasProblems = own.fails(analyze::FailOn::kWarning);
    if (hasProblems && own.trace != combined.trace) {
      logWarning("another process has " + tally(own) + "; see `pushtrace analyze " + own.trace + "`");
    } else if (hasProblems || !folder_ || !combined.failures.empty() || own.judgedNoDraw()) {
      logInfo("the trace is " + own.trace);
    } else {
      std::filesystem::remove(own.trace);
    }
  }

  capture::LaunchOptions launch_{.outputOption = "--trace"};
  Reporting reporting_;
  bool noLive_ = false;
  std::optional<TraceFolder> folder_;
};

}  // namespace

std::unique_ptr<Command> checkCommand() { return std::make_unique<Check>(); }

}  // namespace pushtrace::cli
