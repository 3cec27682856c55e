// The environment variables that steer the layer, and what it makes of them. docs/capturing.md describes them.
#pragma once

#include <cstdint>
#include <string>

#include "capture/status_file.h"

namespace pushtrace::capture {
namespace environment {

inline constexpr const char* kCapture = "PUSHTRACE_CAPTURE";  // read by the loader, through the manifest
inline constexpr const char* kDisable = "PUSHTRACE_DISABLE";  // likewise
inline constexpr const char* kOutput = "PUSHTRACE_OUTPUT";
inline constexpr const char* kFull = "PUSHTRACE_FULL";
inline constexpr const char* kFrames = "PUSHTRACE_FRAMES";
inline constexpr const char* kOrigins = "PUSHTRACE_ORIGINS";
inline constexpr const char* kStatusFile = "PUSHTRACE_STATUS_FILE";      // set by the launcher alone
inline constexpr const char* kPieceSeconds = "PUSHTRACE_PIECE_SECONDS";  // likewise

// `fallback` if the variable is unset or empty.
std::string value(const char* name, const char* fallback = "");

}  // namespace environment

// The file that holds a trace's bytes from this offset on. The trace itself then holds only the header.
std::string piecePath(const std::string& trace, uint64_t captureId, uint64_t offset);

struct Settings {
  enum class Origins : uint8_t { kOff, kOn, kExact };

  static Settings fromEnvironment();

  // Does nothing without a launcher.
  void tellLauncher(StatusEntry::Kind kind, const std::string& text) const;
  // Through the launcher, or else on standard error.
  void warn(const std::string& text) const;
  [[nodiscard]] bool launcherIsGone() const;
  // Throws Error if there is a launcher and this process cannot reach it.
  void requireLauncher() const;

  std::string output;
  std::string statusFile;  // empty without a launcher
  bool full = false;
  Origins origins = Origins::kOff;
  uint64_t frames = 0;        // 0 for no limit
  uint64_t pieceSeconds = 0;  // if not 0, the trace is written in pieces of that long, for a TraceWindow
  std::string error;          // about a value that makes no sense
};

}  // namespace pushtrace::capture
