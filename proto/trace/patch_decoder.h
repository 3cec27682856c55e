#pragma once

#include <optional>

#include "proto/trace/lineages.h"
#include "proto/trace/patch.h"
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
  [[nodiscard]] std::optional<Piece> onlyPiece() const;
  size_t layPieces(uint8_t* commands, WireReader lengths, WireReader distances, WireReader fresh);

  History history_;
  Lineages lineages_{history_};
  Buffer spare_;  // for the commands where the history has no room
  Buffer lengths_;
  Buffer distances_;
  Buffer gaps_;
};

}  // namespace pushtrace::proto
