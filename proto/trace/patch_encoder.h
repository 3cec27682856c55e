// Codes command bytes against those before them. A frame mostly repeats the last one with a few numbers changed, which
// a general compressor finds slowly and badly.
#pragma once

#include <array>
#include <vector>

#include "proto/trace/patch.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {

class PatchEncoder {
 public:
  // Appends a Patch record or, where that gains nothing, a Commands record. In a hurry, later ones may grow a little.
  void append(Buffer& out, const Commands& commands, bool hurry);
  // Counts the bytes of a patch that was made elsewhere.
  void passOver(size_t size) { history_.passOver(size); }

 private:
  struct Sighting {
    uint32_t key;
    uint32_t position;  // the low bits of one in the history
  };
  struct Command {
    ByteSpan bytes;
    uint32_t key = 0;  // the likeliest, if it is a long one
  };

  bool matchWhole(ByteSpan bytes);
  void matchEach(ByteSpan bytes);
  uint8_t& luckyKeyOf(ByteSpan command);
  [[nodiscard]] size_t cost(ByteSpan command, uint64_t position) const;
  bool guessWorks(const Command& command, uint64_t position);
  uint32_t bestDistance(ByteSpan command, uint64_t position);

  History history_;
  std::vector<uint32_t> lastSeen_;  // by key: where a command like it last stood
  std::vector<Sighting> sightings_;
  std::array<uint8_t, 256> luckyKeys_{};  // by a command's size: which of its keys last found a match
  uint8_t jumps_ = 0;                     // a bit for each of the latest long commands: whether it began a new piece
  uint32_t distance_ = 0;                 // of the latest piece: what followed it then is likely to follow now

  std::vector<Command> commands_;
  std::vector<Piece> pieces_;
  Buffer predicted_;
  Buffer fresh_;
  ChangedWords changes_;
};

// A copy of some commands that follows them from frame to frame. The same numbers tend to change every time, so it
// first tries the words that changed before, which leaves nothing to search for.
class RollingCopy {
 public:
  // `bytes` is not empty.
  explicit RollingCopy(ByteSpan bytes);

  [[nodiscard]] ByteSpan bytes() const { return {reinterpret_cast<const uint8_t*>(lines_.data()), size_}; }

  // Becomes equal to `bytes`, and says how in `changes`. False, with the copy as it was, if they are too unlike.
  bool follow(ByteSpan bytes, ChangedWords& changes);

 private:
  struct alignas(64) Line {  // comparing is much slower where loads straddle cache lines
    std::array<uint8_t, 64> bytes;
  };

  uint8_t* copy() { return reinterpret_cast<uint8_t*>(lines_.data()); }
  bool takeWords(ByteSpan bytes, Buffer& words);
  void undo(ByteSpan words);
  void learn(const ChangedWords& found);

  size_t size_;
  std::vector<Line> lines_;
  std::vector<uint32_t> places_;  // of the words that are expected to change
  Buffer gaps_;                   // the same, as a patch has them
};

}  // namespace pushtrace::proto
