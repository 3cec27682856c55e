#include "analyze/report/formats.h"
#include "analyze/summary.h"
#include "cli/command.h"
#include "cli/printing.h"
#include "cli/trace_input.h"

namespace pushtrace::cli {
namespace {

class Info : public Command {
 public:
  Description describe() override {
    return {
        .name = "info",
        .summary = "Summarize a trace.",
        .details = "It names the program, the devices, the counts, and anything that could not be recorded.",
        .options = {traceOperand(trace_), textOrJson(json_)},
        .examples = {{"pushtrace info game.pushtrace", "See what a trace holds."}},
    };
  }

  int run() override {
    const TraceInput trace(trace_);
    ProgressBar bar("reading");
    analyze::Summary summary = analyze::summarize(trace.path(), bar.callback());
    summary.trace = trace.name();
    for (std::string& warning : summary.status.warnings) warning = withNames(warning);
    bar.stop();
    logWarnings(summary.status.warnings);
    print(json_ ? analyze::toJson(summary) + "\n" : analyze::toText(summary, {.color = wantsColour(Stream::kOutput)}));
    return kExitClean;
  }

 private:
  std::filesystem::path trace_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> infoCommand() { return std::make_unique<Info>(); }

}  // namespace pushtrace::cli
