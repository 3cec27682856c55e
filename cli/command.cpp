#include "cli/command.h"

#include "cli/log.h"

namespace pushtrace::cli {

Commands allCommands() {
  Commands commands;
  for (const auto make : {checkCommand, captureCommand, analyzeCommand, showCommand, replayCommand, infoCommand,
                          dumpCommand, devicesCommand, sealCommand, generateCommand}) {
    commands.push_back(make());
  }
  return commands;
}

Description describeFully(Command& command) {
  Description description = command.describe();
  description.options.push_back({.name = "quiet",
                                 .help = "Log only warnings and errors, and show no progress.",
                                 .set = [](const std::string&) { beQuiet(); },
                                 .letter = 'q'});
  description.options.push_back({.name = "help", .help = "Show this help.", .letter = 'h'});
  return description;
}

}  // namespace pushtrace::cli
