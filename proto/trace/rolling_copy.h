// A copy of some commands that follows them from frame to frame. The same numbers tend to change every time, so it
// first tries the words that changed before, which leaves nothing to search for.
#pragma once

#include <array>
#include <vector>

#include "proto/trace/patch.h"

namespace pushtrace::proto {

class RollingCopy {
 public:
  // `bytes` is not empty.
  explicit RollingCopy(ByteSpan bytes);

  [[nodiscard]] ByteSpan bytes() const { return {reinterpret_cast<const uint8_t*>(lines_.data()), size_}; }

  // Becomes equal to `bytes`, and says how in `changes`. False, with the copy as it was, if they are too unlike.
  bool follow(ByteSpan bytes, Changes& changes);

 private:
  struct alignas(64) Line {  // comparing is much slower where loads straddle cache lines
    std::array<uint8_t, 64> bytes;
  };

  uint8_t* copy() { return reinterpret_cast<uint8_t*>(lines_.data()); }
  bool takeWords(ByteSpan bytes, Buffer& words);
  void undo(ByteSpan words);
  void learn(const Changes& found);

  size_t size_;
  std::vector<Line> lines_;
  std::vector<uint32_t> places_;  // of the words that are expected to change
  Buffer gaps_;                   // the same, as a patch has them
};

}  // namespace pushtrace::proto
