// Which bytes of a mapping the host may have written, at a cost that follows the writes where the kernel can tell.
#pragma once

#include <memory>

#include "capture/os/page_watch.h"
#include "common/intervals.h"

namespace pushtrace::capture {

// Who else can write to the pages of an allocation, unseen by a watch on this mapping.
enum class OtherWriters : uint8_t { kNone, kIfPagesAreShared, kPossible };

// Offsets count from the start of the allocation.
class DirtyPages {
 public:
  DirtyPages(const uint8_t* first, Interval mapped, OtherWriters others);

  // The kernel walks the page table of what is looked at, which takes milliseconds for gigabytes. So a scan looks where
  // writes were lately, and further only if the process has had more page faults than the pages that this returns.
  uint64_t lookAtRecent();
  void lookAt(Interval range);
  // What the looks since the last call have found. Without a watch that is everything.
  IntervalSet take();

  [[nodiscard]] bool watched() const { return watch_ != nullptr; }
  // Only lookAt() could find anything.
  [[nodiscard]] bool resting() const { return watch_ && recent_.empty() && found_.bytes.empty(); }
  void stopWatching();

 private:
  void startWhenDue();
  void pauseWatching();
  void remember(const IntervalSet& written);

  const uint8_t* first_;
  Interval mapped_;
  os::PageWatch::Backing backing_;
  std::unique_ptr<os::PageWatch> watch_;
  os::PageWatch::Written found_;
  IntervalSet recent_;  // written in this period or the last, in whole chunks
  IntervalSet latest_;  // in this period
  uint64_t scansWatched_ = 0;
  unsigned scansBeforeWatch_ = 0;  // 0: it is not to be watched
  unsigned pause_ = 1;
};

}  // namespace pushtrace::capture
