#include "proto/trace/rolling_copy.h"

#include <algorithm>
#include <utility>

#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {

RollingCopy::RollingCopy(ByteSpan bytes) : size_(bytes.size()), lines_((size_ + sizeof(Line) - 1) / sizeof(Line)) {
  std::memcpy(copy(), bytes.data(), size_);
}

bool RollingCopy::follow(ByteSpan bytes, Changes& changes) {
  if (bytes.size() != size_) return false;
  if (!takeWords(bytes, changes.words)) {
    undo(changes.words.bytes());
    if (!changes.find(bytes, copy(), Changes::kSparse)) return false;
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
void RollingCopy::learn(const Changes& found) {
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
