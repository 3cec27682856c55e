#include <algorithm>
#include <optional>

#include "cli/command.h"
#include "cli/launching.h"
#include "cli/log.h"
#include "cli/options.h"
#include "cli/reporting.h"
#include "cli/system.h"
#include "proto/error.h"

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
  return result.exitCode == 0 ? "" : "the program exited with code " + std::to_string(result.exitCode);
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
    return {
        .name = "check",
        .summary = "Run a program and report what is wrong with its push constants.",
        .details =
            "This is `capture`, then `analyze`. If the program fails or crashes, what it did until then is still "
            "reported, and the exit code is 2 unless the findings make it 1. When standard output gets JSON, SARIF "
            "or HTML, the program's own output goes to standard error.",
        .options = options,
        .examples = {{"pushtrace check -- ./game --level 3", "Print the findings when the game ends."},
                     {"pushtrace check -o report.html -- ./game", "Write a report to open in a browser."},
                     {"pushtrace check --fail-on warning -o push.sarif -- ./tests", "Guard a CI job."}},
        .program = &launch_.command,
    };
  }

  int run() override {
    reporting_.checkOptions(launch_.output.value_or(""));
    if (!launch_.output) {
      const std::filesystem::path program = launch_.command.front();
      launch_.output = folder_.emplace().path() / (program.filename().string() + ".pushtrace");
    }
    const capture::LaunchResult result = launch();
    if (result.traces.empty()) {
      throw Error(result.whyNothing);
    }

    const std::string failure = failureOf(result);
    int exitCode = kExitClean;
    for (const capture::CapturedTrace& trace : result.traces) {
      exitCode = std::max(exitCode, judge(trace.path, &trace == result.traces.data(), !failure.empty()));
    }
    if (failure.empty()) {
      return exitCode;
    }
    logError(failure + "; the report covers what it did until then");
    return exitCode == kExitFound ? kExitFound : kExitFailed;
  }

 private:
  capture::LaunchResult launch() {
    std::optional<OutputDiversion> diversion;
    if (reporting_.printsData()) {
      diversion.emplace();
    }
    return launchProgram(launch_);
  }

  // A report is about one trace. Those of other processes still count for the exit code.
  int judge(const std::filesystem::path& trace, bool busiest, bool programFailed) {
    const analyze::Report report = reporting_.analyzeTrace(trace);
    const bool hasProblems = report.fails(analyze::FailOn::kWarning);
    if (busiest) {
      reporting_.write(report);
    } else if (hasProblems) {
      logWarning("another process has " + tally(report) + "; see `pushtrace analyze " + trace.string() + "`");
    }
    if (folder_ && !hasProblems && !programFailed) {
      std::filesystem::remove(trace);
    } else if (busiest || !hasProblems) {
      logInfo("the trace is " + trace.string());
    }
    return reporting_.exitCode(report);
  }

  capture::LaunchOptions launch_;
  Reporting reporting_;
  std::optional<TraceFolder> folder_;
};

}  // namespace

std::unique_ptr<Command> checkCommand() { return std::make_unique<Check>(); }

}  // namespace pushtrace::cli
