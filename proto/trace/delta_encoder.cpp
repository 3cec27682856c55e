#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include <bit>
#include <utility>

#include "proto/trace/delta.h"

namespace pushtrace::proto {
namespace {

using namespace delta;

constexpr uint64_t kMix = 0x9E3779B97F4A7C15;

// A bit for each of eight words that is the same.
[[gnu::always_inline]] inline uint32_t compareEight(const uint8_t* left, const uint8_t* right) {
#ifdef __SSE2__
  const auto same = [&](size_t at) {
    const __m128i words = _mm_cmpeq_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(left + at)),
                                          _mm_loadu_si128(reinterpret_cast<const __m128i*>(right + at)));
    return static_cast<uint32_t>(_mm_movemask_ps(_mm_castsi128_ps(words)));
  };
  return same(0) | same(16) << 4U;
#else
  uint32_t mask = 0;
  for (size_t i = 0; i < 8; ++i) {
    mask |= uint32_t{load<uint32_t>(left + i * kWord) == load<uint32_t>(right + i * kWord)} << i;
  }
  return mask;
#endif
}

// Whether two pieces agree in the bytes before their first whole word, which a step cannot change.
[[gnu::always_inline]] inline bool startAlike(const uint8_t* left, const uint8_t* right, uint32_t length) {
  static constexpr std::array<uint32_t, kWord> kOddBytes = {0, 0xFF, 0xFFFF, 0xFFFFFF};
  return ((load<uint32_t>(left) ^ load<uint32_t>(right)) & kOddBytes[length % kWord]) == 0;
}

// It reads past a piece's end, but less far than the history has room for.
[[gnu::always_inline]] inline uint32_t changedWords(const uint8_t* left, const uint8_t* right, uint32_t length) {
  const size_t odd = length % kWord;
  const auto from = [&](size_t word) {
    return compareEight(left + odd + word * kWord, right + odd + word * kWord) << word;
  };
  uint32_t same = from(0);
  if (length >= 9 * kWord) {
    same |= from(8);
    if (length >= 17 * kWord) same |= from(16) | from(24);
  }
  return ~same & allWords(length);
}

// Without the instruction, which x86-64 does not promise, std::popcount is a call.
constexpr uint32_t countBits(uint32_t bits) {
  bits -= bits >> 1U & 0x55555555U;
  bits = (bits & 0x33333333U) + (bits >> 2U & 0x33333333U);
  return ((bits + (bits >> 4U)) & 0x0F0F0F0FU) * 0x01010101U >> 24U;
}

// Of one element of CallList.call. It is wrong for one of 16 KiB or more, which only makes the record larger.
[[gnu::always_inline]] inline uint32_t commandLength(const uint8_t* command) {
  return command[1] < 0x80 ? 2U + command[1] : 3U + ((command[1] & 0x7FU) | uint32_t{command[2]} << 7U);
}

}  // namespace

// Loops work on a copy, which can stay in registers while bytes are stored.
struct DeltaEncoder::Output {
  uint8_t* steps;
  uint8_t* words;

  [[nodiscard]] size_t bytesSince(const Output& before) const {
    return static_cast<size_t>((steps - before.steps) + (words - before.words));
  }

  [[gnu::always_inline]] void write(const Guess guess, const uint8_t* piece, uint32_t length) {
    *steps = static_cast<uint8_t>(guess.step | (guess.mask != 0 ? kChanged : 0));
    store(steps + 1, uint32_t{guess.distance} << 8U | length);
    steps += guess.step == kFar ? 1 + sizeof(uint32_t) : 1;
    if (guess.mask == 0) return;
    store(steps, guess.mask);
    steps += maskBytes(length);
    const uint8_t* const firstWord = piece + length % kWord;
    for (uint32_t mask = guess.mask; mask != 0; mask &= mask - 1) {
      words = store(words, load<uint32_t>(firstWord + size_t{kWord} * static_cast<uint32_t>(std::countr_zero(mask))));
    }
  }

  [[gnu::always_inline]] void writeFresh(const uint8_t* piece, uint32_t length) {
    *steps++ = kFresh;
    *steps++ = static_cast<uint8_t>(length);
    copyShort(words, piece, length);
    words += length;
  }
};

// Cuts the commands into pieces, and compares each with the last of its kind. The first words in which they differ tell
// one object from another, so they make the key that finds the same object in an earlier pass or frame.
// A long command is cut from its end, where arrays and pushed values lie, so that their words stay whole.
// Returns where it stopped: at the first command that starts at `goal` or later.
uint32_t DeltaEncoder::cut(uint32_t from, uint32_t goal, uint32_t size) {
  const uint8_t* const first = history_.room();
  Piece* const pieces = pieces_.data();
  uint32_t number = count_;
  uint32_t offset = from;
  for (uint32_t end = from, kind = 0;; ++number, ++kind) {
    const uint8_t* const bytes = first + offset;
    if (offset == end) {
      if (offset >= goal) break;
      end = std::min(offset + commandLength(bytes), size);
      kind = load<uint32_t>(bytes);
    }
    const uint32_t length = (end - offset - 1) % History::kLongestPiece + 1;
    // Stored at once: the next piece of this kind must not have to wait for this one's key.
    pieces[number].offset = offset;
    pieces[number].length = length;
    uint64_t key = kind * kMix;
    const uint32_t last = std::exchange(byKind_[key >> (64 - kKindBits)], number);
    uint32_t back = kFresh;
    uint32_t mask = UINT32_MAX;
    if (number - last - 1 < kFar - 1 && pieces[last].length == length &&
        startAlike(bytes, first + pieces[last].offset, length)) [[likely]] {
      back = number - last;
      mask = changedWords(bytes, first + pieces[last].offset, length);
      if (mask != 0) {
        const uint32_t at = length % kWord + static_cast<uint32_t>(std::countr_zero(mask)) * kWord;
        const uint64_t words = load<uint64_t>(bytes + at);
        key = (key ^ (at + kWord == length ? static_cast<uint32_t>(words) : words)) * kMix;
      }
    }
    pieces[number].key = static_cast<uint32_t>(key >> 32U);
    pieces[number].guess = {mask, back};
    __builtin_prefetch(&sighting(pieces[number].key), 1, 2);
    offset += length;
  }
  count_ = number;
  return offset;
}

// Compares a piece with the one last seen under its key, and takes that one's place. `position` is the record's.
[[gnu::always_inline]] inline DeltaEncoder::Guess DeltaEncoder::findSameContent(uint32_t number, const uint8_t* first,
                                                                                uint32_t position) {
  const Piece* const pieces = pieces_.data();
  const Piece& piece = pieces[number];
  const Sighting now{position + piece.offset, static_cast<uint16_t>(number), static_cast<uint16_t>(piece.key)};
  const Sighting seen = std::exchange(sighting(piece.key), now);
  if (seen.check != now.check) return {};
  const uint8_t* const bytes = first + piece.offset;
  const uint32_t distance = now.position - seen.position;
  uint32_t step = static_cast<uint16_t>(now.number - seen.number);
  if (distance > piece.offset || step - 1 >= std::min(number, kFar - 1) ||
      pieces[number - step].offset != piece.offset - distance || pieces[number - step].length != piece.length) {
    if (distance < piece.length || distance > history_.reach(piece.offset)) return {};
    step = kFar;
  }
  const uint8_t* const earlier = history_.before(bytes, distance);
  if (!startAlike(bytes, earlier, piece.length)) return {};
  return {changedWords(bytes, earlier, piece.length), step, distance};
}

// Looks each piece up by its content. Returns a distance at which two far steps in a row found their piece, or 0.
uint32_t DeltaEncoder::improveGuesses(uint32_t from) {
  const uint8_t* const first = history_.room();
  const auto position = static_cast<uint32_t>(history_.end());
  const std::span<Piece> pieces(pieces_.data(), count_);
  uint32_t lastDistance = 0;
  uint32_t repeated = 0;
  for (uint32_t number = from; number < pieces.size(); ++number) {
    Guess& guess = pieces[number].guess;
    if ((guess.mask & (guess.mask - 1)) == 0) continue;  // one word is not worth the search
    const Guess other = findSameContent(number, first, position);
    if (other.step == kFresh) continue;
    // A far step takes a word more.
    if (other.mask == 0 || guess.step == kFresh ||
        countBits(other.mask) + (other.step == kFar ? 1 : 0) < countBits(guess.mask)) {
      guess = other;
      if (std::exchange(lastDistance, uint32_t{other.distance}) == other.distance && other.step == kFar)
        repeated = other.distance;
    }
  }
  return repeated;
}

void DeltaEncoder::writePieces(uint32_t from, Output& to) {
  const uint8_t* const first = history_.room();
  Output out = to;
  for (const Piece& piece : std::span(pieces_).first(count_).subspan(from)) {
    if (piece.guess.step == kFresh) {
      out.writeFresh(first + piece.offset, piece.length);
    } else {
      out.write(piece.guess, first + piece.offset, piece.length);
    }
  }
  to = out;
}

// Takes the rest of the record from one distance, with no parsing and no search. If more than a few words of each
// piece differ, it writes nothing and returns false.
bool DeltaEncoder::extendMatch(uint32_t from, uint32_t size, uint32_t distance, Output& to) {
  constexpr uint32_t kLongest = History::kLongestPiece;
  constexpr size_t kMostBytesPerPiece = 26;
  if (distance < kLongest) return false;
  const uint8_t* const first = history_.room();
  Output out = to;
  size_t allowed = kLongest;
  for (uint32_t offset = from; offset < size;) {
    const uint32_t length = std::min(size - offset, kLongest);
    lookAhead(offset);
    const uint8_t* const earlier = history_.before(first + offset, distance);
    if (startAlike(first + offset, earlier, length)) [[likely]] {
      out.write({changedWords(first + offset, earlier, length), kFar, distance}, first + offset, length);
    } else {
      out.writeFresh(first + offset, length);
    }
    offset += length;
    allowed += kMostBytesPerPiece;
    if (offset < size && out.bytesSince(to) > allowed) return false;
  }
  to = out;
  return true;
}

// The record's first commands show whether it follows an earlier one.
void DeltaEncoder::code(uint32_t size, Output& out) {
  constexpr uint32_t kSampleBytes = 1024;
  count_ = 0;
  const uint32_t sampled = cut(0, std::min(size, kSampleBytes), size);
  const uint32_t distance = improveGuesses(0);
  writePieces(0, out);
  if (extendMatch(sampled, size, distance, out)) return;
  const uint32_t written = count_;
  cut(sampled, size, size);
  improveGuesses(written);
  writePieces(written, out);
}

void DeltaEncoder::append(Buffer& out, const Commands& commands) {
  if (commands.bytes.empty() || commands.bytes.size() > kMaxPatchedBytes) {
    out.append(CommandsPrefix(commands.commandBuffer, commands.bytes.size()).bytes());
    out.append(commands.bytes);
    return history_.append(commands.bytes);
  }
  const auto size = static_cast<uint32_t>(commands.bytes.size());
  std::memcpy(history_.room(), commands.bytes.data(), size);
  next_ = {reinterpret_cast<uintptr_t>(commands.bytes.data()) + size,
           reinterpret_cast<uintptr_t>(history_.room()) + size};
  if (pieces_.size() < size) pieces_.resize(size);
  const Output start{steps_.reserve(kLongestStep * (size + 1)), words_.reserve(size)};
  Output end = start;
  code(size, end);
  history_.keep(size);

  const auto writeFields = [&] {
    out.fixed64Field(field::kDeltaBuffer, commands.commandBuffer);
    out.bytesField(field::kDeltaSteps, {start.steps, end.steps});
    out.bytesField(field::kDeltaWords, {start.words, end.words});
  };
  appendRecord(out, field::kDelta, writeFields, end.bytesSince(start));
}

}  // namespace pushtrace::proto
