#include "cli/command.h"
#include "cli/live_findings.h"
#include "cli/reporting.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

class Analyze : public Command {
 public:
  Description describe() override {
    const Option follow{.name = "follow",
                        .help =
                            "For a trace that is still being captured: print each new error and warning to standard "
                            "error as it comes, and the report when the trace ends or on Ctrl-C.",
                        .set = turnOn(follow_)};
    return {
        .name = "analyze",
        .summary = "Report what is wrong with a trace's push constants.",
        .details = "It needs no Vulkan driver.",
        .options = concatenate({{traceOperand(trace_)}, reporting_.options(), {follow}}),
        .examples = {{"pushtrace analyze game.pushtrace", "Print the findings, worst first."},
                     {"pushtrace analyze game.pushtrace -o report.html", "Write a report to open in a browser."},
                     {"pushtrace analyze game.pushtrace --limit 128", "Ask whether it fits a 128-byte device."},
                     {"pushtrace analyze game.pushtrace --baseline known.json --fail-on warning",
                      "Fail only for errors and warnings that are new."}},
    };
  }

  int run() override {
    reporting_.prepare(trace_);
    if (follow_) {
      if (std::error_code unknown; trace_ == "-" || std::filesystem::is_other(trace_, unknown)) {
        throw Error("--follow needs the file that is growing, not a pipe");
      }
      LiveFindings(reporting_.analysis(), capture::DebugFiles::kLocal).follow(trace_);
    }
    const TraceInput trace(trace_);
    const analyze::Report report = analyzeTrace(trace, reporting_.analysis());
    reporting_.write(report);
    return reporting_.exitCode(report);
  }

 private:
  std::filesystem::path trace_;
  Reporting reporting_;
  bool follow_ = false;
};

}  // namespace

std::unique_ptr<Command> analyzeCommand() { return std::make_unique<Analyze>(); }

}  // namespace pushtrace::cli
