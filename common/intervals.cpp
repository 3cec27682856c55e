#include "common/intervals.h"

#include <array>
#include <charconv>

#include "common/error.h"

namespace pushtrace {
namespace {

bool parseNumber(std::string_view text, uint64_t& number) {
  const char* end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, number);
  return result.ec == std::errc{} && result.ptr == end && number < UINT64_MAX;
}

std::string_view trim(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

// Empty if the text is no number or range.
Interval parseRange(std::string_view text) {
  constexpr std::array<std::string_view, 6> kMarks = {"-", "..=", "...", "..", "\xE2\x80\x93", "to"};  // an en dash
  const auto mark = std::ranges::find_if(kMarks, [&](std::string_view each) { return text.find(each) < text.size(); });
  const size_t dash = mark == kMarks.end() ? std::string_view::npos : text.find(*mark);
  uint64_t first = 0;
  if (!parseNumber(trim(text.substr(0, dash)), first)) return {};
  if (dash == std::string_view::npos) return {first, first + 1};
  const std::string_view rest = trim(text.substr(dash + mark->size()));
  if (rest.empty()) return {first, UINT64_MAX};
  uint64_t last = 0;
  return parseNumber(rest, last) ? Interval{first, last + 1} : Interval{};
}

}  // namespace

IntervalSet::Run IntervalSet::touching(Interval interval) const {
  const auto first = std::partition_point(begin(), end(), [&](Interval own) { return own.end < interval.begin; });
  return {first, std::partition_point(first, end(), [&](Interval own) { return own.begin <= interval.end; })};
}

void IntervalSet::append(Interval interval) {
  if (interval.empty()) return;
  if (empty() || interval.begin > intervals_.back().end) return intervals_.push_back(interval);
  intervals_.back().end = std::max(intervals_.back().end, interval.end);
}

// What follows `own` moves only if the number of intervals changes.
void IntervalSet::replace(Run own, Run with) {
  const auto first = intervals_.begin() + (own.data() - intervals_.data());
  const auto overwritten = std::min(std::ssize(own), std::ssize(with));
  const auto rest = std::copy_n(with.begin(), overwritten, first);
  intervals_.insert(intervals_.erase(rest, first + std::ssize(own)), with.begin() + overwritten, with.end());
}

IntervalSet IntervalSet::unionOf(std::vector<Interval> intervals) {
  if (!std::is_sorted(intervals.begin(), intervals.end())) std::sort(intervals.begin(), intervals.end());
  IntervalSet result;
  for (const Interval interval : intervals) result.append(interval);
  return result;
}

IntervalSet IntervalSet::difference(Run from, Run holes) {
  IntervalSet result;
  auto hole = holes.begin();
  for (Interval rest : from) {
    for (; hole != holes.end() && hole->begin < rest.end; ++hole) {
      result.append({rest.begin, hole->begin});
      rest.begin = std::max(rest.begin, hole->end);
      if (hole->end > rest.end) break;  // it may cut the next interval too
    }
    result.append(rest);
  }
  return result;
}

void IntervalSet::add(Interval interval) {
  if (interval.empty()) return;
  const Run own = touching(interval);
  if (!own.empty()) interval = {std::min(interval.begin, own.front().begin), std::max(interval.end, own.back().end)};
  replace(own, {&interval, 1});
}

IntervalSet& IntervalSet::operator|=(const IntervalSet& other) {
  if (other.intervals_.size() <= 1) {
    add(other.hull());  // which needs no temporary
    return *this;
  }
  const Run own = touching(other.hull());
  std::vector<Interval> both(own.size() + other.intervals_.size());
  std::merge(own.begin(), own.end(), other.begin(), other.end(), both.begin());
  replace(own, unionOf(std::move(both)).intervals_);
  return *this;
}

IntervalSet& IntervalSet::operator-=(const IntervalSet& other) {
  const Run own = touching(other.hull());
  replace(own, difference(own, other.touching(hull())).intervals_);
  return *this;
}

IntervalSet IntervalSet::operator&(const IntervalSet& other) const {
  const Run own = touching(other.hull());
  const Run others = other.touching(hull());
  IntervalSet result;
  for (auto left = own.begin(), right = others.begin(); left != own.end() && right != others.end();) {
    result.append(*left & *right);
    ++(left->end < right->end ? left : right);
  }
  return result;
}

IntervalSet IntervalSet::operator-(const IntervalSet& other) const {
  return difference(intervals_, other.touching(hull()));
}

IntervalSet IntervalSet::operator|(const IntervalSet& other) const {
  IntervalSet result = *this;
  result |= other;
  return result;
}

uint64_t IntervalSet::count() const {
  uint64_t total = 0;
  for (const Interval interval : *this) total += interval.size();
  return total;
}

std::string toText(const IntervalSet& set) {
  constexpr int kMostListed = 6;
  std::string text;
  int listed = 0;
  for (const Interval interval : set) {
    if (listed++ == kMostListed) return text + " and more up to " + std::to_string(set.hull().end);
    text += (text.empty() ? "" : ", ") + std::to_string(interval.begin) + ".." + std::to_string(interval.end);
  }
  return text.empty() ? "none" : text;
}

IntervalSet parseNumberList(std::string_view text) {
  IntervalSet numbers;
  for (size_t start = 0; start <= text.size();) {
    const size_t comma = std::min(text.find(',', start), text.size());
    const Interval range = parseRange(text.substr(start, comma - start));
    if (range.empty())
      throw Error("\"" + std::string(text) + "\" is not a list of numbers and ranges such as 0,10,20-29");
    numbers.add(range);
    start = comma + 1;
  }
  return numbers;
}

}  // namespace pushtrace
