// Intervals that may overlap, and that come and go one at a time, such as the resources bound to one allocation.
#pragma once

#include <map>
#include <set>

#include "common/intervals.h"

namespace pushtrace {

// Answers "which values cover these bytes?".
template <class Value>
class IntervalMap {
 public:
  struct Entry {
    Interval interval;
    Value value;
  };

  [[nodiscard]] bool empty() const { return entries_.empty(); }

  void add(Interval interval, Value value) {
    entries_.emplace(interval.begin, Entry{interval, std::move(value)});
    sizes_.insert(interval.size());
  }

  void remove(uint64_t begin, const Value& value) {
    const auto [first, last] = entries_.equal_range(begin);
    const auto found = std::find_if(first, last, [&](const auto& each) { return each.second.value == value; });
    if (found == last) return;
    sizes_.erase(sizes_.find(found->second.interval.size()));
    entries_.erase(found);
  }

  // `visit` gets each Entry that shares a byte with the interval, lowest first, and must not change the map.
  void forEachOverlap(Interval interval, const auto& visit) const {
    if (entries_.empty()) return;
    const uint64_t earliest = interval.begin - std::min(interval.begin, *sizes_.rbegin());
    for (auto at = entries_.lower_bound(earliest); at != entries_.end() && at->first < interval.end; ++at) {
      if (at->second.interval.end > interval.begin) visit(at->second);
    }
  }

 private:
  std::multimap<uint64_t, Entry> entries_;  // by their beginning
  std::multiset<uint64_t> sizes_;           // the largest bounds how far back an overlapping entry can begin
};

// Answers "which of these bytes does any interval cover?", at a cost that does not grow with how many do.
class IntervalMultiset {
 public:
  void add(Interval interval) { deepen(interval, 1); }
  // Only one that was added.
  void remove(Interval interval) { deepen(interval, -1); }

  [[nodiscard]] IntervalSet within(Interval interval) const {
    IntervalSet covered;
    auto next = depths_.upper_bound(interval.begin);
    // The last step is always down to none.
    for (int64_t depth = depthBefore(next); next != depths_.end() && !interval.empty(); ++next) {
      if (depth > 0) covered.add({interval.begin, std::min(next->first, interval.end)});
      interval.begin = next->first;
      depth = next->second;
    }
    return covered;
  }

 private:
  using Depths = std::map<uint64_t, int64_t>;

  [[nodiscard]] int64_t depthBefore(Depths::const_iterator step) const {
    return step == depths_.begin() ? 0 : std::prev(step)->second;
  }

  void deepen(Interval interval, int64_t change) {
    if (interval.empty()) return;
    const auto stepAt = [&](uint64_t offset) {
      const auto next = depths_.lower_bound(offset);
      return depths_.try_emplace(next, offset, depthBefore(next));
    };
    const auto first = stepAt(interval.begin);
    const auto last = stepAt(interval.end);
    for (auto step = first; step != last; ++step) step->second += change;
    for (const auto step : {first, last}) {
      if (step->second == depthBefore(step)) depths_.erase(step);
    }
  }

  Depths depths_;  // how many intervals cover the bytes from each offset up to the next
};

}  // namespace pushtrace
