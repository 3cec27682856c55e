// The latest command bytes of a trace, which Delta and Patch records copy from.
#pragma once

#include <algorithm>
#include <cstring>

#include "common/file.h"
#include "proto/limits.h"

namespace pushtrace::proto {

// A ring in which each record is made in one piece: it may run past the ring's end, and keep() then wraps that part.
// Nothing writes to a record's bytes again while they are in the window, so another thread may read them there.
class History {
 public:
  static constexpr size_t kLongestPiece = 128;

  explicit History(size_t window) : window_(window) {}

  // All the bytes so far.
  [[nodiscard]] uint64_t end() const { return end_; }
  // How far a copy may reach back from this offset in the room.
  [[nodiscard]] size_t reach(size_t offset) const { return std::min<uint64_t>(end_ + offset, window_); }

  // Where to make the next kMaxPatchedBytes or fewer. A piece's length past them may be scribbled on.
  [[nodiscard]] uint8_t* room() { return ring_ + end_ % size_; }

  void keep(size_t size) {
    if (const size_t last = end_ % size_ + size; last >= size_) {
      wrapped_ = last - size_;
      std::memcpy(ring_, ring_ + size_, wrapped_);
    }
    end_ += size;
  }

  void append(ByteSpan bytes) {
    while (!bytes.empty()) {
      const size_t size = std::min(bytes.size(), kMaxPatchedBytes);
      std::memcpy(room(), bytes.data(), size);
      keep(size);
      bytes = bytes.subspan(size);
    }
  }

  // The kLongestPiece bytes that start `distance` before a place in the room. They must be within reach.
  [[nodiscard, gnu::always_inline]] const uint8_t* before(const uint8_t* place, size_t distance) {
    const auto offset = static_cast<size_t>(place - ring_);
    if (distance <= offset) return place - distance;
    if (distance - offset < kLongestPiece && wrapped_ < kLongestPiece) [[unlikely]] {
      std::memcpy(ring_ + size_ + wrapped_, ring_ + wrapped_, kLongestPiece - wrapped_);
    }
    return ring_ + (size_ + offset - distance);
  }

  // The bytes must lie within reach of the end.
  void copy(uint64_t position, std::span<uint8_t> to) const {
    const size_t first = position % size_;
    const size_t beforeWrap = std::min(to.size(), size_ - first);
    std::copy_n(ring_ + first, beforeWrap, to.data());
    std::copy_n(ring_, to.size() - beforeWrap, to.data() + beforeWrap);
  }

 private:
  static constexpr size_t kRoom = kMaxPatchedBytes + kLongestPiece;

  size_t window_;
  size_t size_ = window_ + kRoom;  // so that the room holds nothing of the window
  Mapping memory_ = Mapping::anonymous(size_ + kRoom, Mapping::Pages::kHuge);
  uint8_t* ring_ = memory_.data();
  uint64_t end_ = 0;
  size_t wrapped_ = 0;  // the ring's first bytes, which still stand behind its end as well
};

}  // namespace pushtrace::proto
