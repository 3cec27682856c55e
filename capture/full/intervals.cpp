#include "capture/full/intervals.h"

#include <algorithm>

namespace pushtrace::capture {

Intervals::Intervals(std::vector<Interval> intervals) {
  if (!std::is_sorted(intervals.begin(), intervals.end())) std::sort(intervals.begin(), intervals.end());
  for (const Interval& next : intervals) {
    if (next.begin >= next.end) continue;
    if (intervals_.empty() || next.begin > intervals_.back().end) {
      intervals_.push_back(next);
    } else {
      intervals_.back().end = std::max(intervals_.back().end, next.end);
    }
  }
}

uint64_t Intervals::bytes() const {
  uint64_t total = 0;
  for (const Interval& interval : intervals_) total += interval.size();
  return total;
}

Intervals Intervals::operator|(const Intervals& other) const {
  std::vector<Interval> both(intervals_.size() + other.intervals_.size());
  std::merge(begin(), end(), other.begin(), other.end(), both.begin());
  return Intervals(std::move(both));
}

Intervals Intervals::operator&(const Intervals& other) const { return *this - (*this - other); }

Intervals Intervals::operator-(const Intervals& other) const {
  Intervals rest;
  auto cut = other.begin();
  for (Interval left : intervals_) {
    for (; cut != other.end() && cut->begin < left.end; ++cut) {
      if (cut->begin > left.begin) rest.intervals_.push_back({left.begin, cut->begin});
      left.begin = std::max(left.begin, cut->end);
      if (cut->end > left.end) break;  // it may cut the next one too
    }
    if (left.begin < left.end) rest.intervals_.push_back(left);
  }
  return rest;
}

}  // namespace pushtrace::capture
