// A quick test that the words of a push are all ordinary, so that few draws need a closer look.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

#include "analyze/simulator/storage.h"

namespace pushtrace::analyze {

// Most words are plainly fine: with only the bits of `mask`, they are zero or lie from `low` to `low + width`.
struct PlainWords {
  uint32_t mask = 0;
  uint32_t low = 0;
  uint32_t width = 0;

  bool operator==(const PlainWords&) const = default;
  [[nodiscard]] bool hold(uint32_t word) const { return (word & mask) == 0 || (word & mask) - low <= width; }
};

using PlainWordsByOffset = std::map<uint64_t, PlainWords>;

// Judges the words of one kind of push, four at a time.
class WordFilter {
 public:
  WordFilter(const PlainWordsByOffset& words, const PushCall& call) : call_(&call) {
    const Interval bytes = call.writtenBytes;
    for (auto word = words.lower_bound(bytes.begin); word != words.end() && word->first + 4 <= bytes.end; ++word) {
      const auto [mask, low, width] = word->second;
      const uint64_t at = word->first - bytes.begin;
      if (bytes.size() < sizeof(Four) || (bytes.begin | bytes.end) % 4 != 0) {
        single_.emplace_back(at, word->second);
        continue;
      }
      if (groups_.empty() || at >= groups_.back().at + sizeof(Four))
        groups_.push_back({.at = std::min(at, bytes.size() - sizeof(Four))});
      Group& group = groups_.back();
      const uint64_t lane = (at - group.at) / 4;
      group.mask[lane] = mask;
      group.bias[lane] = kSignBit - low;
      group.most[lane] = static_cast<int32_t>(kSignBit + width);
    }
  }

  [[nodiscard]] const PushCall* call() const { return call_; }

  [[nodiscard]] bool passes(const uint8_t* values) const {
    Four odd{};
    for (const Group& group : groups_) {
      const Four words = proto::load<Four>(values + group.at) & group.mask;
      odd |= words & reinterpret_cast<Four>(reinterpret_cast<SignedFour>(words + group.bias) > group.most);
    }
    const auto halves = reinterpret_cast<Two>(odd);
    bool plain = (halves[0] | halves[1]) == 0;
    for (const auto& [at, words] : single_) plain &= words.hold(proto::load<uint32_t>(values + at));
    return plain;
  }

 private:
  using Four = uint32_t __attribute__((vector_size(16)));
  using SignedFour = int32_t __attribute__((vector_size(16)));
  using Two = uint64_t __attribute__((vector_size(16)));

  // SSE2 compares only signed numbers, so both sides are moved by this.
  static constexpr uint32_t kSignBit = 1U << 31U;

  struct Group {
    Four mask{};
    Four bias{};
    SignedFour most{};
    uint64_t at = 0;  // in the push's values
  };

  const PushCall* call_;
  std::vector<Group> groups_;
  std::vector<std::pair<uint64_t, PlainWords>> single_;
};

}  // namespace pushtrace::analyze
