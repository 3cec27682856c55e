#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>

namespace pushtrace::replay::pixels {

// Values that each cover a range of bytes. The ranges may overlap.
template <class Value>
class RangeIndex {
 public:
  struct Entry {
    uint64_t begin;
    uint64_t size;
    Value value;
  };

  [[nodiscard]] bool empty() const { return entries_.empty(); }

  void add(uint64_t begin, uint64_t size, Value value) {
    entries_.emplace(begin, Entry{begin, size, value});
    sizes_.insert(size);
  }

  void remove(uint64_t begin, Value value) {
    const auto [first, last] = entries_.equal_range(begin);
    const auto found = std::find_if(first, last, [&](const auto& each) { return each.second.value == value; });
    if (found == last) return;
    sizes_.erase(sizes_.find(found->second.size));
    entries_.erase(found);
  }

  // `visit` gets each Entry that shares a byte with the range, and must not change the index.
  void forEachOverlap(uint64_t begin, uint64_t size, const auto& visit) const {
    if (entries_.empty()) return;
    const uint64_t reach = std::min(begin, *sizes_.rbegin());
    for (auto at = entries_.lower_bound(begin - reach); at != entries_.end() && at->first < begin + size; ++at) {
      if (at->first + at->second.size > begin) visit(at->second);
    }
  }

 private:
  std::multimap<uint64_t, Entry> entries_;
  std::multiset<uint64_t> sizes_;
};

constexpr uint64_t alignUp(uint64_t value, uint64_t alignment) {
  return alignment <= 1 ? value : (value + alignment - 1) / alignment * alignment;
}

}  // namespace pushtrace::replay::pixels
