#include "cli/commands/capture.h"

#include "capture/hidden.h"
#include "cli/command.h"
#include "cli/printing.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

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
                     .value = "N",
                     .help = "Stop recording after this many frames, and let the program go on.",
                     .set = [this](const std::string& text) { launch_.frames = parseCount(text, 1); }},
                    waitOption(launch_),
                    originsOption(launch_),
                    debuginfodOption(launch_.debugFiles)},
        .examples = {{"pushtrace capture -- ./game --level 3", "Write game.pushtrace."},
                     {"pushtrace capture --full --frames 100 -o intro.pushtrace -- ./game",
                      "Record the first 100 frames, with all that it takes to render them."},
                     {"pushtrace capture -o ~/game.pushtrace -- %command%", "As a game's launch options in Steam."}},
        .program = &launch_.command,
    };
  }

  int run() override {
    const capture::LaunchResult result = launchProgram(launch_);
    for (const capture::CapturedTrace& trace : result.traces) {
      if (trace.cutShort) {
        logWarning("wrote " + trace.path.string() + ", which is cut short");
      } else {
        logInfo("wrote " + trace.path.string() + ": " + counted(trace.frames, "frame") + ", " +
                counted(trace.draws, "draw"));
      }
    }
    if (result.traces.empty()) {
      logError(result.whyNothing);
      if (result.exitCode == 0 && result.signal == 0) return kExitFailed;
    }
    capture::exitLike(result);
  }

 private:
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
  logWarnings(result.warnings);
  for (const std::string& note : result.notes) logInfo(note);
  if (!result.hidden.empty()) logInfo(capture::describeHidden(result.hidden));
  return result;
}

std::unique_ptr<Command> captureCommand() { return std::make_unique<Capture>(); }

}  // namespace pushtrace::cli
