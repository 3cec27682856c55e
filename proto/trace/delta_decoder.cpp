#include <bit>
#include <utility>

#include "common/prefetch.h"
#include "proto/trace/delta.h"

namespace pushtrace::proto {
namespace {

using namespace delta;

constexpr const char* kTooLarge = "a delta or patch is larger than the limit of 1 MiB";
constexpr const char* kOutside = "a delta or patch copies from outside the history";
constexpr const char* kLacksBytes = "a delta or patch changes bytes that it does not have";

template <size_t kFirst, size_t kEnd>
[[gnu::always_inline]] inline void copyPart(uint8_t* to, const uint8_t* from) {
  using Part = std::array<uint8_t, kEnd - kFirst>;
  store(to + kFirst, load<Part>(from + kFirst));
}

// It goes on past the piece's end, as far as the history has room for.
[[gnu::always_inline]] inline void copyPiece(uint8_t* to, const uint8_t* from, size_t length) {
  copyPart<0, 32>(to, from);
  if (length <= 32) return;
  copyPart<32, 64>(to, from);
  if (length <= 64) return;
  copyPart<64, 96>(to, from);
  copyPart<96, History::kLongestPiece>(to, from);
}

// Protobuf lets a repeated number come in several packed runs, or one by one.
void gather(Buffer& numbers, const WireField& wire) {
  if (wire.type == WireType::kBytes) {
    numbers.append(wire.bytes);
  } else {
    numbers.varint(wire.value);
  }
}

}  // namespace

Commands DeltaDecoder::expandDelta(ByteSpan delta) {
  uint64_t commandBuffer = 0;
  ByteSpan steps;
  ByteSpan words;
  WireReader reader(delta);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kDeltaBuffer) commandBuffer = wire.value;
    if (wire.number == field::kDeltaSteps) steps = wire.bytes;
    if (wire.number == field::kDeltaWords) words = wire.bytes;
  }
  // With zeros behind the steps, one that is cut short can be read first and refused afterwards.
  steps_.clear();
  steps_.append(steps);
  std::ranges::fill(steps_.extend(kLongestStep), 0);
  const ByteSpan commands(history_.room(), followSteps(steps_.bytes().first(steps.size()), words));
  history_.keep(commands.size());
  return {commandBuffer, commands};
}

size_t DeltaDecoder::followSteps(ByteSpan steps, ByteSpan words) {
  constexpr size_t kAhead = 1024;  // the history is larger than most caches
  uint8_t* const first = history_.room();
  const uint8_t* at = steps.data();
  const uint8_t* const end = at + steps.size();
  const uint8_t* word = words.data();
  const uint8_t* const wordsEnd = word + words.size();
  const auto wordBytesLeft = [&] { return static_cast<size_t>(wordsEnd - word); };
  const size_t surelyReached = history_.reach(0);
  std::array<uint32_t, kFar + 1> recent{};  // by a piece's number: its offset times 256, plus its length
  uint32_t size = 0;
  for (uint32_t number = 0; at < end; ++number) {
    const uint32_t step = *at++;
    const uint32_t back = step % kChanged;
    uint8_t* const piece = first + size;
    prefetch(piece, kAhead);
    uint32_t length = 0;
    if (back - 1 < kFar - 1) [[likely]] {
      if (back > number) throwMalformed(kOutside);
      const uint32_t earlier = recent[(number - back) % recent.size()];
      length = earlier & 0xFFU;
      copyPiece(piece, first + (earlier >> 8U), length);
    } else {
      length = *at++;
      if (length - 1 >= History::kLongestPiece) throwMalformed("a piece of a delta has no valid length");
      if (back == kFresh) {
        if (length > wordBytesLeft()) throwMalformed(kLacksBytes);
        copyShort(piece, std::exchange(word, word + length), length);
      } else {
        const uint32_t distance = load<uint32_t>(at - 1) >> 8U;
        at += 3;
        if (distance < length || (distance > surelyReached && distance > history_.reach(size)))
          throwMalformed(kOutside);
        const uint8_t* const earlier = history_.before(piece, distance);
        prefetch(earlier, kAhead);
        prefetch(earlier, kAhead + kCacheLine);
        prefetch(piece, kAhead + kCacheLine);
        copyPiece(piece, earlier, length);
      }
    }
    if (step >= kChanged) {
      uint32_t mask = load<uint32_t>(at) & allWords(length);
      at += maskBytes(length);
      if (length > wordBytesLeft() && size_t{kWord} * static_cast<size_t>(std::popcount(mask)) > wordBytesLeft())
        throwMalformed(kLacksBytes);
      for (uint8_t* const firstWord = piece + length % kWord; mask != 0; mask &= mask - 1, word += kWord) {
        store(firstWord + size_t{kWord} * static_cast<uint32_t>(std::countr_zero(mask)), load<uint32_t>(word));
      }
    }
    recent[number % recent.size()] = size << 8U | length;
    size += length;
    if (size > kMaxPatchedBytes) throwMalformed(kTooLarge);
  }
  if (at != end || word != wordsEnd) throwMalformed(kLacksBytes);
  return size;
}

Commands DeltaDecoder::expandPatch(ByteSpan patch) {
  uint64_t commandBuffer = 0;
  Buffer lengths;
  Buffer distances;
  Buffer gaps;
  ByteSpan fresh;
  ByteSpan words;
  WireReader reader(patch);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kPatchBuffer) commandBuffer = wire.value;
    if (wire.number == field::kPatchLengths) gather(lengths, wire);
    if (wire.number == field::kPatchDistances) gather(distances, wire);
    if (wire.number == field::kPatchFresh) fresh = wire.bytes;
    if (wire.number == field::kPatchGaps) gather(gaps, wire);
    if (wire.number == field::kPatchWords) words = wire.bytes;
  }
  uint8_t* const first = history_.room();
  const size_t size = layPieces(WireReader(lengths.bytes()), WireReader(distances.bytes()), WireReader(fresh));
  uint64_t at = 0;
  for (WireReader skips(gaps.bytes()); !skips.done(); at += sizeof(uint64_t), words = words.subspan(sizeof(uint64_t))) {
    at += std::min<uint64_t>(skips.varint(), size);
    if (at >= size || words.size() < sizeof(uint64_t)) throwMalformed(kLacksBytes);
    store(first + at, load<uint64_t>(first + at) ^ load<uint64_t>(words.data()));
  }
  history_.keep(size);
  return {commandBuffer, {first, size}};
}

size_t DeltaDecoder::layPieces(WireReader lengths, WireReader distances, WireReader fresh) {
  size_t size = 0;
  while (!lengths.done()) {
    const uint64_t length = lengths.varint();
    const uint64_t distance = distances.varint();
    if (length > kMaxPatchedBytes - size) throwMalformed(kTooLarge);
    const std::span<uint8_t> piece(history_.room() + size, static_cast<size_t>(length));
    if (distance == 0) {
      std::copy_n(fresh.take(length).data(), piece.size(), piece.data());
    } else if (distance < size + length || distance - size > history_.reach(0)) {
      throwMalformed(kOutside);
    } else {
      history_.copy(history_.end() + size - distance, piece);
    }
    size += piece.size();
  }
  return size;
}

}  // namespace pushtrace::proto
