#include "capture/full/allocation.h"

#include <algorithm>
#include <array>

#include "common/error.h"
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

IntervalSet Allocation::gpuBytesWithin(Interval range) const {
  return (adopted_ & range) | (awaitingAdoption_ & range);
}

void Allocation::bind(Interval range, Content content) {
  if (content == Content::kData) inherited_ |= gpuBytesWithin(range) - data_.within(range);
  (content == Content::kOpaque ? opaque_ : data_).add(range);
}

// Which work wrote an opaque image is not followed, so all that it leaves behind is the GPU's.
void Allocation::unbind(Interval range, Content content) {
  if (content != Content::kOpaque) return data_.remove(range);
  const IntervalSet pixels = opaqueWithin(range);
  opaque_.remove(range);
  awaitingAdoption_ |= pixels;
  inherited_ |= pixels;
  adopt(pixels & mapped_);
}

void Allocation::map(Interval range, void* address) {
  if (size_ > SIZE_MAX) throw Error("an allocation is too large to follow in a 32-bit program");
  if (shadow_.data() == nullptr) {
    using Pages = Mapping::Pages;
    shadow_ = Mapping::anonymous(static_cast<size_t>(size_), size_ >= kSmallestHuge ? Pages::kHuge : Pages::kSmall);
  }
  mapped_ = range;
  address_ = static_cast<const uint8_t*>(address);
  dirty_ = range;
  scansBeforeWatch_ = kScansBeforeWatching;
  adopt(awaitingAdoption_ & range);
}

// This is the last chance to see bytes that were written ahead of their resource's binding.
void Allocation::unmap() {
  if (coherent_) record(IntervalSet(mapped_) - opaqueWithin(mapped_));
  watch_.reset();
  mapped_ = {};
  dirty_ = {};
}

void Allocation::flush(Interval range) {
  if (!coherent_) record(IntervalSet(range) - opaqueWithin(range));
}

// Whatever the host wrote here and did not flush is lost by this call anyway.
void Allocation::invalidate(Interval range) {
  if (!coherent_) adopt((gpuBytesWithin(range) & mapped_) - inFlight_.within(range));
}

void Allocation::scan() {
  if (coherent_ && mapped_.size() != 0) record(data_.within(mapped_));
}

void Allocation::beginGpuWrite(const IntervalSet& ranges) {
  for (const Interval& range : ranges) inFlight_.add(range);
}

void Allocation::endGpuWrite(const IntervalSet& ranges) {
  for (const Interval& range : ranges) inFlight_.remove(range);
  awaitingAdoption_ |= ranges;
  inherited_ -= ranges;
  adopt(ranges & mapped_);
}

void Allocation::adopt(const IntervalSet& written) {
  if (written.empty()) return;
  for (const Interval& range : written) {
    std::memcpy(shadow_.data() + range.begin, host(range.begin), static_cast<size_t>(range.size()));
  }
  adopted_ |= written;
  awaitingAdoption_ -= written;
}

// The watch starts, or protects its pages again, before they are read: a write that comes later shows next time.
void Allocation::findDirtyPages() {
  std::optional<std::vector<Interval>> written = watch_ ? watch_->takeWritten() : std::nullopt;
  if (written) {
    for (Interval& range : *written) range = {range.begin + mapped_.begin, range.end + mapped_.begin};
    const IntervalSet pages = IntervalSet::unionOf(std::move(*written));
    dirty_ |= pages;
    if (watchingPays(pages.count(), mapped_.size())) return;
  }
  dirty_ = mapped_;
  if (watch_) {
    watch_.reset();
  } else if (mapped_.size() >= kSmallestWatched && --scansBeforeWatch_ == 0) {
    watch_ = os::PageWatch::start(address_, static_cast<size_t>(mapped_.size()));
    scansBeforeWatch_ = kScansBeforeRetrying;
  }
}

void Allocation::record(const IntervalSet& wanted) {
  findDirtyPages();
  const IntervalSet ranges = (dirty_ & wanted) - inFlight_.within(wanted.hull());
  dirty_ -= ranges;
  WriteRuns runs(shadow_.data(), sink_);
  // Apart, so that a write to a new buffer does not bring in the dead bytes around it.
  const IntervalSet inherited = inherited_ & ranges;
  const IntervalSet bound = data_.within(inherited.hull());
  recordInherited(inherited & bound, runs);
  recordInherited(inherited - bound, runs);
  for (const Interval& range : ranges - adopted_) recordChanges(range, false, runs);
  for (const Interval& range : ranges& adopted_) recordChanges(range, true, runs);
  runs.flush();
}

// A range that has changed at all is recorded whole.
void Allocation::recordInherited(const IntervalSet& ranges, WriteRuns& runs) {
  std::vector<Interval> changed;
  for (const Interval& range : ranges) {
    const auto size = static_cast<size_t>(range.size());
    if (std::memcmp(shadow_.data() + range.begin, host(range.begin), size) == 0) continue;
    std::memcpy(shadow_.data() + range.begin, host(range.begin), size);
    runs.add(range);
    changed.push_back(range);
  }
  const IntervalSet recorded = IntervalSet::unionOf(std::move(changed));
  inherited_ -= recorded;
  adopted_ -= recorded;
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
