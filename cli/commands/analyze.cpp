#include "cli/command.h"
#include "cli/reporting.h"

namespace pushtrace::cli {
namespace {

class Analyze : public Command {
 public:
  Description describe() override {
    std::vector<Option> options = reporting_.options();
    options.insert(options.begin(), traceOperand(trace_));
    return {
        .name = "analyze",
        .summary = "Report what is wrong with a trace's push constants.",
        .details = "It needs no Vulkan driver.",
        .options = options,
        .examples = {{"pushtrace analyze game.pushtrace", "Print the findings, worst first."},
                     {"pushtrace analyze game.pushtrace -o report.html", "Write a report to open in a browser."},
                     {"pushtrace analyze game.pushtrace --limit 128", "Ask whether it fits a 128-byte device."},
                     {"pushtrace analyze game.pushtrace --baseline known.json --fail-on warning",
                      "Fail only for errors and warnings that are new."}},
    };
  }

  int run() override {
    reporting_.checkOptions(trace_);
    const analyze::Report report = reporting_.analyzeTrace(trace_);
    reporting_.write(report);
    return reporting_.exitCode(report);
  }

 private:
  std::filesystem::path trace_;
  Reporting reporting_;
};

}  // namespace

std::unique_ptr<Command> analyzeCommand() { return std::make_unique<Analyze>(); }

}  // namespace pushtrace::cli
