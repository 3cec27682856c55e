// What `capture` and `check` share.
#pragma once

#include "capture/launch/launcher.h"
#include "cli/command.h"

namespace pushtrace::cli {

Option waitOption(capture::LaunchOptions& options);
Option originsOption(capture::LaunchOptions& options);
Option debuginfodOption(capture::DebugFiles& debugFiles);

// Runs the program, then logs what the capture could not do.
capture::LaunchResult launchProgram(capture::LaunchOptions options);

}  // namespace pushtrace::cli
