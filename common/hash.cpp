#include "common/hash.h"

#include <xxhash.h>

namespace pushtrace {

Hash& Hash::add(uint64_t number) {
  value_ = XXH3_64bits_withSeed(&number, sizeof number, value_);
  return *this;
}

Hash& Hash::add(std::string_view text) {
  value_ = XXH3_64bits_withSeed(text.data(), text.size(), value_);
  return *this;
}

Hash& Hash::add(std::span<const uint32_t> words) {
  value_ = XXH3_64bits_withSeed(words.data(), words.size_bytes(), value_);
  return *this;
}

Hash& Hash::add(const IntervalSet& set) {
  for (const Interval interval : set) add(interval.begin).add(interval.end);
  return add(set.count());
}

}  // namespace pushtrace
