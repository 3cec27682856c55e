// Messages and progress, on standard error. Control characters in a message are made harmless.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace::cli {

void logError(std::string_view message);
void logWarning(std::string_view message);
void logWarnings(const std::vector<std::string>& messages);
void logInfo(std::string_view message);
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
