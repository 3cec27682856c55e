#pragma once

#include <utility>

#include "proto/calls.h"
#include "proto/codec/decoder.h"
#include "proto/trace/fields.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

// Reads a Call message. findCall() knows the id that comes back.
inline Call parseCall(ByteSpan message) {
  WireReader reader(message);
  const uint64_t tag = reader.varint();
  WireField chosen{static_cast<uint32_t>(tag >> 3U)};
  if (tag == tagOf(chosen.number, WireType::kBytes)) chosen.bytes = reader.take(reader.varint());
  if (chosen.bytes.data() == nullptr || !reader.done()) chosen = chosenField(message);
  if (chosen.number - 1 >= kCallIdEnd - 1) throwUnknownCall(chosen.number);
  return {static_cast<CallId>(chosen.number), chosen.bytes};
}

// Pairs of calls like an earlier pair, as when a renderer pushes and draws object after object. They have its kinds and
// lengths, and the first call's arguments start with its kSameBytes: all of a flat vkCmdPushConstants but the values.
struct Repeats {
  static constexpr size_t kSameBytes = 27;
  static constexpr size_t kFirstFraming = 6;
  static constexpr size_t kSecondFraming = 4;

  const uint8_t* bytes = nullptr;
  size_t count = 0;
  size_t firstSize = 0;
  size_t pairSize = 0;

  [[nodiscard]] const uint8_t* restOfFirst(size_t pair) const {
    return bytes + pair * pairSize + kFirstFraming + kSameBytes;
  }
  [[nodiscard]] ByteSpan argumentsOfSecond(size_t pair) const {
    return {bytes + pair * pairSize + firstSize + kSecondFraming, bytes + (pair + 1) * pairSize};
  }
};

// Walks the calls of Record::commands.
class CallCursor {
 public:
  explicit CallCursor(ByteSpan commands) : reader_(commands) {}

  [[gnu::always_inline]] bool next(Call& call) { return takeHot(call) || takeAny(call); }

  // Takes the pairs that repeat the last two calls. It is quick because no step waits for a length to be loaded.
  [[gnu::always_inline]] Repeats takeRepeats() {
    constexpr size_t kHead = Repeats::kFirstFraming + Repeats::kSameBytes;
    if (first_ == nullptr || second_ == nullptr || first_[1] < 0x80 || second_[1] >= 0x80) return {};
    const ByteSpan rest = reader_.rest();
    Repeats repeats{rest.data(), 0, static_cast<size_t>(second_ - first_), static_cast<size_t>(rest.data() - first_)};
    if (repeats.firstSize < kHead) return {};
    ByteSpan left = rest;
    while (left.size() >= repeats.pairSize && std::memcmp(left.data(), first_, kHead) == 0 &&
           std::memcmp(&left[repeats.firstSize], second_, Repeats::kSecondFraming) == 0) {
      left = left.subspan(repeats.pairSize);
      ++repeats.count;
    }
    reader_ = WireReader(left);
    second_ = nullptr;
    return repeats;
  }

 private:
  bool takeAny(Call& call) {
    second_ = nullptr;
    if (reader_.done()) return false;
    if (reader_.varint() != tagOf(field::kCallListCall, WireType::kBytes)) {
      throwMalformed("a recording holds something that is no call");
    }
    call = parseCall(reader_.take(reader_.varint()));
    return true;
  }

  // The two headers that the layer writes for a call with a one-byte tag, read at once; see flat.h.
  [[gnu::always_inline]] bool takeHot(Call& call) {
    const ByteSpan rest = reader_.rest();
    if (rest.size() < 6 || rest[0] != tagOf(field::kCallListCall, WireType::kBytes)) return false;
    if (rest[1] < 0x80) return rest[1] == rest[3] + 2 && takeAfter(4, rest[2], rest[3], call);
    const size_t outer = (rest[1] & 0x7FU) | size_t{rest[2]} << 7U;
    const size_t inner = (rest[4] & 0x7FU) | size_t{rest[5]} << 7U;
    return rest[2] < 0x80 && rest[4] >= 0x80 && outer == inner + 3 && takeAfter(6, rest[3], inner, call);
  }

  [[gnu::always_inline]] bool takeAfter(size_t header, uint32_t tag, size_t size, Call& call) {
    if (tag < 8 || tag != tagOf((tag >> 3U) & 0xFU, WireType::kBytes)) return false;
    first_ = std::exchange(second_, reader_.rest().data());
    call = {static_cast<CallId>(tag >> 3U), reader_.take(header + size).subspan(header)};
    return true;
  }

  WireReader reader_;
  // Where the last two calls start; null unless they had one of those headers.
  const uint8_t* first_ = nullptr;
  const uint8_t* second_ = nullptr;
};

}  // namespace pushtrace::proto
