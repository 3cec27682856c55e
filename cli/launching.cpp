#include "cli/launching.h"

#include "analyze/base/words.h"
#include "cli/log.h"

namespace pushtrace::cli {

capture::LaunchResult launchProgram(const capture::LaunchOptions& options) {
  capture::LaunchResult result = capture::launch(options);
  logWarnings(result.warnings);
  if (!result.hidden.empty()) {
    logInfo("hidden from the program, because they cannot be recorded: " + analyze::join(result.hidden, ", "));
  }
  return result;
}

}  // namespace pushtrace::cli
