// Chooses the output's name before a run, and completes and names the traces after it.
#pragma once

#include "capture/launch/launcher.h"
#include "capture/status_file.h"

namespace pushtrace::capture {

// An absolute path. Throws Error if a trace could not go there.
std::filesystem::path chooseOutput(const LaunchOptions& options);

// Fills in the traces, warnings and hidden extensions. `mayReplace` allows the loss of an older file at `output`,
// unless a trace is cut short.
void collectTraces(const std::vector<StatusEntry>& entries, const std::filesystem::path& output, bool mayReplace,
                   DebugFiles debugFiles, LaunchResult& result);

}  // namespace pushtrace::capture
