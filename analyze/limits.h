// What the analyzer accepts from a trace. docs/analyzing.md lists these for users.
#pragma once

#include <cstdint>

#include "common/stages.h"

namespace pushtrace::analyze {

inline constexpr uint64_t kMaxShaderBytes = uint64_t{16} << 20;
// A module counts once for each entry point and specialization that pipelines use.
inline constexpr uint64_t kMaxReflectedBytes = uint64_t{8} << 30;
inline constexpr uint32_t kMaxRangesPerLayout = 256;
inline constexpr uint64_t kMaxShadersPerPipeline = 1 << 16;
inline constexpr uint32_t kMaxSecondaryDepth = 64;

// Live recordings, shader code and objects together.
inline constexpr uint64_t kMaxModelBytes = uint64_t{1} << 30;

// Pushes, binds and draws that secondaries and resubmissions add to the recorded ones.
inline constexpr uint64_t kMaxRepeatsPerSubmit = uint64_t{1} << 26;
inline constexpr uint64_t kMaxRepeatsPerTrace = uint64_t{1} << 31;

}  // namespace pushtrace::analyze
