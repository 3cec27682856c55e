#pragma once

#include "proto/calls.h"
#include "proto/codec/decoder.h"
#include "proto/trace/fields.h"
#include "proto/wire/wire_reader.h"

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

// Walks the calls of Record::commands.
class CallCursor {
 public:
  explicit CallCursor(ByteSpan commands) : reader_(commands) {}

  [[gnu::always_inline]] bool next(Call& call) { return takeHot(call) || takeAny(call); }

 private:
  bool takeAny(Call& call) {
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
    call = {static_cast<CallId>(tag >> 3U), reader_.take(header + size).subspan(header)};
    return true;
  }

  WireReader reader_;
};

}  // namespace pushtrace::proto
