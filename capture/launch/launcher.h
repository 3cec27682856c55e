// Runs a program under the layer and collects the traces that its processes wrote.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "capture/symbols/resolve.h"
#include "common/intervals.h"

namespace pushtrace::capture {

struct LaunchOptions {
  std::vector<std::string> command;
  std::optional<std::filesystem::path> output;  // unset: PROGRAM.pushtrace here, or the next free name
  std::string outputOption = "-o";              // how the user names the output, for messages
  bool full = false;
  std::string origins = "on";  // as PUSHTRACE_ORIGINS
  DebugFiles debugFiles = DebugFiles::kLocal;
  uint64_t frames = 0;  // stop recording after this many; 0 for no limit
  // Only for light capture.
  IntervalSet keptFrames = kEverything;
  std::chrono::seconds last{0};  // if not 0, only that much of the end is kept
  // For a process that the program left running to begin recording, from the end of the program or of a recording.
  std::chrono::seconds waitLimit{10};
  std::function<void()> onLongWait;  // called once, if such processes hold up the end
  // Called often on another thread, with the traces so far. It returns whether it has more to do at once.
  std::function<bool(const std::vector<std::string>& traces)> whileRunning;
};

struct CapturedTrace {
  std::filesystem::path path;
  uint64_t draws = 0;  // recorded, not executed
  uint64_t frames = 0;
  bool cutShort = false;  // then its draws and frames are not known
};

struct LaunchResult {
  int exitCode = 0;
  int signal = 0;                     // the one that ended the program, or 0
  std::set<int> requestsToStop;       // the signals of that kind that the launcher got
  std::vector<CapturedTrace> traces;  // busiest first; that one has the name that was asked for
  std::vector<std::string> hidden;    // what full capture hid from the program
  std::vector<std::string> warnings;
  std::vector<std::string> notes;  // what the launcher changed for the program
  std::string whyIncomplete;       // empty if every process that made a device has a whole trace
  std::string whyNothing;          // if `traces` is empty: one line on why that may be
};

// Passes on the program's input, output and signals. Throws Error if the program, the layer or the output is unusable.
LaunchResult launch(const LaunchOptions& options);

// Ends this process the way the program ended.
[[noreturn]] void exitLike(const LaunchResult& result);

}  // namespace pushtrace::capture
