// Delta records: each command as an earlier one with some words changed. trace.proto defines the steps.
//
// A general compressor searches at every byte, and spends most of its time on the tags and handles that all commands
// of a kind share. This looks once for each command, in two places.
#pragma once

#include <array>
#include <vector>

#include "proto/trace/history.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {

namespace delta {

// The first byte of a step. Values between the first two count pieces back.
inline constexpr uint32_t kFresh = 0;
inline constexpr uint32_t kFar = 127;
inline constexpr uint32_t kChanged = 128;

inline constexpr uint32_t kWord = sizeof(uint32_t);
inline constexpr size_t kLongestStep = 9;

constexpr uint32_t maskBytes(uint32_t length) { return (length / kWord + 7) / 8; }
constexpr uint32_t allWords(uint32_t length) { return static_cast<uint32_t>((uint64_t{1} << length / kWord) - 1); }

}  // namespace delta

class DeltaEncoder {
 public:
  // Appends one element of Trace.record: a Delta, or for more than a Delta can hold, a Commands.
  void append(Buffer& out, const Commands& commands);

 private:
  // What a piece is copied from.
  struct Guess {
    uint32_t mask = 0;  // of the words that differ
    uint32_t step : 8 = delta::kFresh;
    uint32_t distance : 24 = 0;
  };

  struct Piece {
    uint32_t offset;  // in the record
    uint32_t length;
    uint32_t key;  // to an earlier piece with the same content
    Guess guess;
  };

  // Where a piece with some key last stood. It is only a hint: the bytes are always compared.
  struct Sighting {
    uint32_t position;  // the low bits of one in the history
    uint16_t number;    // in its record
    uint16_t check;     // the rest of the key
  };

  struct Output;

  static constexpr unsigned kKindBits = 10;
  static constexpr unsigned kContentBits = 16;

  void code(uint32_t size, Output& out);
  uint32_t cut(uint32_t from, uint32_t goal, uint32_t size);
  Guess findSameContent(uint32_t number, const uint8_t* first, uint32_t position);
  uint32_t improveGuesses(uint32_t from);
  void writePieces(uint32_t from, Output& to);
  bool extendMatch(uint32_t from, uint32_t size, uint32_t distance, Output& to);
  [[nodiscard]] Sighting& sighting(uint32_t key) const {
    return reinterpret_cast<Sighting*>(byContent_.data())[key >> (32 - kContentBits)];
  }

  // Another core wrote the next record, which usually follows this one in memory. Fetching it and its place in the
  // history a little with each piece of a long match hides the wait.
  [[gnu::always_inline]] void lookAhead(uint32_t offset) const {
    for (const uintptr_t next : next_) {
      __builtin_prefetch(reinterpret_cast<const void*>(next + offset), 0, 2);
      __builtin_prefetch(reinterpret_cast<const void*>(next + offset + History::kLongestPiece / 2), 0, 2);
    }
  }

  std::array<uintptr_t, 2> next_{};
  History history_{kDeltaWindow};
  std::array<uint32_t, size_t{1} << kKindBits> byKind_{};  // the numbers of pieces, also only hints
  Mapping byContent_ = Mapping::anonymous(sizeof(Sighting) << kContentBits);
  std::vector<Piece> pieces_;
  uint32_t count_ = 0;  // of those that are this record's
  Buffer steps_;
  Buffer words_;
};

// Turns Delta and Patch records back into commands, which last while they are in the history's window. Throws Error
// for damaged ones.
class DeltaDecoder {
 public:
  explicit DeltaDecoder(uint64_t format) : history_(format < kFirstFormatWithDeltas ? kPatchWindow : kDeltaWindow) {}

  Commands expandDelta(ByteSpan delta);
  Commands expandPatch(ByteSpan patch);
  // Commands that came as they are: later records may copy from them too.
  void remember(ByteSpan commands) { history_.append(commands); }

 private:
  size_t followSteps(ByteSpan steps, ByteSpan words);
  size_t layPieces(WireReader lengths, WireReader distances, WireReader fresh);

  History history_;
  Buffer steps_;
};

}  // namespace pushtrace::proto
