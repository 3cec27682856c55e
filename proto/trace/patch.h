// The parts of a Patch record, and the search for the words in which commands differ from a prediction.
#pragma once

#include "proto/wire/buffer.h"

namespace pushtrace::proto {

inline constexpr size_t kPatchWord = sizeof(uint64_t);

struct Piece {
  uint32_t length;
  uint32_t distance;  // 0 for fresh bytes
};

struct Changes {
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
                 const Changes& changes);

// How many command bytes a Patch message stands for.
size_t patchedSize(ByteSpan patch);

}  // namespace pushtrace::proto
