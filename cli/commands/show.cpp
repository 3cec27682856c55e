#include "analyze/show.h"

#include "analyze/report/formats.h"
#include "cli/command.h"
#include "cli/printing.h"
#include "cli/trace_input.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

class Show : public Command {
 public:
  Description describe() override {
    return {
        .name = "show",
        .summary = "Show the bytes and members that each stage gets at a draw.",
        .details =
            "With them come whether the shader reads each member, which push wrote it, and why it is undefined if it "
            "is. Draws, dispatches and ray-trace commands are numbered together from 0, in the order they execute.",
        .options = {traceOperand(trace_),
                    {.name = "draw",
                     .value = "LIST",
                     .help = "A draw, or several as in 0,10,20-29.",
                     .set =
                         [this](const std::string& list) {
                           selection_.draws = parseNumberList(list);
                           oneDraw_ = isNumber(list);
                           chosen_ = true;
                         }},
                    {.name = "frame",
                     .value = "LIST",
                     .help = "Every draw of a frame, or of several.",
                     .set =
                         [this](const std::string& list) {
                           selection_.frames = parseNumberList(list);
                           chosen_ = true;
                         }},
                    textOrJson(json_)},
        .examples = {{"pushtrace show game.pushtrace --draw 42", "Look at the draw that a finding names."},
                     {"pushtrace show game.pushtrace --frame 3 --format json", "All draws of a frame, for a script."}},
    };
  }

  int run() override {
    if (!chosen_) {
      throw Error("choose the draws with --draw N or --frame N; see `pushtrace show --help`");
    }
    print([this](std::ostream& out) { write(out); });
    return kExitClean;
  }

 private:
  // Streams, since a selection may hold millions of draws.
  void write(std::ostream& out) const {
    const bool asList = json_ && !oneDraw_;
    const analyze::TextStyle style{.color = wantsColour(Stream::kOutput)};
    const char* separator = asList ? "{\"draws\":[\n" : "";
    const TraceInput trace(trace_);
    ProgressBar bar("reading");
    const auto take = [&](const analyze::Snapshot& snapshot) {
      bar.stop();
      out << separator << (json_ ? analyze::toJson(snapshot) : analyze::toText(snapshot, style));
      separator = json_ ? ",\n" : "\n";
    };
    const analyze::ShowResult result = analyze::show(trace.path(), selection_, take, bar.callback());
    out << (asList ? "\n]}" : "") << (json_ ? "\n" : "") << std::flush;
    logWarnings(result.warnings);
  }

  std::filesystem::path trace_;
  analyze::Selection selection_;
  bool chosen_ = false;
  bool oneDraw_ = false;  // by how it was written, so that the shape of the JSON does not depend on the numbers
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> showCommand() { return std::make_unique<Show>(); }

}  // namespace pushtrace::cli
