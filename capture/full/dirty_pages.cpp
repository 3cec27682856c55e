#include "capture/full/dirty_pages.h"

#include <utility>

#include "proto/limits.h"

namespace pushtrace::capture {
namespace {

// Watching costs a fault for each written page, and more to set up. It pays for mappings that stay, and that are mostly
// left alone.
constexpr uint64_t kSmallestWatched = proto::kMiB / 4;
constexpr uint64_t kSmallestWatchedAtOnce = 32 * proto::kMiB;
constexpr unsigned kLongestPause = 256;  // in scans, like the next
constexpr uint64_t kRecentPeriod = 32;
constexpr uint64_t kChunkBytes = 2 * proto::kMiB;

bool watchingPays(uint64_t writtenBytes, uint64_t mappedBytes) {
  constexpr uint64_t kNanosecondsToCompareBlock = 250;
  return writtenBytes * static_cast<uint64_t>(os::PageWatch::faultTime().count()) <=
         mappedBytes * kNanosecondsToCompareBlock;
}

}  // namespace

DirtyPages::DirtyPages(const uint8_t* first, Interval mapped, OtherWriters others)
    : first_(first),
      mapped_(mapped),
      backing_(others == OtherWriters::kNone ? os::PageWatch::Backing::kAnyOrdinary
                                             : os::PageWatch::Backing::kPrivate) {
  if (others == OtherWriters::kPossible || mapped.size() < kSmallestWatched) return;
  const bool large = mapped.size() >= kSmallestWatchedAtOnce;
  scansBeforeWatch_ = large ? 1 : 2;
  if (large && others == OtherWriters::kNone) os::PageWatch::prepare(first, static_cast<size_t>(mapped.size()));
}

uint64_t DirtyPages::lookAtRecent() {
  const uint64_t before = found_.pages;
  for (const Interval& chunks : recent_) lookAt(chunks);
  return found_.pages - before;
}

void DirtyPages::lookAt(Interval range) {
  range = range & mapped_;
  if (!watch_ || range.empty()) return;
  if (!watch_->takeWritten({range.begin - mapped_.begin, range.end - mapped_.begin}, found_)) stopWatching();
}

// The watch starts, or protects its pages again, before they are read: a write that comes later shows next time.
IntervalSet DirtyPages::take() {
  std::vector<Interval> found = std::exchange(found_, {}).bytes;
  if (!watch_) {
    startWhenDue();
    return mapped_;
  }
  for (Interval& range : found) range = {range.begin + mapped_.begin, range.end + mapped_.begin};
  IntervalSet written = IntervalSet::unionOf(std::move(found));
  remember(written);
  if (watchingPays(written.count(), mapped_.size())) return written;
  pauseWatching();
  return mapped_;
}

void DirtyPages::remember(const IntervalSet& written) {
  if (++scansWatched_ % kRecentPeriod == 0) recent_ = std::exchange(latest_, {});
  for (const Interval& range : written) {
    latest_.add({range.begin / kChunkBytes * kChunkBytes, alignUp(range.end, kChunkBytes)});
  }
  recent_ |= latest_;
}

void DirtyPages::startWhenDue() {
  if (scansBeforeWatch_ == 0 || --scansBeforeWatch_ != 0) return;
  watch_ = os::PageWatch::start(first_, static_cast<size_t>(mapped_.size()), backing_);
  scansWatched_ = 0;
  recent_ = latest_ = {};
}

// One large upload costs a short pause. A mapping that stays busy gets longer and longer ones.
void DirtyPages::pauseWatching() {
  watch_.reset();
  pause_ = scansWatched_ > kRecentPeriod ? 1 : std::min(2 * pause_, kLongestPause);
  scansBeforeWatch_ = pause_;
}

void DirtyPages::stopWatching() {
  watch_.reset();
  scansBeforeWatch_ = 0;
}

}  // namespace pushtrace::capture
