#pragma once

#include "proto/trace/history.h"
#include "proto/trace/records.h"
#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {

// Turns Patch records back into the commands that they stand for.
class PatchDecoder {
 public:
  // The bytes last until the next call.
  Commands expand(ByteSpan patch);
  // Commands that came as they are: later patches may copy from them too.
  void remember(ByteSpan commands) { history_.append(commands); }

 private:
  size_t layPieces(uint8_t* commands, WireReader lengths, WireReader distances, WireReader fresh);
  static void applyWords(std::span<uint8_t> commands, WireReader gaps, ByteSpan words);

  History history_;
  Buffer spare_;  // for the commands where the history has no room
  Buffer lengths_;
  Buffer distances_;
  Buffer gaps_;
};

}  // namespace pushtrace::proto
