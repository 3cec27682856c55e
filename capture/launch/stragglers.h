// A start script may leave the game running and return. This waits for such processes.
#pragma once

#include "capture/launch/launcher.h"
#include "capture/os/child.h"
#include "common/file.h"

namespace pushtrace::capture {

// Waits for whoever is recording, and gives the rest `options.patience` to begin: they may be daemons that never end.
// After a request to stop it passes that on, and waits only for those that record, or until the request is repeated.
// False if its patience ran out.
bool waitForStragglers(os::Child& child, const File& roll, const LaunchOptions& options);

}  // namespace pushtrace::capture
