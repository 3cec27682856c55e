// Sets of byte offsets, kept as sorted, disjoint, half-open intervals.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace pushtrace::capture {

struct Interval {
  uint64_t begin = 0;
  uint64_t end = 0;

  [[nodiscard]] uint64_t size() const { return end - begin; }
  auto operator<=>(const Interval&) const = default;
};

class Intervals {
 public:
  Intervals() = default;
  Intervals(Interval only) : Intervals(std::vector{only}) {}
  // In any order; they may overlap or be empty.
  explicit Intervals(std::vector<Interval> intervals);

  [[nodiscard]] auto begin() const { return intervals_.begin(); }
  [[nodiscard]] auto end() const { return intervals_.end(); }
  [[nodiscard]] bool empty() const { return intervals_.empty(); }
  [[nodiscard]] uint64_t bytes() const;
  // From the first byte to the last.
  [[nodiscard]] Interval hull() const { return empty() ? Interval{} : Interval{begin()->begin, intervals_.back().end}; }

  Intervals operator|(const Intervals& other) const;
  // Given a small set and a large one, these search only the part of the large one that the small one spans.
  Intervals& operator|=(const Intervals& other);
  Intervals& operator-=(const Intervals& other);
  Intervals operator&(const Intervals& other) const;
  Intervals operator-(const Intervals& other) const;

 private:
  using Iterator = std::vector<Interval>::const_iterator;

  // Those that overlap or touch the other set's hull.
  [[nodiscard]] std::pair<Iterator, Iterator> near(const Intervals& other) const;
  template <class Operation>
  Intervals& applyNear(const Intervals& other, const Operation& operation);

  std::vector<Interval> intervals_;
};

}  // namespace pushtrace::capture
