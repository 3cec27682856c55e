// What `capture` and `check` share.
#pragma once

#include "capture/launch/launcher.h"

namespace pushtrace::cli {

// Runs the program, then logs what the capture could not do.
capture::LaunchResult launchProgram(const capture::LaunchOptions& options);

}  // namespace pushtrace::cli
