// Runs a program under the layer and gathers the traces that its processes wrote.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace pushtrace::capture {

struct LaunchOptions {
  std::vector<std::string> command;
  std::optional<std::filesystem::path> output;  // unset: PROGRAM.pushtrace here, or the next free name
  bool full = false;
  uint64_t frames = 0;  // stop recording after this many; 0 for no limit
};

struct CapturedTrace {
  std::filesystem::path path;
  uint64_t draws = 0;  // recorded, not executed
  uint64_t frames = 0;
};

struct LaunchResult {
  int exitCode = 0;
  int signal = 0;                     // the one that ended the program, or 0
  std::vector<CapturedTrace> traces;  // most draws first; that one has the name that was asked for
  std::vector<std::string> hidden;    // what full capture hid from the program
  std::vector<std::string> warnings;
  std::string whyNothing;  // if `traces` is empty: one line on why that may be
};

// Passes on the program's input, output and signals. Throws Error if the program, the layer or the output is unusable.
LaunchResult launch(const LaunchOptions& options);

// Ends this process the way the program ended.
[[noreturn]] void exitLike(const LaunchResult& result);

}  // namespace pushtrace::capture
