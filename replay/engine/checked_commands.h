// Remembers which commands a pass has checked. Engines bind the same meshes, sets and state again and again.
#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <utility>
#include <vector>

#include "proto/codec/decoder.h"

namespace pushtrace::replay::pixels {

// It keeps only 64-bit hashes, and newer ones push older ones out.
class CheckedCommands {
 public:
  // True if the same command has come for that device since the latest forget().
  [[gnu::flatten]] bool seen(uint64_t device, proto::CallId id, ByteSpan arguments) {
    constexpr size_t kLongest = 128;  // longer ones seldom repeat
    if (arguments.size() > kLongest) return false;
    const uint64_t seed = (generation_ << 32U) + (device << 16U) + static_cast<uint64_t>(id);
    const uint64_t hash = XXH3_64bits_withSeed(arguments.data(), arguments.size(), seed);
    return std::exchange(hashes_[hash % kSlots], hash) == hash;
  }

  void forget() { ++generation_; }

 private:
  static constexpr size_t kSlots = size_t{1} << 14U;

  std::vector<uint64_t> hashes_ = std::vector<uint64_t>(kSlots);
  uint64_t generation_ = 0;
};

}  // namespace pushtrace::replay::pixels
