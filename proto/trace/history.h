// The latest command bytes of a trace, which patches copy from. Positions count from the trace's first command byte.
#pragma once

#include <algorithm>

#include "proto/limits.h"
#include "proto/os/file.h"

namespace pushtrace::proto {

class History {
 public:
  static constexpr size_t kWindow = 16 * kMiB;

  [[nodiscard]] uint64_t end() const { return end_; }

  [[nodiscard]] bool holds(uint64_t position, size_t size) const {
    return position <= end_ && size <= end_ - position && end_ - position <= kWindow;
  }

  // The bytes in place; null if they are not held, or lie across the end of the ring.
  [[nodiscard]] const uint8_t* find(uint64_t position, size_t size) const {
    const size_t first = position % kWindow;
    return holds(position, size) && first + size <= kWindow ? ring_ + first : nullptr;
  }

  // The bytes must be held.
  void copy(uint64_t position, std::span<uint8_t> to) const {
    const size_t first = position % kWindow;
    const size_t beforeWrap = std::min(to.size(), kWindow - first);
    std::copy_n(ring_ + first, beforeWrap, to.data());
    std::copy_n(ring_, to.size() - beforeWrap, to.data() + beforeWrap);
  }

  void append(ByteSpan bytes) {
    while (!bytes.empty()) {
      const size_t first = end_ % kWindow;
      const size_t size = std::min(bytes.size(), kWindow - first);
      std::memcpy(ring_ + first, bytes.data(), size);
      bytes = bytes.subspan(size);
      end_ += size;
    }
  }

 private:
  Mapping memory_ = Mapping::anonymous(kWindow, Mapping::Pages::kHuge);
  uint8_t* ring_ = memory_.data();
  uint64_t end_ = 0;
};

}  // namespace pushtrace::proto
