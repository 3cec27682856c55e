// What a command buffer held when it was last recorded, in the parts that filled its slot. A part that comes again with
// a few numbers changed goes into the log as a patch. Finding those while the part is still in the recording thread's
// cache costs that thread less than handing the whole part to another core does.
#pragma once

#include <memory>
#include <vector>

#include "proto/trace/patch_encoder.h"

namespace pushtrace::capture {

class LastRecording {
 public:
  static constexpr uint64_t kNowhere = UINT64_MAX;

  void restart() { next_ = 0; }
  // Frees what the recording that has ended did not use.
  void trim();
  [[nodiscard]] bool begun() const { return next_ != 0; }

  // The copy that the next part will be compared with; null if there is none.
  [[nodiscard]] const uint8_t* nextCopy() const {
    return next_ < parts_.size() && parts_[next_].copy ? parts_[next_].copy->bytes().data() : nullptr;
  }

  // Takes the recording's next part, which will stand at `now` in the trace's history or soon after. If changes() turn
  // an earlier one into it, returns where that one stands; otherwise kNowhere.
  uint64_t compare(proto::ByteSpan bytes, uint64_t now);
  [[nodiscard]] const proto::ChangedWords& changes() const { return changes_; }
  // Where the part just compared came to stand; kNowhere if it is not in one piece.
  void place(uint64_t position) { parts_[next_ - 1].position = position; }

 private:
  struct Release {
    void operator()(const proto::RollingCopy* copy) const;
  };
  struct Part {
    std::unique_ptr<proto::RollingCopy, Release> copy;
    uint64_t position = kNowhere;
    uint8_t misses = 0;  // in a row
    // Recordings to let pass before keeping a copy. One at first, as many command buffers are never recorded again.
    uint8_t rest = 1;
  };

  std::vector<Part> parts_;
  size_t next_ = 0;
  proto::ChangedWords changes_;
};

}  // namespace pushtrace::capture
