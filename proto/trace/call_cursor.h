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
  [[gnu::noinline, gnu::flatten]] static Taken takeAny(ByteSpan rest) {
    WireReader reader(rest);
    if (reader.varint() != tagOf(field::kCallListCall, WireType::kBytes)) {
      throwMalformed("a recording holds something that is no call");
    }
    const Call call = parseCall(reader.take(reader.varint()));
    return {call, reader.rest().data()};
  }

  // The two headers that the layer writes for a call with a one-byte tag, read at once; see flat.h. The masks pick out
  // the outer tag, the inner one's wire type, and every continuation bit.
  [[gnu::always_inline]] bool takeHot(Call& call) {
    if (end_ - at_ < 8) return false;
    const auto header = load<uint64_t>(at_);
    if ((header & 0x80'87'80'FFU) == 0x00'02'00'0AU) {
      const size_t inner = header >> 24U & 0x7FU;
      return (header >> 8U & 0x7FU) == inner + 2 && takeAfter(4, header >> 19U & 0xFU, inner, call);
    }
    if ((header & 0x80'80'87'80'80'FFU) != 0x00'80'02'00'80'0AU) return false;
    // Both lengths lose their continuation bits together: each is then at the place of its first byte.
    const uint64_t lengths = (header & 0x7F'00'00'7F'00U) | (header >> 1U & 0x3F'80'00'3F'80'00U);
    const size_t inner = lengths >> 32U;
    return static_cast<uint32_t>(lengths) >> 8U == inner + 3 && takeAfter(6, header >> 27U & 0xFU, inner, call);
  }

  [[gnu::always_inline]] bool takeAfter(size_t header, uint64_t id, size_t size, Call& call) {
    if (id == 0 || header + size > static_cast<size_t>(end_ - at_)) return false;
    call = {static_cast<CallId>(id), {at_ + header, size}};
    at_ += header + size;
    return true;
  }

  const uint8_t* at_;
  const uint8_t* end_;
};

}  // namespace pushtrace::proto
