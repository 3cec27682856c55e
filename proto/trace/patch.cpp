#include "proto/trace/patch.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include <algorithm>

#include "proto/limits.h"
#include "proto/trace/records.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {
namespace {

constexpr size_t kBlock = 64;

// A bit for each of up to kBlock bytes that differs.
uint64_t changedBytes(const uint8_t* left, const uint8_t* right, size_t size) {
  uint64_t mask = 0;
#ifdef __SSE2__
  if (size == kBlock) {
    const auto same = [&](size_t at) -> uint64_t {
      return static_cast<uint32_t>(
          _mm_movemask_epi8(_mm_cmpeq_epi8(load<__m128i>(left + at), load<__m128i>(right + at))));
    };
    return ~(same(0) | same(16) << 16U | same(32) << 32U | same(48) << 48U);
  }
#endif
  if (std::memcmp(left, right, size) == 0) return 0;
  for (size_t at = 0; at < size; ++at) mask |= uint64_t{left[at] != right[at]} << at;
  return mask;
}

}  // namespace

bool ChangedWords::find(ByteSpan bytes, const uint8_t* predicted, size_t bytesPerWord) {
  constexpr size_t kGraceBytes = 512;
  constexpr size_t kAheadBytes = 2048;
  const size_t size = bytes.size();
  gaps.clear();
  words.clear();
  uint8_t* gap = gaps.reserve(size / kPatchWord + kMaxVarintBytes);
  uint8_t* word = words.reserve(size + kPatchWord);
  size_t spent = 0;
  size_t done = 0;
  // Going by fixed blocks lets the processor load ahead, which it cannot if each change says where to look next.
  for (size_t block = 0; block < size; block += kBlock) {
    // The bytes may come from another core, and the processor's own prefetching stops at each page.
    const size_t ahead = std::min(block + kAheadBytes, size - 1);
    __builtin_prefetch(&bytes[ahead]);
    __builtin_prefetch(predicted + ahead);
    uint64_t changed = changedBytes(&bytes[block], predicted + block, std::min(kBlock, size - block));
    if (done > block) changed &= UINT64_MAX << (done - block);
    while (changed != 0) {
      const int first = std::countr_zero(changed);
      const size_t at = block + static_cast<size_t>(first);
      const size_t width = std::min(kPatchWord, size - at);
      gap = storeVarint(gap, at - done);
      word = store(word, loadBits(&bytes[at], width) ^ loadBits(predicted + at, width));
      done = at + kPatchWord;
      spent += bytesPerWord;
      changed &= UINT64_MAX << kPatchWord << first;
    }
    if (spent > block + kGraceBytes) return false;
  }
  gaps.commit(gap);
  words.commit(word);
  return spent <= size;
}

size_t applyWords(std::span<uint8_t> commands, ByteSpan gaps, ByteSpan words) {
  const size_t size = commands.size();
  size_t used = 0;
  WireReader reader(gaps);
  for (uint64_t at = 0; !reader.done(); at += kPatchWord, used += kPatchWord) {
    at += std::min<uint64_t>(reader.varint(), size);
    if (at >= size || words.size() - used < kPatchWord) throwMalformed("a patch changes bytes that it does not have");
    store(&commands[at], load<uint64_t>(&commands[at]) ^ load<uint64_t>(&words[used]));
  }
  return used;
}

void appendPatch(Buffer& out, uint64_t commandBuffer, std::span<const Piece> pieces, ByteSpan fresh,
                 const ChangedWords& changes) {
  const auto writeFields = [&] {
    out.fixed64Field(field::kPatchBuffer, commandBuffer);
    for (const auto& [number, member] :
         {std::pair(field::kPatchLengths, &Piece::length), std::pair(field::kPatchDistances, &Piece::distance)}) {
      out.messageField(number, [&, column = member] {
        uint8_t* at = out.reserve(pieces.size() * kMaxVarintBytes);
        for (const Piece& piece : pieces) at = storeVarint(at, piece.*column);
        out.commit(at);
      });
    }
    out.bytesField(field::kPatchFresh, fresh);
    out.bytesField(field::kPatchGaps, changes.gaps.bytes());
    out.bytesField(field::kPatchWords, changes.words.bytes());
  };
  appendRecord(out, field::kPatch, writeFields, fresh.size() + changes.words.size());
}

size_t patchedSize(ByteSpan patch) {
  size_t size = 0;
  const auto add = [&](uint64_t length) {
    if (length > kMaxPatchedBytes - size) throwMalformed("a patch is larger than the limit of 1 MiB");
    size += static_cast<size_t>(length);
  };
  WireReader reader(patch);
  for (WireField wire; reader.next(wire);) {
    if (wire.number != field::kPatchLengths) continue;
    if (wire.type != WireType::kBytes) add(wire.value);
    for (WireReader lengths(wire.bytes); !lengths.done();) add(lengths.varint());
  }
  return size;
}

}  // namespace pushtrace::proto
