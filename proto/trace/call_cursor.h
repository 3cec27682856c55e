#pragma once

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

// Walks the calls of Record::commands.
class CallCursor {
 public:
  explicit CallCursor(ByteSpan commands) : at_(commands.data()), end_(at_ + commands.size()) {}

  [[gnu::always_inline]] bool next(Call& call) {
    if (!takeHot(call)) [[unlikely]] {
      if (at_ == end_) return false;
      const Taken taken = takeAny({at_, end_});
      call = taken.call;
      at_ = taken.end;
    }
    return true;
  }

 private:
  struct Taken {
    Call call;
    const uint8_t* end;
  };

  // It sees no cursor, which can therefore live in registers.
  [[gnu::noinline]] static Taken takeAny(ByteSpan rest) {
    WireReader reader(rest);
    if (reader.varint() != tagOf(field::kCallListCall, WireType::kBytes)) {
      throwMalformed("a recording holds something that is no call");
    }
    const Call call = parseCall(reader.take(reader.varint()));
    return {call, reader.rest().data()};
  }

  // The two headers that the layer writes for a call with a one-byte tag, read at once; see flat.h.
  [[gnu::always_inline]] bool takeHot(Call& call) {
    if (end_ - at_ < 6 || at_[0] != tagOf(field::kCallListCall, WireType::kBytes)) return false;
    if (at_[1] < 0x80) return at_[1] == at_[3] + 2 && takeAfter(4, at_[2], at_[3], call);
    const size_t outer = (at_[1] & 0x7FU) | size_t{at_[2]} << 7U;
    const size_t inner = (at_[4] & 0x7FU) | size_t{at_[5]} << 7U;
    return at_[2] < 0x80 && at_[4] >= 0x80 && outer == inner + 3 && takeAfter(6, at_[3], inner, call);
  }

  [[gnu::always_inline]] bool takeAfter(size_t header, uint32_t tag, size_t size, Call& call) {
    if (tag < 8 || tag != tagOf((tag >> 3U) & 0xFU, WireType::kBytes)) return false;
    if (header + size > static_cast<size_t>(end_ - at_)) return false;
    call = {static_cast<CallId>(tag >> 3U), {at_ + header, size}};
    at_ += header + size;
    return true;
  }

  const uint8_t* at_;
  const uint8_t* end_;
};

}  // namespace pushtrace::proto
