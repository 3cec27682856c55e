#include "capture/full/intervals.h"

#include <algorithm>
#include <functional>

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

std::pair<Intervals::Iterator, Intervals::Iterator> Intervals::near(const Intervals& other) const {
  if (other.empty()) return {end(), end()};
  return {std::ranges::lower_bound(intervals_, other.hull().begin, {}, &Interval::end),
          std::ranges::upper_bound(intervals_, other.hull().end, {}, &Interval::begin)};
}

template <class Operation>
Intervals& Intervals::applyNear(const Intervals& other, const Operation& operation) {
  const auto [first, last] = near(other);
  const Intervals result = operation(Intervals(std::vector(first, last)), other);
  const auto overwritten = std::min(last - first, std::ssize(result.intervals_));
  const auto rest = std::copy_n(result.begin(), overwritten, intervals_.begin() + (first - begin()));
  intervals_.insert(intervals_.erase(rest, last), result.begin() + overwritten, result.end());
  return *this;
}

Intervals& Intervals::operator|=(const Intervals& other) { return applyNear(other, std::bit_or()); }
Intervals& Intervals::operator-=(const Intervals& other) { return applyNear(other, std::minus()); }

Intervals Intervals::operator|(const Intervals& other) const {
  std::vector<Interval> both(intervals_.size() + other.intervals_.size());
  std::merge(begin(), end(), other.begin(), other.end(), both.begin());
  return Intervals(std::move(both));
}

Intervals Intervals::operator&(const Intervals& other) const {
  if (intervals_.size() > other.intervals_.size()) return other - (other - *this);
  return *this - (*this - other);
}

Intervals Intervals::operator-(const Intervals& other) const {
  Intervals rest;
  auto cut = other.near(*this).first;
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
