// The operating-system calls of cli/.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

namespace pushtrace::cli {

enum class Stream : uint8_t { kOutput, kError };

// A terminal that understands escape sequences.
bool isTerminal(Stream stream);
// On a terminal, unless NO_COLOR is set.
bool wantsColour(Stream stream);

// Makes a write to a closed pipe, or past the limit on file size, fail instead of ending the process. Child processes
// do not inherit this.
void surviveFailedWrites();

// Throws Error unless a file could be written at this path. Creates nothing.
void requireWritable(const std::filesystem::path& path);

// A new folder that only this user can enter.
std::filesystem::path makeTemporaryFolder();

std::string signalName(int signal);
// Ctrl-C, `kill` or a closed terminal, as opposed to a crash.
bool isRequestToStop(int signal);

// While it lives, what this process and its children write to standard output goes to standard error.
class StdoutToStderr {
 public:
  StdoutToStderr();
  ~StdoutToStderr();
  StdoutToStderr(const StdoutToStderr&) = delete;
  StdoutToStderr& operator=(const StdoutToStderr&) = delete;

 private:
  int original_;
};

}  // namespace pushtrace::cli
