// The operating-system calls of cli/.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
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

// An empty file in the same place that goes with this object, or with the process.
class ScratchFile {
 public:
  ScratchFile();
  ~ScratchFile();
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;

  [[nodiscard]] std::string path() const;

 private:
  int descriptor_;
};

// Reads what there is, waiting for at least a byte. 0 at the end. Throws Error, also if it is a terminal.
size_t readStandardInput(std::span<uint8_t> to);

// Empty if the bytes are not in that encoding, which has the name that iconv gives it.
std::optional<std::string> toUtf8(std::string bytes, const char* encoding);

// Ends a line that another program has left open. False if that cannot be told, as in a pipe.
bool endOpenLine(Stream stream);

// Lets the calling thread, and those that it starts, give way to other programs.
void lowerThreadPriority();

// While it lives, Ctrl-C and `kill` are only noted.
class StopRequest {
 public:
  StopRequest();
  ~StopRequest();
  StopRequest(const StopRequest&) = delete;
  StopRequest& operator=(const StopRequest&) = delete;

  static bool came();
};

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
