#include "proto/trace/journal.h"

#include "capture/sightings.h"
#include "cli/command.h"
#include "cli/commands/capture.h"
#include "cli/printing.h"
#include "common/file.h"
#include "proto/trace/reader.h"

namespace pushtrace::cli {
namespace {

class Seal : public Command {
 public:
  Description describe() override {
    return {
        .name = "seal",
        .summary = "Fold TRACE.journal and TRACE.sites into TRACE, to make one file.",
        .details =
            "A journal stays behind when a program dies during a capture that was set up through environment "
            "variables alone. It holds the last calls before the crash. With PUSHTRACE_ORIGINS, such a capture also "
            "leaves its call sites, which `seal` turns into lines and types. `capture` seals its traces itself.",
        .options = {{.value = "TRACE", .help = "A file written by the layer.", .set = store(trace_)},
                    debuginfodOption(debugFiles_)},
        .examples = {{"pushtrace seal game.pushtrace", "Do this before you send the trace of a crash to someone."}},
    };
  }

  int run() override {
    const bool hadJournal = proto::sealTrace(trace_);
    const bool hadSites = File::exists(capture::sightingsPath(trace_));
    logWarnings(capture::resolveOrigins(trace_, debugFiles_));
    if (hadJournal || hadSites) {
      logInfo("sealed " + trace_.string());
    } else {
      const proto::TraceReader reader(trace_);  // refuses what is no trace
      logInfo(trace_.string() + " has no journal, so there is nothing to do");
    }
    return kExitClean;
  }

 private:
  std::filesystem::path trace_;
  capture::DebugFiles debugFiles_ = capture::DebugFiles::kLocal;
};

}  // namespace

std::unique_ptr<Command> sealCommand() { return std::make_unique<Seal>(); }

}  // namespace pushtrace::cli
