#include "proto/trace/journal.h"

#include "cli/command.h"
#include "cli/printing.h"
#include "proto/trace/reader.h"

namespace pushtrace::cli {
namespace {

class Seal : public Command {
 public:
  Description describe() override {
    return {
        .name = "seal",
        .summary = "Fold TRACE.journal into TRACE, to make one file.",
        .details =
            "A journal stays behind when a program dies during a capture that was set up through environment "
            "variables alone. It holds the last calls before the crash. `capture` seals its traces itself.",
        .options = {traceOperand(trace_)},
        .examples = {{"pushtrace seal game.pushtrace", "Do this before you send the trace of a crash to someone."}},
    };
  }

  int run() override {
    if (proto::sealTrace(trace_)) {
      logInfo("sealed " + trace_.string());
    } else {
      const proto::TraceReader reader(trace_);  // refuses what is no trace
      logInfo(trace_.string() + " has no journal, so there is nothing to do");
    }
    return kExitClean;
  }

 private:
  std::filesystem::path trace_;
};

}  // namespace

std::unique_ptr<Command> sealCommand() { return std::make_unique<Seal>(); }

}  // namespace pushtrace::cli
