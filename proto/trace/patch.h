// What the writer and the reader of Patch records share: the history that a patch copies from, its pieces, and the
// words in which commands differ from what was copied.
#pragma once

#include <algorithm>
#include <bitset>

#include "common/file.h"
#include "proto/limits.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

// The latest command bytes of a trace, which patches copy from. Positions count from the trace's first command byte.
class History {
 public:
  static constexpr size_t kWindow = 16 * kMiB;
  static constexpr size_t kRoom = kMaxPatchedBytes + sizeof(uint64_t);  // a patch's last word may reach past its end

  [[nodiscard]] uint64_t end() const { return end_; }

  [[nodiscard]] bool holds(uint64_t position, size_t size) const {
    return position <= end_ && size <= end_ - position && end_ - position <= kWindow;
  }

  // The bytes in place; null if they are not held, were passed over, or lie across the end of the ring.
  [[nodiscard]] const uint8_t* find(uint64_t position, size_t size) const {
    const size_t first = position % kRing;
    if (!holds(position, size) || first + size > kRing) return nullptr;
    for (size_t block = first / kBlock; block * kBlock < first + size; ++block) {
      if (passedOver_[block]) return nullptr;
    }
    return ring_ + first;
  }

  // The bytes must be held.
  void copy(uint64_t position, std::span<uint8_t> to) const {
    const size_t first = position % kRing;
    const size_t beforeWrap = std::min(to.size(), kRing - first);
    std::copy_n(ring_ + first, beforeWrap, to.data());
    if (beforeWrap != to.size()) std::copy_n(ring_, to.size() - beforeWrap, to.data() + beforeWrap);
  }

  // Asks the processor for the bytes of a command or two. GCC would drop a call to this, as one without effect.
  [[gnu::always_inline]] void prefetch(uint64_t position) const {
    constexpr size_t kLine = 64;
    const uint8_t* first = ring_ + std::min<size_t>(position % kRing, kRing - 4 * kLine);
    __builtin_prefetch(first);
    __builtin_prefetch(first + kLine);
    __builtin_prefetch(first + 2 * kLine);
    __builtin_prefetch(first + 3 * kLine);
  }

  void append(ByteSpan bytes) {
    while (!bytes.empty()) {
      const size_t first = end_ % kRing;
      const size_t size = std::min(bytes.size(), kRing - first);
      std::memcpy(ring_ + first, bytes.data(), size);
      for (size_t block = (first + kBlock - 1) / kBlock; block * kBlock < first + size; ++block)
        passedOver_[block] = false;
      bytes = bytes.subspan(size);
      end_ += size;
    }
  }

  // Counts bytes without storing them, for a writer. Those that share a block with them are lost to it too.
  void passOver(size_t size) {
    for (uint64_t at = end_; at < end_ + size; at += kBlock - at % kBlock) passedOver_[at % kRing / kBlock] = true;
    end_ += size;
  }

  // Stores just enough of the bytes that their neighbours are not lost.
  void passOver(ByteSpan bytes) {
    const size_t head = std::min<size_t>(bytes.size(), (kBlock - end_ % kBlock) % kBlock);
    const size_t middle = (bytes.size() - head) / kBlock * kBlock;
    append(bytes.first(head));
    passOver(middle);
    append(bytes.subspan(head + middle));
  }

  // Room to make the next bytes in place, to be followed by keep(). It holds nothing of the window, so they may be
  // copied from there. Null near the end of the ring.
  [[nodiscard]] uint8_t* room() { return end_ % kRing + kRoom <= kRing ? ring_ + end_ % kRing : nullptr; }
  void keep(size_t size) { end_ += size; }

  // Supplies bytes that were kept without being made.
  void fill(uint64_t position, ByteSpan bytes) {
    const size_t first = position % kRing;
    const size_t beforeWrap = std::min(bytes.size(), kRing - first);
    std::copy_n(bytes.data(), beforeWrap, ring_ + first);
    std::copy_n(bytes.data() + beforeWrap, bytes.size() - beforeWrap, ring_);
  }

 private:
  static constexpr size_t kRing = kWindow + 2 * kMiB;
  static constexpr size_t kBlock = 1024;
  static_assert(kWindow + kRoom <= kRing && kRing % kBlock == 0);

  Mapping memory_ = Mapping::anonymous(kRing, Mapping::Pages::kHuge);
  uint8_t* ring_ = memory_.data();
  uint64_t end_ = 0;
  std::bitset<kRing / kBlock> passedOver_;
};

inline constexpr size_t kPatchWord = sizeof(uint64_t);

struct Piece {
  uint32_t length;
  uint32_t distance;  // 0 for fresh bytes
};

struct ChangedWords {
  // Past one word in this many bytes, commands have probably moved and are better looked for one by one.
  static constexpr size_t kSparse = 64;

  // Gives up, returning false, once there is more than one word for each `bytesPerWord` bytes.
  bool find(ByteSpan bytes, const uint8_t* predicted, size_t bytesPerWord);

  Buffer gaps;
  Buffer words;
};

// XORs the words into `commands`, which a word's room must follow. Returns how many bytes of `words` that took.
size_t applyWords(std::span<uint8_t> commands, ByteSpan gaps, ByteSpan words);

// Writes one element of Trace.record.
void appendPatch(Buffer& out, uint64_t commandBuffer, std::span<const Piece> pieces, ByteSpan fresh,
                 const ChangedWords& changes);

// How many command bytes a Patch message stands for.
size_t patchedSize(ByteSpan patch);

}  // namespace pushtrace::proto
