// Stretches of a mapped allocation where the device is to see other bytes than the program wrote.
#pragma once

#include <algorithm>
#include <map>
#include <span>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::replay::pixels {

class ReplacedBytes {
 public:
  // The two spans are equally long. Returns whether that is news.
  bool put(uint64_t offset, std::span<const uint8_t> captured, std::span<const uint8_t> replayed) {
    const auto same = stretches_.find(offset);
    if (same != stretches_.end() && std::ranges::equal(same->second.replayed, replayed)) return false;
    drop({offset, offset + replayed.size()});
    stretches_[offset] = {{captured.begin(), captured.end()}, {replayed.begin(), replayed.end()}};
    return true;
  }

  // Returns `bytes`, grown to hold all the stretches that went.
  Interval drop(Interval bytes) {
    for (auto at = firstIn(bytes); at != stretches_.end() && at->first < bytes.end; at = stretches_.erase(at))
      bytes = {std::min(bytes.begin, at->first), std::max(bytes.end, at->first + at->second.replayed.size())};
    return bytes;
  }

  // `target` is a copy of `bytes`.
  void applyTo(uint8_t* target, Interval bytes) const {
    for (auto at = firstIn(bytes); at != stretches_.end() && at->first < bytes.end; ++at) {
      const Interval part = bytes & Interval{at->first, at->first + at->second.replayed.size()};
      std::copy_n(&at->second.replayed[part.begin - at->first], part.size(), target + (part.begin - bytes.begin));
    }
  }

  // For `bytes` of the allocation that were read back from the device: puts the program's back where it left them
  // alone.
  void undoIn(uint8_t* allocation, Interval bytes) {
    for (auto at = firstIn(bytes); at != stretches_.end() && at->first < bytes.end;) {
      const auto& [captured, replayed] = at->second;
      const bool leftAlone = std::equal(replayed.begin(), replayed.end(), allocation + at->first);
      if (leftAlone) std::ranges::copy(captured, allocation + at->first);
      at = leftAlone ? std::next(at) : stretches_.erase(at);
    }
  }

 private:
  struct Stretch {
    std::vector<uint8_t> captured;
    std::vector<uint8_t> replayed;
  };

  [[nodiscard]] std::map<uint64_t, Stretch>::const_iterator firstIn(Interval bytes) const {
    const auto next = stretches_.upper_bound(bytes.begin);
    if (next == stretches_.begin()) return next;
    const auto before = std::prev(next);
    return before->first + before->second.replayed.size() > bytes.begin ? before : next;
  }

  std::map<uint64_t, Stretch> stretches_;  // by offset; none overlaps another
};

}  // namespace pushtrace::replay::pixels
