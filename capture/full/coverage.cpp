#include "capture/full/coverage.h"

#include <algorithm>

namespace pushtrace::capture {

int64_t Coverage::depthBefore(Depths::const_iterator step) const {
  return step == depths_.begin() ? 0 : std::prev(step)->second;
}

void Coverage::deepen(Interval range, int64_t change) {
  if (range.begin >= range.end) return;
  const auto stepAt = [&](uint64_t offset) {
    const auto next = depths_.lower_bound(offset);
    return depths_.try_emplace(next, offset, depthBefore(next));
  };
  const auto first = stepAt(range.begin);
  const auto last = stepAt(range.end);
  for (auto step = first; step != last; ++step) step->second += change;
  for (const auto step : {first, last}) {
    if (step->second == depthBefore(step)) depths_.erase(step);
  }
}

Intervals Coverage::within(Interval range) const {
  std::vector<Interval> covered;
  auto next = depths_.upper_bound(range.begin);
  // The last step is always down to none.
  for (int64_t depth = depthBefore(next); next != depths_.end() && range.begin < range.end; ++next) {
    if (depth > 0) covered.push_back({range.begin, std::min(next->first, range.end)});
    range.begin = next->first;
    depth = next->second;
  }
  return Intervals(std::move(covered));
}

}  // namespace pushtrace::capture
