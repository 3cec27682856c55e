// What a trace may ask of its reader. Each is far above what real games bring; docs/format.md states them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pushtrace::proto {

inline constexpr size_t kMiB = size_t{1} << 20U;

inline constexpr size_t kMaxRecordBytes = 256 * kMiB;   // also a batch, before and after decompression
inline constexpr size_t kMaxDecodedBytes = 512 * kMiB;  // one call as Vulkan structs
inline constexpr size_t kMaxPatchedBytes = kMiB;        // a Delta or a Patch, once expanded
inline constexpr size_t kDeltaWindow = 8 * kMiB;        // how far back a Delta may copy from
inline constexpr size_t kPatchWindow = 16 * kMiB;
inline constexpr size_t kMaxNesting = 16;
inline constexpr size_t kMaxChainLength = 512;
inline constexpr size_t kMaxUnfinishedCalls = 4096;
inline constexpr size_t kMaxDescriptorBytes = 1024;  // of one in a heap or a descriptor buffer

// All that a file unpacks to may be kFreeExpansion, plus kMaxExpansion times the bytes of it read so far.
inline constexpr uint64_t kFreeExpansion = 1024 * kMiB;
inline constexpr uint64_t kMaxExpansion = 65536;

}  // namespace pushtrace::proto
