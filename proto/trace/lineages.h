// A steady scene is patch upon patch, each of the whole of one before it. Copying those into the history would be most
// of the reader's work, so each is applied in place, and only how to undo it is kept:
//
//   stretch (undo) <-- stretch (undo) <-- stretch (bytes)
//
// The history gets their bytes only if some other patch asks for them, and then each stretch is worked out once.
#pragma once

#include <deque>

#include "proto/trace/history.h"
#include "proto/wire/buffer.h"

namespace pushtrace::proto {

class Lineages {
 public:
  explicit Lineages(History& history) : history_(history) {}

  // Adds to the history the bytes that it holds at `source`, with these changes. They last until the next call.
  ByteSpan extend(uint64_t source, size_t size, ByteSpan gaps, ByteSpan words);

  // Makes sure that the history really has these bytes.
  void provide(uint64_t position, size_t size) {
    if (position < end_ && position + size > begin_) writeAll();
  }

 private:
  struct Stretch {
    uint64_t position;
    size_t size;
    Buffer bytes;  // empty once an heir has taken them
    uint64_t heir = 0;
    Buffer undo;  // the heir's gaps, then its words
    size_t gapsSize = 0;
  };

  Stretch* at(uint64_t position);
  void forgetOld();
  void writeAll();

  History& history_;
  std::deque<Stretch> stretches_;
  uint64_t begin_ = 0;  // none lies outside these two
  uint64_t end_ = 0;
};

}  // namespace pushtrace::proto
