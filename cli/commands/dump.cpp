#include "proto/dump/dump.h"

#include "cli/command.h"
#include "cli/printing.h"
#include "cli/trace_input.h"

namespace pushtrace::cli {
namespace {

class Dump : public Command {
 public:
  Description describe() override {
    return {
        .name = "dump",
        .summary = "Print every record of a trace as JSON Lines.",
        .details = "There is one line for each call, in the order of recording.",
        .options = {traceOperand(trace_),
                    {.name = "format",
                     .value = "FORMAT",
                     .help = "Accepted as by the other commands; there is only one.",
                     .set = [](const std::string&) {},
                     .choices = {"json"}}},
        .examples = {{"pushtrace dump game.pushtrace | grep -m 5 PushConstants", "See the first five pushes."}},
    };
  }

  int run() override {
    const TraceInput trace(trace_);
    print([&](std::ostream& out) {
      const std::vector<std::string> warnings = proto::dumpJsonLines(trace.path(), out);
      out.flush();
      logWarnings(warnings);
    });
    return kExitClean;
  }

 private:
  std::filesystem::path trace_;
};

}  // namespace

std::unique_ptr<Command> dumpCommand() { return std::make_unique<Dump>(); }

}  // namespace pushtrace::cli
