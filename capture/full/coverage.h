// The bytes that lie in at least one of some ranges, which may overlap, and come and go one at a time.
#pragma once

#include <map>

#include "capture/full/intervals.h"

namespace pushtrace::capture {

class Coverage {
 public:
  void add(Interval range) { deepen(range, 1); }
  // Only one that was added.
  void remove(Interval range) { deepen(range, -1); }
  [[nodiscard]] Intervals within(Interval range) const;

 private:
  using Depths = std::map<uint64_t, int64_t>;

  void deepen(Interval range, int64_t change);
  [[nodiscard]] int64_t depthBefore(Depths::const_iterator step) const;

  Depths depths_;  // how many ranges cover the bytes from each offset up to the next
};

}  // namespace pushtrace::capture
