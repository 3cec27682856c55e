// Turns Patch records back into the commands that they stand for.
#pragma once

#include <deque>
#include <optional>

#include "proto/trace/patch.h"
#include "proto/trace/records.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

// A steady scene is patch upon patch, each of the whole of one before it. Copying those into the history would be most
// of the reader's work, so each is applied in place, and only how to undo it is kept:
//
//   link (undo) <-- link (undo) <-- link (bytes)
//
// The history gets their bytes only if some other patch asks for them, and then each link is worked out once.
class PatchChains {
 public:
  explicit PatchChains(History& history) : history_(history) {}

  // Adds to the history the bytes that it holds at `source`, with these changes. They last until the next call.
  ByteSpan extend(uint64_t source, size_t size, ByteSpan gaps, ByteSpan words);

  // Makes sure that the history really has these bytes.
  void provide(uint64_t position, size_t size) {
    if (position < end_ && position + size > begin_) writeAll();
  }

 private:
  struct Link {
    uint64_t position;
    size_t size;
    Buffer bytes;  // empty once a child has taken them
    uint64_t child = 0;
    Buffer undo;  // the child's gaps, then its words
    size_t gapsSize = 0;
  };

  Link* at(uint64_t position);
  void forgetOld();
  void writeAll();

  History& history_;
  std::deque<Link> links_;
  uint64_t begin_ = 0;  // none lies outside these two
  uint64_t end_ = 0;
};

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
  PatchChains chains_{history_};
  Buffer spare_;  // for the commands where the history has no room
  Buffer lengths_;
  Buffer distances_;
  Buffer gaps_;
};

}  // namespace pushtrace::proto
