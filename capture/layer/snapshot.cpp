#include "capture/layer/snapshot.h"

#include <algorithm>
#include <deque>

namespace pushtrace::capture {
namespace {

constexpr size_t kPointerBytes = sizeof(uintptr_t);

std::string copyOfMemory(Interval extent) {
  std::string bytes(static_cast<size_t>(extent.size()), '\0');
  bytes.resize(os::readOwnMemory(static_cast<uintptr_t>(extent.begin), bytes));
  return bytes;
}

void copyInto(Snapshot& snapshot, const IntervalSet& extents) {
  for (const Interval extent : extents) snapshot[extent.begin] = copyOfMemory(extent);
}

// Follows pointers breadth first, within fixed limits.
class PointerSearch {
 public:
  explicit PointerSearch(uintptr_t data) : data_(data) {}

  void addRegister(uint64_t value) { links_.push_back({.value = static_cast<uintptr_t>(value)}); }

  // `parent` is the link that led here.
  void scan(uint64_t address, std::string_view bytes, size_t parent = kRoot, uint32_t depth = 0) {
    scanned_.add({address, address + bytes.size()});
    const auto wordAt = [&](size_t at) {
      return at + kPointerBytes <= bytes.size() ? proto::load<uintptr_t>(&bytes[at]) : 0;
    };
    for (size_t at = 0; at < bytes.size(); at += kPointerBytes) {
      const uintptr_t value = wordAt(at);
      if (!mayBePointer(value)) continue;
      if (value <= data_ && data_ - value < kFarthest) {
        // The two ends of a vector are as good as a pointer to the element.
        const bool encloses = data_ < wordAt(at + kPointerBytes) && wordAt(at + kPointerBytes) - value < kFarthest;
        near_.emplace_back(encloses ? 0 : data_ - value, links_.size());
      } else if (depth == kDeepest) {
        continue;
      }
      links_.push_back({address + at, value, parent, depth});
    }
  }

  void follow(size_t mostReads) {
    size_t reads = 0;
    for (size_t i = 0; i < links_.size() && reads < mostReads; ++i) {
      const Link link = links_[i];
      if (link.depth == kDeepest || !mayBePointer(link.value) || link.value % kPointerBytes != 0) continue;
      // What a variable points at is often a large object, such as the renderer.
      const uint64_t reach = link.depth == 0 ? 8192 : 1024;
      for (const Interval extent : IntervalSet({link.value, link.value + reach}) - scanned_) {
        scan(extent.begin, copyOfMemory(extent), i, link.depth + 1);
        scanned_.add(extent);
        ++reads;
      }
    }
  }

  // With the words beside each pointer, which may be its length.
  IntervalSet chains() {
    constexpr size_t kMostChains = 96;
    std::ranges::sort(near_);
    near_.resize(std::min(near_.size(), kMostChains));
    IntervalSet words;
    for (const auto& [distance, last] : near_) {
      for (size_t i = last; i != kRoot && links_[i].address != 0; i = links_[i].parent) {
        words.add({links_[i].address - 2 * kPointerBytes, links_[i].address + 3 * kPointerBytes});
      }
    }
    // Which pointer first led to a place was chance, so keep all that lead close to a word that is kept.
    size_t added = 0;
    for (const IntervalSet kept = words; const Link& link : links_) {
      if (link.address == 0 || !kept.intersects({link.value, link.value + 512})) continue;
      if (++added > 4 * kMostChains) break;
      words.add({link.address, link.address + kPointerBytes});
    }
    return words & scanned_;
  }

 private:
  static constexpr size_t kRoot = SIZE_MAX;
  static constexpr uint32_t kDeepest = 3;
  static constexpr uintptr_t kFarthest = uintptr_t{64} << 20U;

  struct Link {
    uint64_t address = 0;  // 0 for a register
    uintptr_t value = 0;
    size_t parent = kRoot;
    uint32_t depth = 0;
  };

  static bool mayBePointer(uint64_t value) { return value >= 0x10000 && value < uint64_t{1} << 48U && value % 4 == 0; }

  uintptr_t data_;
  std::deque<Link> links_;
  std::vector<std::pair<uintptr_t, size_t>> near_;  // how far below the data a link points, and the link
  IntervalSet scanned_;
};

}  // namespace

Snapshot snapshotOfStack(std::span<const os::UnwoundFrame> frames) {
  constexpr uint64_t kFromEachEnd = 2048;
  IntervalSet wanted;
  for (const os::UnwoundFrame& frame : frames) {
    if (frame.extent.empty()) continue;
    wanted.add(frame.extent & Interval{frame.extent.begin, frame.extent.begin + kFromEachEnd});
    wanted.add(frame.extent & Interval{frame.extent.end - kFromEachEnd, frame.extent.end});
  }
  Snapshot snapshot;
  copyInto(snapshot, wanted);
  return snapshot;
}

void addPointersTo(uintptr_t data, std::span<const os::UnwoundFrame> frames, Interval globals, size_t mostReads,
                   Snapshot& snapshot) {
  constexpr uint64_t kMostGlobalBytes = uint64_t{256} * 1024;
  PointerSearch search(data);
  for (const os::UnwoundFrame& frame : frames) {
    for (const auto& [number, value] : frame.registers) search.addRegister(value);
  }
  IntervalSet held;
  for (const auto& [address, bytes] : snapshot) {
    search.scan(address, bytes);
    held.add({address, address + bytes.size()});
  }
  globals.begin = alignUp(globals.begin, kPointerBytes);
  search.scan(globals.begin, copyOfMemory(globals & Interval{globals.begin, globals.begin + kMostGlobalBytes}));
  search.follow(mostReads);
  copyInto(snapshot, search.chains() - held);
}

}  // namespace pushtrace::capture
