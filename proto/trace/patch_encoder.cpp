#include "proto/trace/patch_encoder.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {
namespace {

constexpr size_t kWord = sizeof(uint64_t);
constexpr size_t kBlock = 64;
constexpr uint32_t kKeyBits = 18;
constexpr size_t kUnlike = SIZE_MAX / 2;

ByteSpan takeCommand(WireReader& reader) {
  const uint8_t* first = reader.rest().data();
  reader.varint();
  reader.take(reader.varint());
  return {first, reader.rest().data()};
}

// A command is filed under a few 16-byte windows of itself, in the hope that one of them does not change. The windows
// lean towards its end, where the pushed values are.
template <class Visit>
void forEachKey(ByteSpan command, const Visit& visit) {
  constexpr size_t kWindow = 2 * kWord;
  constexpr size_t kStep = 3 * kWord;
  constexpr size_t kMostKeys = 4;
  constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
  if (command.size() < kWord) return;
  const uint64_t kind = load<uint32_t>(command.data());
  size_t end = command.size();
  for (size_t key = 0; key < kMostKeys; ++key, end -= kStep) {
    const auto low = load<uint64_t>(&command[end - std::min(end, kWindow)]);
    const auto high = load<uint64_t>(&command[end - kWord]);
    visit(static_cast<uint32_t>((std::rotl((low + kind + end) * kMix, 31) ^ high) * kMix >> (64 - kKeyBits)));
    if (end < 2 * kStep + kWindow) break;
  }
}

// Roughly the words that it takes to turn `other` into `command`.
size_t difference(ByteSpan command, const uint8_t* other) {
  if (other == nullptr) return kUnlike;
  const size_t size = command.size();
  if (size < kWord) return std::memcmp(command.data(), other, size) == 0 ? 0 : kUnlike;
  if (load<uint32_t>(command.data()) != load<uint32_t>(other)) return kUnlike;
  size_t words = 0;
  for (size_t end = size; end >= kWord; end -= kWord) {
    words += load<uint64_t>(&command[end - kWord]) != load<uint64_t>(other + end - kWord) ? 1 : 0;
  }
  return words;
}

// A bit for each of up to kBlock bytes that differs.
uint64_t changedBytes(const uint8_t* left, const uint8_t* right, size_t size) {
  uint64_t mask = 0;
#ifdef __SSE2__
  if (size == kBlock) {
    const auto same = [&](size_t at) -> uint64_t {
      return static_cast<uint32_t>(
          _mm_movemask_epi8(_mm_cmpeq_epi8(load<__m128i>(left + at), load<__m128i>(right + at))));
    };
    return ~(same(0) | same(16) << 16U | same(32) << 32U | same(48) << 48U);
  }
#endif
  if (std::memcmp(left, right, size) == 0) return 0;
  for (size_t at = 0; at < size; ++at) mask |= uint64_t{left[at] != right[at]} << at;
  return mask;
}

}  // namespace

void PatchEncoder::append(Buffer& out, const Commands& commands) {
  constexpr size_t kSmallest = 64;
  const ByteSpan bytes = commands.bytes;
  lastSeen_.resize(size_t{1} << kKeyBits);
  pieces_.clear();
  sightings_.clear();
  fresh_.clear();
  const bool tried = bytes.size() >= kSmallest && bytes.size() <= kMaxPatchedBytes;
  if (tried && !matchWhole(bytes)) matchEach(bytes);

  if (tried && fresh_.size() + words_.size() + 4 * pieces_.size() < bytes.size() / 4 * 3) {
    write(out, commands.commandBuffer);
  } else {
    out.append(CommandsPrefix(commands.commandBuffer, bytes.size()).bytes());
    out.append(bytes);
  }
  // Only now, because a patch cannot copy from itself.
  for (const Sighting& sighting : sightings_) lastSeen_[sighting.key] = sighting.position;
  history_.append(bytes);
}

// The quick way, for a frame with the same commands in the same order: one piece, found by the first few commands.
bool PatchEncoder::matchWhole(ByteSpan bytes) {
  constexpr size_t kLeadingCommands = 8;
  constexpr size_t kBytesPerWord = 64;
  std::array<uint32_t, kLeadingCommands> distances{};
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
    if (predicted != nullptr && findChanges(bytes, predicted, kBytesPerWord)) {
      distance_ = distance;
      pieces_.push_back({static_cast<uint32_t>(bytes.size()), distance});
      return true;
    }
  }
  sightings_.clear();
  return false;
}

void PatchEncoder::matchEach(ByteSpan bytes) {
  predicted_.clear();
  for (WireReader reader(bytes); !reader.done();) {
    const ByteSpan command = takeCommand(reader);
    const uint64_t position = history_.end() + predicted_.size();
    const uint32_t distance = bestDistance(command, position);
    if (pieces_.empty() || pieces_.back().distance != distance) pieces_.push_back({0, distance});
    pieces_.back().length += static_cast<uint32_t>(command.size());
    if (distance == 0) fresh_.append(command);
    predicted_.append(distance == 0 ? command
                                    : ByteSpan(history_.find(position - distance, command.size()), command.size()));
  }
  findChanges(bytes, predicted_.data(), 1);
}

// The distance to the most similar earlier command that is known, or 0 if none is worth copying.
uint32_t PatchEncoder::bestDistance(ByteSpan command, uint64_t position) {
  const auto cost = [&](uint32_t distance) {
    return difference(command, history_.find(position - distance, command.size()));
  };
  size_t least = cost(distance_);
  forEachKey(command, [&](uint32_t key) {
    sightings_.push_back({key, static_cast<uint32_t>(position)});
    if (least <= 1) return;
    const uint32_t distance = static_cast<uint32_t>(position) - lastSeen_[key];
    // A new piece costs about as much as a word.
    if (const size_t words = cost(distance); words + 1 < least && words < kUnlike) {
      least = words;
      distance_ = distance;
    }
  });
  return least <= command.size() / kWord * 3 / 4 ? distance_ : 0;
}

// Fills gaps_ and words_. Gives up once there is more than one word for each `bytesPerWord` bytes.
bool PatchEncoder::findChanges(ByteSpan bytes, const uint8_t* predicted, size_t bytesPerWord) {
  constexpr size_t kGraceBytes = 512;
  const size_t size = bytes.size();
  gaps_.clear();
  words_.clear();
  uint8_t* gap = gaps_.reserve(size / kWord + kMaxVarintBytes);
  uint8_t* word = words_.reserve(size + kWord);
  size_t spent = 0;
  size_t done = 0;
  // Going by fixed blocks lets the processor load ahead, which it cannot if each change says where to look next.
  for (size_t block = 0; block < size; block += kBlock) {
    uint64_t changed = changedBytes(&bytes[block], predicted + block, std::min(kBlock, size - block));
    if (done > block) changed &= UINT64_MAX << (done - block);
    while (changed != 0) {
      const int first = std::countr_zero(changed);
      const size_t at = block + static_cast<size_t>(first);
      const size_t width = std::min(kWord, size - at);
      gap = storeVarint(gap, at - done);
      word = store(word, loadBits(&bytes[at], width) ^ loadBits(predicted + at, width));
      done = at + kWord;
      spent += bytesPerWord;
      changed &= UINT64_MAX << kWord << first;
    }
    if (spent > block + kGraceBytes) return false;
  }
  gaps_.commit(gap);
  words_.commit(word);
  return spent <= size;
}

void PatchEncoder::write(Buffer& out, uint64_t commandBuffer) const {
  appendRecord(out, field::kPatch, [&] {
    out.fixed64Field(field::kPatchBuffer, commandBuffer);
    out.messageField(field::kPatchLengths, [&] {
      for (const Piece& piece : pieces_) out.varint(piece.length);
    });
    out.messageField(field::kPatchDistances, [&] {
      for (const Piece& piece : pieces_) out.varint(piece.distance);
    });
    out.bytesField(field::kPatchFresh, fresh_.bytes());
    out.bytesField(field::kPatchGaps, gaps_.bytes());
    out.bytesField(field::kPatchWords, words_.bytes());
  });
}

}  // namespace pushtrace::proto
