// Sets of bytes, draws or frames, kept as intervals so that a 4 GiB range costs as little as a 4-byte one.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace {

// Half-open. The ends are 64 bits wide, so Vulkan's offset + size never wraps around.
struct Interval {
  uint64_t begin = 0;
  uint64_t end = 0;

  [[nodiscard]] bool empty() const { return end <= begin; }
  [[nodiscard]] uint64_t size() const { return empty() ? 0 : end - begin; }
  [[nodiscard]] bool contains(uint64_t value) const { return begin <= value && value < end; }
  [[nodiscard]] bool intersects(Interval other) const { return !(*this & other).empty(); }
  Interval operator&(Interval other) const { return {std::max(begin, other.begin), std::min(end, other.end)}; }
  auto operator<=>(const Interval&) const = default;
};

inline constexpr Interval kEverything{0, UINT64_MAX};

// The alignment need not be a power of two; 0 means none.
constexpr uint64_t alignUp(uint64_t value, uint64_t alignment) {
  return alignment <= 1 ? value : (value + alignment - 1) / alignment * alignment;
}

// Invariant: the intervals ascend, and none is empty or touches another.
class IntervalSet {
 public:
  IntervalSet() = default;
  IntervalSet(Interval interval) { add(interval); }  // NOLINT(google-explicit-constructor): an interval is a set
  // The intervals may come in any order, overlap or be empty.
  static IntervalSet unionOf(std::vector<Interval> intervals);

  // Given a small set and a large one, these walk only the part of the large one that the small one spans.
  void add(Interval interval);
  IntervalSet& operator|=(const IntervalSet& other);
  IntervalSet& operator-=(const IntervalSet& other);
  IntervalSet operator&(const IntervalSet& other) const;
  IntervalSet operator-(const IntervalSet& other) const;

  IntervalSet operator|(const IntervalSet& other) const;
  bool operator==(const IntervalSet&) const = default;

  [[nodiscard]] bool empty() const { return intervals_.empty(); }
  [[nodiscard]] uint64_t count() const;  // of values, not of intervals
  [[nodiscard]] Interval hull() const { return empty() ? Interval{} : Interval{begin()->begin, intervals_.back().end}; }
  [[nodiscard]] bool contains(uint64_t value) const { return intersects({value, value + 1}); }
  [[nodiscard]] bool intersects(Interval interval) const {
    const auto first = std::partition_point(begin(), end(), [&](Interval own) { return own.end <= interval.begin; });
    return first != end() && first->intersects(interval);
  }

  [[nodiscard]] std::vector<Interval>::const_iterator begin() const { return intervals_.begin(); }
  [[nodiscard]] std::vector<Interval>::const_iterator end() const { return intervals_.end(); }

 private:
  using Run = std::span<const Interval>;

  static IntervalSet difference(Run from, Run holes);
  // The intervals that overlap or touch this one.
  [[nodiscard]] Run touching(Interval interval) const;
  // For an interval that begins no earlier than the last.
  void append(Interval interval);
  void replace(Run own, Run with);

  std::vector<Interval> intervals_;
};

using ByteSet = IntervalSet;

// "0..4, 16..32"; a long list is cut short.
std::string toText(const IntervalSet& set);

// Reads "0,10,20-29,100-", whose ranges include both ends. Throws Error.
IntervalSet parseNumberList(std::string_view text);

}  // namespace pushtrace
