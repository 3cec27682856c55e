#include <bit>

#include "proto/trace/delta.h"

namespace pushtrace::proto {
namespace {

using namespace delta;

constexpr const char* kTooLarge = "a delta or patch is larger than the limit of 1 MiB";
constexpr const char* kOutside = "a delta or patch copies from outside the history";
constexpr const char* kLacksBytes = "a delta or patch changes bytes that it does not have";

// It goes on to the next multiple of its stride, which the history has room for.
[[gnu::always_inline]] inline void copyPiece(uint8_t* to, const uint8_t* from, size_t length) {
  using Half = uint8_t __attribute__((vector_size(16)));
  size_t at = 0;
  do {
    asm("" : "+r"(at));  // or the loop is taken for a memmove
    const auto low = load<Half>(from + at);
    const auto high = load<Half>(from + at + sizeof(Half));
    store(store(to + at, low), high);
    at += 2 * sizeof(Half);
  } while (at < length);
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
  uint8_t* const first = history_.room();
  const uint8_t* at = steps.data();
  const uint8_t* const end = at + steps.size();
  WireReader fresh(words);
  std::array<uint32_t, kFar + 1> recent{};  // by a piece's number: its offset times 256, plus its length
  uint32_t size = 0;
  for (uint32_t number = 0; at < end; ++number) {
    const uint32_t step = *at++;
    const uint32_t back = step % kChanged;
    uint8_t* const piece = first + size;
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
        copyShort(piece, fresh.take(length).data(), length);
      } else {
        const uint32_t distance = load<uint32_t>(at - 1) >> 8U;
        at += 3;
        if (distance < length || distance > history_.reach(size)) throwMalformed(kOutside);
        copyPiece(piece, history_.before(piece, distance), length);
      }
    }
    if (step >= kChanged) {
      uint8_t* const firstWord = piece + length % kWord;
      for (uint32_t mask = load<uint32_t>(at) & allWords(length); mask != 0; mask &= mask - 1) {
        store(firstWord + static_cast<size_t>(std::countr_zero(mask)) * kWord,
              load<uint32_t>(fresh.take(kWord).data()));
      }
      at += maskBytes(length);
    }
    recent[number % recent.size()] = size << 8U | length;
    size += length;
    if (size > kMaxPatchedBytes) throwMalformed(kTooLarge);
  }
  if (at != end || !fresh.done()) throwMalformed(kLacksBytes);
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
