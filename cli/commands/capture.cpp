#include "cli/commands/capture.h"

#include <cmath>
#include <map>

#include "analyze/report/report.h"
#include "capture/hidden.h"
#include "cli/command.h"
#include "cli/printing.h"
#include "cli/system.h"
#include "common/error.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

std::chrono::seconds parseSeconds(const std::string& text) {
  const std::map<std::string, double> units = {{"", 1}, {"s", 1}, {"sec", 1}, {"m", 60}, {"min", 60}, {"h", 3600}};
  const std::string number = text.substr(0, text.find_first_not_of("0123456789."));
  const auto unit = units.find(text.substr(std::min(text.find_first_not_of(' ', number.size()), text.size())));
  const double seconds = number.empty() || unit == units.end() ? 0 : std::ceil(parseAmount(number) * unit->second);
  if (seconds == 0 || seconds > UINT32_MAX) throw Error("'" + text + "' is not a time such as 30, 90s, 5m or 1h");
  return std::chrono::seconds(static_cast<int64_t>(seconds));
}

class Capture : public Command {
 public:
  Description describe() override {
    return {
        .name = "capture",
        .summary = "Run a program and record its Vulkan calls.",
        .details =
            "The program keeps its input, output, signals and exit code. Each of its processes that uses Vulkan gets "
            "a trace, and the one with the most draws gets the name. If nothing was recorded although the program "
            "succeeded, the exit code is 2.",
        .options = {{.name = "output",
                     .value = "FILE",
                     .help = "Where to write the trace. The default is PROGRAM.pushtrace, or the next free name.",
                     .set = store(launch_.output),
                     .letter = 'o'},
                    {.name = "full",
                     .help = "Also record resources and memory, so that `replay` can render the frames again.",
                     .set = turnOn(launch_.full)},
                    {.name = "frames",
                     .value = "N|LIST",
                     .help = "Keep the first N frames, or those of a list such as 100-199. After the last, recording "
                             "stops and the program goes on.",
                     .set = [this](const std::string& text) { setFrames(text); }},
                    {.name = "last",
                     .value = "SECONDS",
                     .help = "Keep only about that much of the end, with the objects that it needs, so that a run of "
                             "any length takes bounded disk and memory. 90, 90s, 5m and 1h are understood.",
                     .set = [this](const std::string& text) { launch_.last = parseSeconds(text); }},
                    waitOption(launch_),
                    originsOption(launch_),
                    debuginfodOption(launch_.debugFiles)},
        .examples = {{"pushtrace capture -- ./game --level 3", "Write game.pushtrace."},
                     {"pushtrace capture --full --frames 100 -o intro.pushtrace -- ./game",
                      "Record the first 100 frames, with all that it takes to render them."},
                     {"pushtrace capture --last 30 -- ./game", "Play until it goes wrong, then quit."},
                     {"pushtrace capture -o ~/game.pushtrace -- %command%", "As a game's launch options in Steam."}},
        .program = &launch_.command,
    };
  }

  int run() override {
    const bool windowed = launch_.last.count() != 0 || launch_.keptFrames != kEverything;
    if (launch_.full && windowed) {
      throw Error(
          "a full trace needs all that came before a frame, so it can leave out no start; drop --full, or "
          "capture with --frames N and choose the frames with `replay --frames`");
    }
    const capture::LaunchResult result = launchProgram(launch_);
    for (const capture::CapturedTrace& trace : result.traces) {
      if (trace.cutShort) {
        logWarning("wrote " + trace.path.string() + ", which is cut short");
      } else {
        logInfo("wrote " + trace.path.string() + ": " +
                analyze::framesText(trace.frames, trace.frames == 0 && trace.draws != 0) + ", " +
                counted(trace.draws, "draw"));
      }
      if (launch_.keptFrames != kEverything && !trace.cutShort && trace.frames + trace.draws == 0) {
        logWarning(trace.path.string() + " has none of the frames asked for; a frame ends at a present");
      }
    }
    if (result.traces.empty()) {
      logError(result.whyNothing);
      if (result.exitCode == 0 && result.signal == 0) return kExitFailed;
    }
    capture::exitLike(result);
  }

 private:
  void setFrames(const std::string& text) {
    const IntervalSet frames = isNumber(text) ? IntervalSet({0, parseCount(text, 1)}) : parseNumberList(text);
    const uint64_t end = frames.hull().end;
    launch_.frames = end == kEverything.end ? 0 : end;
    if (frames != Interval{0, end}) launch_.keptFrames = frames;
  }

  capture::LaunchOptions launch_;
};

}  // namespace

Option waitOption(capture::LaunchOptions& options) {
  return {.name = "wait",
          .value = "SECONDS",
          .help = "How long a process that the program leaves running may take to begin using Vulkan. The default is " +
                  std::to_string(options.waitLimit.count()) + ".",
          .set = [&options](const std::string& text) {
            options.waitLimit = std::chrono::seconds(parseCount(text, 0, UINT32_MAX));
          }};
}

Option originsOption(capture::LaunchOptions& options) {
  return {.name = "origins",
          .value = "MODE",
          .help =
              "Whether findings name source lines and host types. `exact` unwinds the stack at every call, which is "
              "slow. `off` keeps the program's paths and names out of the trace. The default is `on`.",
          .set = [&options](const std::string& text) { options.origins = text; },
          .choices = {"on", "exact", "off"}};
}

Option debuginfodOption(capture::DebugFiles& debugFiles) {
  return {.name = "debuginfod",
          .help = "Fetch missing debug information from the servers in DEBUGINFOD_URLS.",
          .set = [&debugFiles](const std::string& /*text*/) { debugFiles = capture::DebugFiles::kAlsoDebuginfod; }};
}

capture::LaunchResult launchProgram(capture::LaunchOptions options) {
  options.onLongWait = [&options] {
    logInfo("waiting for what " + options.command.front() + " left running; Ctrl-C ends the wait");
  };
  capture::LaunchResult result = capture::launch(options);
  endOpenLine(Stream::kError);
  logWarnings(result.warnings);
  for (const std::string& note : result.notes) logInfo(note);
  if (!result.hidden.empty()) logInfo(capture::describeHidden(result.hidden));
  return result;
}

std::unique_ptr<Command> captureCommand() { return std::make_unique<Capture>(); }

}  // namespace pushtrace::cli
