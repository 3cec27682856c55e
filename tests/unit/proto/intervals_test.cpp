#include <array>
#include <bitset>
#include <random>

#include "common/interval_map.h"
#include "tests/support/catch.h"

namespace pushtrace {
namespace {

using Bits = std::bitset<64>;

Bits bitsOf(const auto& intervals) {
  Bits bits;
  for (const Interval& interval : intervals) {
    for (uint64_t at = interval.begin; at < interval.end; ++at) bits.set(at);
  }
  return bits;
}

// Also checks the set's invariant.
bool holdsExactly(const IntervalSet& set, Bits bits) {
  const auto touch = [](Interval left, Interval right) { return left.end >= right.begin; };
  return bitsOf(set) == bits && std::ranges::none_of(set, &Interval::empty) &&
         std::adjacent_find(set.begin(), set.end(), touch) == set.end();
}

std::vector<Interval> randomIntervals(std::mt19937& random) {
  std::vector<Interval> intervals(random() % 7);
  for (Interval& interval : intervals) {
    interval.begin = random() % 52;
    interval.end = interval.begin + random() % 12;
  }
  return intervals;
}

TEST_CASE("interval sets agree with bit sets") {
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    const std::array lists{randomIntervals(random), randomIntervals(random)};
    const IntervalSet left = IntervalSet::unionOf(lists[0]);
    IntervalSet right;
    for (const Interval interval : lists[1]) right.add(interval);
    REQUIRE(holdsExactly(left | right, bitsOf(lists[0]) | bitsOf(lists[1])));
    REQUIRE(holdsExactly(left & right, bitsOf(lists[0]) & bitsOf(lists[1])));
    REQUIRE(holdsExactly(left - right, bitsOf(lists[0]) & ~bitsOf(lists[1])));
    REQUIRE((IntervalSet(left) -= right) == left - right);
  }
}

TEST_CASE("overlapping intervals can be taken out again") {
  std::mt19937 random(2);
  for (int round = 0; round < 2000; ++round) {
    const std::vector<Interval> kept = randomIntervals(random);
    const std::vector<Interval> gone = randomIntervals(random);
    IntervalMultiset multiset;
    IntervalMap<bool> map;
    for (const auto* list : {&gone, &kept}) {
      for (const Interval interval : *list) {
        multiset.add(interval);
        map.add(interval, list == &kept);
      }
    }
    REQUIRE(holdsExactly(multiset.within({0, 64}), bitsOf(kept) | bitsOf(gone)));
    for (const Interval interval : gone) {
      multiset.remove(interval);
      map.remove(interval.begin, false);
    }
    const Interval asked{random() % 32, 32 + random() % 8};
    IntervalSet visited;
    map.forEachOverlap(asked, [&](const auto& entry) { visited.add(entry.interval & asked); });
    REQUIRE(holdsExactly(multiset.within(asked), bitsOf(kept) & bitsOf(std::array{asked})));
    REQUIRE(visited == multiset.within(asked));
  }
}

}  // namespace
}  // namespace pushtrace
