// What the environment asks of the layer, and the layer's ways of answering.
#pragma once

#include <cstdint>
#include <string>

#include "capture/roll.h"

namespace pushtrace::capture {

struct Settings {
  static Settings fromEnvironment();

  // Does nothing without a launcher.
  void tellLauncher(RollEntry::Kind kind, const std::string& text) const;
  [[nodiscard]] bool launcherIsGone() const;

  std::string output;
  std::string roll;  // empty without a launcher
  bool full = false;
  uint64_t frames = 0;    // 0 for no limit
  std::string complaint;  // about a value that makes no sense
};

}  // namespace pushtrace::capture
