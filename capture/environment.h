// The variables that steer the layer. docs/capturing.md describes them.
#pragma once

namespace pushtrace::capture::environment {

inline constexpr const char* kCapture = "PUSHTRACE_CAPTURE";  // read by the loader, through the manifest
inline constexpr const char* kDisable = "PUSHTRACE_DISABLE";  // likewise
inline constexpr const char* kOutput = "PUSHTRACE_OUTPUT";
inline constexpr const char* kFull = "PUSHTRACE_FULL";
inline constexpr const char* kFrames = "PUSHTRACE_FRAMES";
inline constexpr const char* kRoll = "PUSHTRACE_ROLL";  // set by `pushtrace capture` alone: see roll.h

}  // namespace pushtrace::capture::environment
