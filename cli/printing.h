// Results go to standard output or a file; messages and progress go to standard error.
#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace::cli {

using Writer = std::function<void(std::ostream&)>;

// To standard output. If its reader leaves, as `head` does, the writer is stopped and that is no error.
// Any other failure to write throws Error.
void print(const Writer& writer);
void print(std::string_view text);

void writeFile(const std::filesystem::path& path, std::string_view text);

// Control characters in a message are made harmless.
void logError(std::string_view message);
void logWarning(std::string_view message);
void logWarnings(const std::vector<std::string>& messages);
void logInfo(std::string_view message);
// Lines that are safe to print already, in one piece.
void logLines(std::string_view lines);
// From now on, messages call that file by this name.
void renameInMessages(const std::string& path, const std::string& name);
std::string withNames(std::string message);
// Leaves only warnings and errors.
void beQuiet();

// A bar that appears on a terminal once the work has taken a moment, and leaves no trace.
class ProgressBar {
 public:
  explicit ProgressBar(std::string label);
  ~ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  // Takes the part that is done, from 0 to 1. Must not outlive the bar.
  std::function<void(double)> callback();
  // Makes way for a result on the same terminal.
  void stop();

 private:
  void update(double done);

  std::string label_;
  bool wanted_;
  std::chrono::steady_clock::time_point nextUpdate_;
};

}  // namespace pushtrace::cli
