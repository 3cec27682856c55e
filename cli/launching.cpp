#include "cli/launching.h"

#include "cli/log.h"
#include "cli/options.h"
#include "common/text.h"

namespace pushtrace::cli {

Option waitOption(capture::LaunchOptions& options) {
  return {.name = "wait",
          .value = "SECONDS",
          .help = "How long a process that the program leaves running may take to begin using Vulkan. The default is " +
                  std::to_string(options.patience.count()) + ".",
          .set = [&options](const std::string& text) {
            options.patience = std::chrono::seconds(parseCount(text, 0, UINT32_MAX));
          }};
}

capture::LaunchResult launchProgram(capture::LaunchOptions options) {
  options.onLongWait = [&options] {
    logInfo("waiting for what " + options.command.front() + " left running; Ctrl-C ends the wait");
  };
  capture::LaunchResult result = capture::launch(options);
  logWarnings(result.warnings);
  if (!result.hidden.empty()) {
    logInfo("hidden from the program, because they cannot be recorded: " + join(result.hidden, ", "));
  }
  return result;
}

}  // namespace pushtrace::cli
