#include "capture/full/allocation.h"

#include <algorithm>
#include <array>

#include "proto/error.h"
#include "proto/limits.h"

namespace pushtrace::capture {
namespace {

constexpr size_t kBlockBytes = 4096;
constexpr uint64_t kSmallestHuge = 32 * proto::kMiB;  // of a shadow: its first comparison would fault on every page

// Watching costs a fault for each written page, and more to set up. It pays for large mappings that stay, and that are
// mostly left alone.
constexpr uint64_t kSmallestWatched = 2 * proto::kMiB;
constexpr unsigned kScansBeforeWatching = 2;
constexpr unsigned kScansBeforeRetrying = 256;

bool watchingPays(uint64_t writtenBytes, uint64_t mappedBytes) {
  constexpr uint64_t kNanosecondsToCompareBlock = 250;
  return writtenBytes * static_cast<uint64_t>(os::PageWatch::faultTime().count()) <=
         mappedBytes * kNanosecondsToCompareBlock;
}

Intervals unionOf(const std::multiset<Interval>& ranges) {
  return Intervals(std::vector(ranges.begin(), ranges.end()));
}

void eraseOne(std::multiset<Interval>& ranges, Interval range) {
  if (const auto found = ranges.find(range); found != ranges.end()) ranges.erase(found);
}

// Calls `found` for each run of units in which two blocks differ. Runs with at most `joinedGap` between them are one.
template <class Unit, class Found>
void forEachDifference(const uint8_t* left, const uint8_t* right, size_t size, size_t joinedGap, const Found& found) {
  Interval run;
  for (size_t at = 0; at < size; at += sizeof(Unit)) {
    if (proto::load<Unit>(left + at) == proto::load<Unit>(right + at)) continue;
    if (run.size() == 0 || at - run.end > joinedGap) {
      found(run);
      run.begin = at;
    }
    run.end = at + sizeof(Unit);
  }
  found(run);
}

}  // namespace

Interval Allocation::clamp(uint64_t offset, uint64_t size) const {
  const uint64_t begin = std::min(offset, size_);
  return {begin, begin + std::min(size, size_ - begin)};
}

void Allocation::bind(Interval range, Content content) {
  if (content == Content::kData && !(adopted_.empty() && awaitingAdoption_.empty())) {
    inherited_ = inherited_ | (((adopted_ | awaitingAdoption_) & range) - data());
  }
  (content == Content::kOpaque ? opaqueBindings_ : dataBindings_).insert(range);
  data_.reset();
}

void Allocation::unbind(Interval range, Content content) {
  eraseOne(content == Content::kOpaque ? opaqueBindings_ : dataBindings_, range);
  data_.reset();
}

const Intervals& Allocation::data() {
  if (!data_) data_ = unionOf(dataBindings_);
  return *data_;
}

Intervals Allocation::inFlight() const { return unionOf(inFlight_); }

void Allocation::map(Interval range, void* address) {
  if (size_ > SIZE_MAX) throw Error("an allocation is too large to follow in a 32-bit program");
  if (shadow_.data() == nullptr) {
    using Pages = proto::Mapping::Pages;
    shadow_ =
        proto::Mapping::anonymous(static_cast<size_t>(size_), size_ >= kSmallestHuge ? Pages::kHuge : Pages::kSmall);
  }
  mapped_ = range;
  address_ = static_cast<const uint8_t*>(address);
  dirty_ = range;
  scansBeforeWatch_ = kScansBeforeWatching;
  adopt(awaitingAdoption_ & range);
}

// This is the last chance to see bytes that were written ahead of their resource's binding.
void Allocation::unmap() {
  if (coherent_) record(Intervals(mapped_) - (unionOf(opaqueBindings_) - data()));
  watch_.reset();
  mapped_ = {};
  dirty_ = {};
}

void Allocation::flush(Interval range) {
  if (!coherent_) record(Intervals(range) - (unionOf(opaqueBindings_) - data()));
}

// Whatever the host wrote here and did not flush is lost by this call anyway.
void Allocation::invalidate(Interval range) {
  if (!coherent_) adopt(((awaitingAdoption_ | adopted_) & range & mapped_) - inFlight());
}

void Allocation::scan() {
  if (coherent_ && mapped_.size() != 0) record(data());
}

void Allocation::endGpuWrite(Interval range) {
  eraseOne(inFlight_, range);
  awaitingAdoption_ = awaitingAdoption_ | range;
  inherited_ = inherited_ - range;
  adopt(Intervals(range) & mapped_);
}

void Allocation::adopt(const Intervals& written) {
  if (written.empty()) return;
  for (const Interval& range : written) {
    std::memcpy(shadow_.data() + range.begin, host(range.begin), static_cast<size_t>(range.size()));
  }
  adopted_ = adopted_ | written;
  awaitingAdoption_ = awaitingAdoption_ - written;
}

// The watch starts, or protects its pages again, before they are read: a write that comes later shows next time.
void Allocation::findDirtyPages() {
  std::optional<std::vector<Interval>> written = watch_ ? watch_->takeWritten() : std::nullopt;
  if (written) {
    for (Interval& range : *written) range = {range.begin + mapped_.begin, range.end + mapped_.begin};
    const Intervals pages(std::move(*written));
    dirty_ = dirty_ | pages;
    if (watchingPays(pages.bytes(), mapped_.size())) return;
  }
  dirty_ = mapped_;
  if (watch_) {
    watch_.reset();
  } else if (mapped_.size() >= kSmallestWatched && --scansBeforeWatch_ == 0) {
    watch_ = os::PageWatch::start(address_, static_cast<size_t>(mapped_.size()));
    scansBeforeWatch_ = kScansBeforeRetrying;
  }
}

void Allocation::record(const Intervals& wanted) {
  findDirtyPages();
  const Intervals ranges = (dirty_ & wanted) - inFlight();
  dirty_ = dirty_ - ranges;
  WriteRuns runs(shadow_.data(), sink_);
  for (const Interval& range : inherited_& ranges) {
    const auto size = static_cast<size_t>(range.size());
    if (std::memcmp(shadow_.data() + range.begin, host(range.begin), size) == 0) continue;
    std::memcpy(shadow_.data() + range.begin, host(range.begin), size);
    runs.add(range);
    inherited_ = inherited_ - range;
    adopted_ = adopted_ - range;
  }
  for (const Interval& range : ranges - adopted_) recordChanges(range, false, runs);
  for (const Interval& range : ranges& adopted_) recordChanges(range, true, runs);
  runs.flush();
}

// Unless `exact`, runs are widened a little, which is cheaper to store. Beside the GPU's bytes that would leak them.
void Allocation::recordChanges(Interval range, bool exact, WriteRuns& runs) {
  constexpr size_t kJoinedGap = 24;
  std::array<uint8_t, kBlockBytes> before;
  for (uint64_t at = range.begin; at < range.end;) {
    const auto size = static_cast<size_t>(std::min(range.end, (at / kBlockBytes + 1) * kBlockBytes) - at);
    uint8_t* shadow = shadow_.data() + at;
    if (std::memcmp(shadow, host(at), size) != 0) {
      std::memcpy(before.data(), shadow, size);
      std::memcpy(shadow, host(at), size);
      const auto found = [&](Interval run) { runs.add({at + run.begin, at + run.end}); };
      if (exact || size % sizeof(uint64_t) != 0) {
        forEachDifference<uint8_t>(before.data(), shadow, size, exact ? 0 : kJoinedGap, found);
      } else {
        forEachDifference<uint64_t>(before.data(), shadow, size, kJoinedGap, found);
      }
    }
    at += size;
  }
}

}  // namespace pushtrace::capture
