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

  bool next(Call& call) {
    if (reader_.done()) return false;
    if (reader_.varint() != tagOf(field::kCommandsCall, WireType::kBytes)) {
      throwMalformed("a recording holds something that is no call");
    }
    call = parseCall(reader_.take(reader_.varint()));
    return true;
  }

 private:
  WireReader reader_;
};

}  // namespace pushtrace::proto
