#include "capture/layer/last_recording.h"

#include <algorithm>
#include <atomic>

#include "proto/trace/patch.h"

namespace pushtrace::capture {
namespace {

// By all command buffers together. Patches reach no further back than the history's window, so more would not be used.
constinit std::atomic<size_t> keptBytes = 0;

}  // namespace

void LastRecording::Release::operator()(const proto::RollingCopy* copy) const {
  keptBytes -= copy->bytes().size();
  delete copy;
}

void LastRecording::trim() {
  parts_.resize(next_);
  if (std::ranges::none_of(parts_, [](const Part& part) { return part.copy != nullptr; })) changes_ = {};
}

uint64_t LastRecording::compare(proto::ByteSpan bytes, uint64_t now) {
  constexpr unsigned kMostMisses = 3;
  if (next_ == parts_.size()) parts_.emplace_back();
  Part& part = parts_[next_++];
  if (part.copy) {
    const bool tooOld = part.position != kNowhere && now - part.position > proto::History::kWindow;
    if (!tooOld && part.copy->follow(bytes, changes_)) {
      part.misses = 0;
      return part.position;
    }
    // Where draws come and go or frames are huge, copies are wasted, so they are made ever more rarely.
    part.copy.reset();
    part.rest = static_cast<uint8_t>((1U << 2U * part.misses) - 1);
    if (part.misses < kMostMisses) ++part.misses;
  }
  if (part.rest != 0) {
    --part.rest;
  } else if (keptBytes + bytes.size() <= proto::History::kWindow) {
    part.copy.reset(new proto::RollingCopy(bytes));
    keptBytes += bytes.size();
  }
  return kNowhere;
}

}  // namespace pushtrace::capture
