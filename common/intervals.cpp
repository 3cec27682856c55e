#include "common/intervals.h"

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
  const size_t dash = text.find('-');
  uint64_t first = 0;
  if (!parseNumber(trim(text.substr(0, dash)), first)) return {};
  if (dash == std::string_view::npos) return {first, first + 1};
  const std::string_view rest = trim(text.substr(dash + 1));
  if (rest.empty()) return {first, UINT64_MAX};
  uint64_t last = 0;
  return parseNumber(rest, last) ? Interval{first, last + 1} : Interval{};
}

}  // namespace

void IntervalSet::add(Interval interval) {
  if (interval.empty()) return;
  const auto first = std::partition_point(begin(), end(), [&](Interval own) { return own.end < interval.begin; });
  auto last = first;
  for (; last != end() && last->begin <= interval.end; ++last) {
    interval = {std::min(interval.begin, last->begin), std::max(interval.end, last->end)};
  }
  intervals_.insert(intervals_.erase(first, last), interval);
}

IntervalSet& IntervalSet::operator|=(const IntervalSet& other) {
  if (&other == this) return *this;
  for (const Interval interval : other) add(interval);
  return *this;
}

IntervalSet IntervalSet::operator|(const IntervalSet& other) const {
  IntervalSet result = *this;
  result |= other;
  return result;
}

IntervalSet IntervalSet::operator&(const IntervalSet& other) const {
  IntervalSet result;
  for (auto left = begin(), right = other.begin(); left != end() && right != other.end();) {
    result.add(*left & *right);
    ++(left->end < right->end ? left : right);
  }
  return result;
}

IntervalSet IntervalSet::operator-(const IntervalSet& other) const {
  IntervalSet result;
  auto hole = other.begin();
  for (Interval rest : *this) {
    for (; hole != other.end() && hole->begin < rest.end; ++hole) {
      result.add({rest.begin, hole->begin});
      rest.begin = std::max(rest.begin, hole->end);
      if (hole->end > rest.end) break;  // it may cut the next interval too
    }
    result.add(rest);
  }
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
