#include "proto/trace/patch_encoder.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include <algorithm>
#include <utility>

#include "proto/wire/wire.h"

namespace pushtrace::proto {
namespace {

constexpr size_t kWord = sizeof(uint64_t);
constexpr size_t kLine = 64;  // of the cache; a command of this size is a long one
constexpr uint32_t kKeyBits = 18;
constexpr size_t kUnlike = SIZE_MAX / 2;

[[gnu::always_inline]] inline ByteSpan takeCommand(WireReader& reader) {
  const uint8_t* first = reader.rest().data();
  reader.varint();
  reader.take(reader.varint());
  return {first, reader.rest().data()};
}

// A command is filed under a few 16-byte windows of itself, in the hope that one of them does not change. The windows
// lean towards its end, where the pushed values are.
constexpr size_t kWindow = 2 * kWord;
constexpr size_t kWindowStep = 3 * kWord;

size_t keyCount(ByteSpan command) {
  constexpr size_t kMostKeys = 4;
  if (command.size() < kWindow) return command.size() / kWord;
  return std::clamp<size_t>((command.size() - kWindow) / kWindowStep, 1, kMostKeys);
}

[[gnu::always_inline]] inline uint32_t keyOf(ByteSpan command, size_t index) {
  constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
  const size_t end = command.size() - index * kWindowStep;
  const uint64_t kind = load<uint32_t>(command.data());
  const auto low = load<uint64_t>(&command[end - std::min(end, kWindow)]);
  const auto high = load<uint64_t>(&command[end - kWord]);
  return static_cast<uint32_t>((std::rotl((low + kind + end) * kMix, 31) ^ high) * kMix >> (64 - kKeyBits));
}

// Roughly the words that it takes to turn `other` into `command`.
[[gnu::always_inline]] inline size_t difference(ByteSpan command, const uint8_t* other) {
  if (other == nullptr) return kUnlike;
  const size_t size = command.size();
  if (size < kWord) return std::memcmp(command.data(), other, size) == 0 ? 0 : kUnlike;
  if (load<uint32_t>(command.data()) != load<uint32_t>(other)) return kUnlike;
  size_t words = 0;
  size_t end = size;
#ifdef __SSE2__
  for (; end >= 2 * kWord; end -= 2 * kWord) {
    const size_t at = end - 2 * kWord;
    const int same = _mm_movemask_epi8(_mm_cmpeq_epi8(load<__m128i>(&command[at]), load<__m128i>(other + at)));
    words += ((same & 0xFF) != 0xFF ? 1 : 0) + (same < 0xFF00 ? 1 : 0);
  }
#endif
  for (; end >= kWord; end -= kWord) {
    words += load<uint64_t>(&command[end - kWord]) != load<uint64_t>(other + end - kWord) ? 1 : 0;
  }
  return words;
}

}  // namespace

void PatchEncoder::append(Buffer& out, const Commands& commands, bool hurry) {
  constexpr size_t kSmallest = 64;
  const ByteSpan bytes = commands.bytes;
  lastSeen_.resize(size_t{1} << kKeyBits);
  pieces_.clear();
  sightings_.clear();
  fresh_.clear();
  const bool tried = bytes.size() >= kSmallest && bytes.size() <= kMaxPatchedBytes;
  const bool whole = tried && matchWhole(bytes);
  if (tried && !whole) matchEach(bytes);

  if (tried && fresh_.size() + changes_.words.size() + 4 * pieces_.size() < bytes.size() / 4 * 3) {
    appendPatch(out, commands.commandBuffer, pieces_, fresh_.bytes(), changes_);
  } else {
    out.append(CommandsPrefix(commands.commandBuffer, bytes.size()).bytes());
    out.append(bytes);
  }
  // Storing a frame costs as much as coding it, and the one that it matched will do for the next few too.
  if (hurry && whole && distance_ < History::kWindow / 2) return history_.passOver(bytes);
  // Only now, because a patch cannot copy from itself.
  for (const Sighting& sighting : sightings_) lastSeen_[sighting.key] = sighting.position;
  history_.append(bytes);
}

// The quick way, for a frame with the same commands in the same order: one piece, found by the first few commands.
bool PatchEncoder::matchWhole(ByteSpan bytes) {
  constexpr size_t kLeadingCommands = 8;
  std::array<uint32_t, kLeadingCommands> distances{};
  if (history_.find(history_.end() - distance_, bytes.size()) == nullptr) distance_ = 0;  // or it would mislead
  WireReader reader(bytes);
  for (uint32_t& distance : distances) {
    if (reader.done()) break;
    const ByteSpan command = takeCommand(reader);
    distance = bestDistance(command, history_.end() + static_cast<size_t>(command.data() - bytes.data()));
  }
  for (size_t i = distances.size(); i-- > 0;) {
    const uint32_t distance = distances[i];
    if (distance == 0 || (i + 1 < distances.size() && distance == distances[i + 1])) continue;
    const uint8_t* predicted = history_.find(history_.end() - distance, bytes.size());
    if (predicted != nullptr && changes_.find(bytes, predicted, ChangedWords::kSparse)) {
      distance_ = distance;
      pieces_.push_back({static_cast<uint32_t>(bytes.size()), distance});
      return true;
    }
  }
  sightings_.clear();
  return false;
}

// Each look-up would wait for two cache misses, one in the table and one in the history. They are asked for ahead.
void PatchEncoder::matchEach(ByteSpan bytes) {
  constexpr size_t kAhead = 24;
  constexpr size_t kAheadBytes = 2048;
  commands_.clear();
  size_t fetched = 0;
  for (WireReader reader(bytes); !reader.done();) {
    // The bytes come from another core, and each command's place depends on the one before.
    for (const size_t goal = std::min(bytes.size(), bytes.size() - reader.rest().size() + kAheadBytes); fetched < goal;
         fetched += kLine) {
      __builtin_prefetch(&bytes[fetched]);
    }
    Command& command = commands_.emplace_back();
    command.bytes = takeCommand(reader);
    if (command.bytes.size() < kLine) continue;
    command.key = keyOf(command.bytes, luckyKeyOf(command.bytes));
    __builtin_prefetch(&lastSeen_[command.key]);
  }

  uint8_t* const predicted = predicted_.reserve(bytes.size());
  size_t laid = 0;
  uint32_t running = 0;  // the distance of the piece that starts at `laid`
  const auto endPiece = [&](size_t end) {
    if (end == laid) return;
    const std::span<uint8_t> piece(predicted + laid, end - laid);
    pieces_.push_back({static_cast<uint32_t>(piece.size()), running});
    if (running == 0) {
      fresh_.append(bytes.subspan(laid, piece.size()));
      std::memcpy(piece.data(), &bytes[laid], piece.size());
    } else {
      history_.copy(history_.end() + laid - running, piece);
    }
    laid = end;
  };
  for (size_t i = 0, asked = 0; i < commands_.size(); ++i) {
    for (; asked < std::min(i + kAhead, commands_.size()); ++asked) {
      if (commands_[asked].bytes.size() < kLine) continue;
      history_.prefetch(history_.end() - (static_cast<uint32_t>(history_.end()) - lastSeen_[commands_[asked].key]));
    }
    const Command& command = commands_[i];
    const auto offset = static_cast<size_t>(command.bytes.data() - bytes.data());
    const uint64_t position = history_.end() + offset;
    const uint32_t before = distance_;
    const uint32_t distance = guessWorks(command, position) ? distance_ : bestDistance(command.bytes, position);
    if (command.bytes.size() >= kLine) jumps_ = static_cast<uint8_t>(jumps_ << 1U | (distance_ != before ? 1U : 0U));
    if (distance == running) continue;
    endPiece(offset);
    running = distance;
  }
  endPiece(bytes.size());
  changes_.find(bytes, predicted, 1);
}

inline uint8_t& PatchEncoder::luckyKeyOf(ByteSpan command) {
  return luckyKeys_[std::min(command.size(), luckyKeys_.size() - 1)];
}

inline size_t PatchEncoder::cost(ByteSpan command, uint64_t position) const {
  return difference(command, history_.find(position, command.size()));
}

// One try that mostly saves the search: a short command follows the one before it as it did then, and where the order
// keeps changing a long one is found under the key that found the last of its size.
inline bool PatchEncoder::guessWorks(const Command& command, uint64_t position) {
  const size_t size = command.bytes.size();
  if (size < kLine) return cost(command.bytes, position - distance_) == 0;
  if (std::popcount(jumps_) < 6) return false;
  const uint32_t distance = static_cast<uint32_t>(position) - lastSeen_[command.key];
  if (cost(command.bytes, position - distance) > size / kWord / 6) return false;
  sightings_.push_back({command.key, static_cast<uint32_t>(position)});
  distance_ = distance;
  return true;
}

// The distance to the most similar earlier command that is known, or 0 if none is worth copying.
uint32_t PatchEncoder::bestDistance(ByteSpan command, uint64_t position) {
  size_t least = cost(command, position - distance_);
  for (size_t index = 0, keys = keyCount(command); index < keys; ++index) {
    const uint32_t key = keyOf(command, index);
    sightings_.push_back({key, static_cast<uint32_t>(position)});
    const uint32_t distance = static_cast<uint32_t>(position) - lastSeen_[key];
    if (least <= 1 || distance == distance_) continue;
    // A new piece costs about as much as a word.
    if (const size_t words = cost(command, position - distance); words + 1 < least && words < kUnlike) {
      least = words;
      distance_ = distance;
      luckyKeyOf(command) = static_cast<uint8_t>(index);
    }
  }
  return least <= command.size() / kWord * 3 / 4 ? distance_ : 0;
}

RollingCopy::RollingCopy(ByteSpan bytes) : size_(bytes.size()), lines_((size_ + sizeof(Line) - 1) / sizeof(Line)) {
  std::memcpy(copy(), bytes.data(), size_);
}

bool RollingCopy::follow(ByteSpan bytes, ChangedWords& changes) {
  if (bytes.size() != size_) return false;
  if (!takeWords(bytes, changes.words)) {
    undo(changes.words.bytes());
    if (!changes.find(bytes, copy(), ChangedWords::kSparse)) return false;
    learn(changes);
    takeWords(bytes, changes.words);
  }
  changes.gaps.clear();
  changes.gaps.append(gaps_.bytes());
  return true;
}

// Copies the words at places_, a few at a time so that their surroundings are compared while in the nearest cache.
// False, perhaps half way, if more than those have changed or most of them have not.
bool RollingCopy::takeWords(ByteSpan bytes, Buffer& words) {
  constexpr size_t kGroup = 32;
  words.clear();
  uint8_t* word = words.reserve((places_.size() + 1) * kPatchWord);
  uint8_t* const to = copy();
  size_t changed = 0;
  const auto take = [&](size_t at, size_t width) {
    const uint64_t value = loadBits(bytes.data() + at, width);
    const uint64_t difference = value ^ loadBits(to + at, width);
    storeBits(to + at, width, value);
    word = store(word, difference);
    changed += difference != 0 ? 1 : 0;
  };
  size_t equal = 0;
  const auto equalUpTo = [&](size_t end) {
    const size_t from = std::exchange(equal, end);
    return std::memcmp(bytes.data() + from, to + from, end - from) == 0;
  };
  bool same = true;
  std::span<const uint32_t> left = places_;
  for (; same && left.size() > kGroup; left = left.subspan(kGroup)) {
#pragma GCC unroll 4
    for (const uint32_t at : left.first<kGroup>()) take(at, kPatchWord);
    same = equalUpTo(left[kGroup] / sizeof(Line) * sizeof(Line));
  }
  if (same) {
    for (const uint32_t at : left) take(at, std::min(kPatchWord, size_ - at));
  }
  words.commit(word);
  return same && equalUpTo(size_) && 2 * changed >= places_.size();
}

void RollingCopy::undo(ByteSpan words) {
  for (size_t index = 0; index < words.size() / kPatchWord; ++index) {
    uint8_t* const word = copy() + places_[index];
    const size_t width = std::min(kPatchWord, size_ - places_[index]);
    storeBits(word, width, loadBits(word, width) ^ load<uint64_t>(&words[index * kPatchWord]));
  }
}

// A found word starts at its first changed byte, but a number's low bytes sometimes stay the same. So a word keeps its
// former place if that covers it too; otherwise there would be some to move in nearly every frame.
void RollingCopy::learn(const ChangedWords& found) {
  const std::vector<uint32_t> former = std::exchange(places_, {});
  places_.reserve(found.words.size() / kPatchWord);
  gaps_.clear();
  auto candidate = former.begin();
  const uint8_t* word = found.words.bytes().data();
  size_t foundEnd = 0;
  size_t end = 0;
  for (WireReader gaps(found.gaps.bytes()); !gaps.done(); word += kPatchWord) {
    size_t at = foundEnd + static_cast<size_t>(gaps.varint());
    foundEnd = at + kPatchWord;
    const auto slack = static_cast<size_t>(std::countl_zero(load<uint64_t>(word))) / 8;
    while (candidate != former.end() && (*candidate < end || *candidate + slack < at)) ++candidate;
    if (candidate != former.end() && *candidate < at) at = *candidate;
    places_.push_back(static_cast<uint32_t>(at));
    gaps_.varint(at - end);
    end = at + kPatchWord;
  }
}

}  // namespace pushtrace::proto
