// Sets of byte offsets, kept as sorted, disjoint, half-open intervals.
#pragma once

#include <cstdint>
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

  Intervals operator|(const Intervals& other) const;
  Intervals operator&(const Intervals& other) const;
  Intervals operator-(const Intervals& other) const;

 private:
  std::vector<Interval> intervals_;
};

}  // namespace pushtrace::capture
