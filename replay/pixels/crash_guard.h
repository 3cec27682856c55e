#pragma once

#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// No check can keep a driver from crashing on a call or shader that crashed it at capture too. While this lives, such
// a crash writes one line to standard error, naming the record in `step`, and ends the process with exit code 2.
// Signals that already have a handler, such as a sanitizer's, keep it. One may live at a time.
class CrashGuard {
 public:
  explicit CrashGuard(const Step& step);
  CrashGuard(const CrashGuard&) = delete;
  CrashGuard& operator=(const CrashGuard&) = delete;
  ~CrashGuard();

 private:
  std::vector<int> signals_;
};

}  // namespace pushtrace::replay::pixels
