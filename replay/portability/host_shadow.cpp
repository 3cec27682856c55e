#include "replay/portability/host_shadow.h"

#include <fmt/core.h>

#include <cstdlib>

#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kWord = sizeof(VkDeviceAddress);

}  // namespace

bool PitchMapping::identical() const {
  return captured.offset == replayed.offset && captured.rowPitch == replayed.rowPitch &&
         (!sliced || captured.depthPitch == replayed.depthPitch);
}

void PitchMapping::forEachPiece(VkDeviceSize begin, VkDeviceSize size, const PieceVisitor& visit) const {
  const VkDeviceSize rowBytes = std::min(captured.rowPitch, replayed.rowPitch);
  if (rowBytes == 0 || begin + size <= captured.offset) return;
  const VkDeviceSize end = std::min(begin + size - captured.offset, captured.size);
  const VkDeviceSize slicePitch = sliced && captured.depthPitch != 0 ? captured.depthPitch : captured.size;
  const VkDeviceSize sliceBytes = sliced ? replayed.depthPitch : replayed.size;

  for (VkDeviceSize at = std::max(begin, captured.offset) - captured.offset; at < end;) {
    const VkDeviceSize inSlice = at % slicePitch;
    const VkDeviceSize column = inSlice % captured.rowPitch;
    const VkDeviceSize step = std::min({captured.rowPitch - column, slicePitch - inSlice, end - at});
    const VkDeviceSize inReplayedSlice = inSlice / captured.rowPitch * replayed.rowPitch + column;
    const VkDeviceSize target = at / slicePitch * sliceBytes + inReplayedSlice;
    if (column < rowBytes && inReplayedSlice < sliceBytes && target < replayed.size) {
      visit(captured.offset + at, replayed.offset + target,
            std::min({step, rowBytes - column, replayed.size - target}));
    }
    at += step;
  }
}

MappedRange::~MappedRange() {
  if (shadow) shadow->detach(*this);
}

void MappedRange::forEachPiece(VkDeviceSize begin, VkDeviceSize bytes, const PieceVisitor& visit) const {
  const auto visitInside = [&](VkDeviceSize captured, VkDeviceSize replayed, VkDeviceSize length) {
    if (replayed < suballocation->size) visit(captured, replayed, std::min(length, suballocation->size - replayed));
  };
  if (!pitches.empty()) {
    for (const PitchMapping& mapping : pitches) mapping.forEachPiece(begin, bytes, visitInside);
  } else if (shifted != nullptr) {
    for (const auto& [remainder, start] : shifted->starts) visitInside(begin, start + begin, bytes);
  } else {
    visitInside(begin, begin, bytes);
  }
}

HostShadow::HostShadow(VkDeviceSize size, const AddressMap& addresses)
    : size_(size),
      bytes_(static_cast<uint8_t*>(std::calloc(alignUp(size, kWord), 1)), std::free),
      addresses_(addresses) {
  if (!bytes_) throw Error(fmt::format("this machine has no memory for a mapping of {} bytes", size));
}

void HostShadow::attach(MappedRange& range) {
  range.size = std::min(range.size, size_ - range.offset);
  range.shadow = shared_from_this();
  mappedRanges_.add({range.offset, range.offset + range.size}, &range);
  forwardTo(range, range.offset, range.offset + range.size);
}

void HostShadow::detach(MappedRange& range) {
  mappedRanges_.remove(range.offset, &range);
  const bool lastOwner = range.shadow.use_count() == 1;
  if (!range.deviceWrites || lastOwner) return;

  std::vector<std::pair<VkDeviceSize, VkDeviceAddress>> captured;
  const auto last = pointers_.lower_bound(range.offset + range.size);
  for (auto at = pointers_.lower_bound(range.offset); at != last; ++at)
    captured.emplace_back(at->first, wordAt(at->first));
  range.forEachPiece(0, range.size, [&](VkDeviceSize from, VkDeviceSize to, VkDeviceSize length) {
    std::memcpy(bytes_.get() + range.offset + from, range.suballocation->mapped + to, length);
  });
  replaced_.undoIn(bytes_.get(), {range.offset, range.offset + range.size});
  // The shadow holds captured addresses, so those that the device left alone are put back.
  for (const auto& [offset, address] : captured) {
    if (wordAt(offset) == pointers_.at(offset).held) {
      proto::store(bytes_.get() + offset, address);
    } else {
      pointers_.erase(offset);
    }
  }
}

void HostShadow::write(VkDeviceSize offset, std::span<const uint8_t> bytes) {
  if (bytes.empty()) return;
  if (beforeWrite) beforeWrite(offset, bytes);
  std::memcpy(bytes_.get() + offset, bytes.data(), bytes.size());
  const Interval restored = replaced_.drop({offset, offset + bytes.size()});
  VkDeviceSize end = offset + bytes.size();
  if (!addresses_.wasAlwaysEmpty() && !addresses_.guess.isOff()) notePointers(offset, end);
  forward(std::min(offset, restored.begin), std::max(end, restored.end));
}

void HostShadow::replace(VkDeviceSize offset, std::span<const uint8_t> bytes) {
  if (replaced_.put(offset, this->bytes().subspan(offset, bytes.size()), bytes)) forward(offset, offset + bytes.size());
}

// A write may hold only the changed bytes of a pointer, so the range grows to the whole of any that it touches.
void HostShadow::notePointers(VkDeviceSize& begin, VkDeviceSize& end) {
  for (VkDeviceSize offset = begin / kWord * kWord; offset < end; offset += kWord) {
    const VkDeviceAddress word = wordAt(offset);
    if (addresses_.wasEverAddress(word)) {
      pointers_[offset] = {judge(offset, {word})};  // one that dangles waits for refreshAddresses()
    } else if (pointers_.erase(offset) == 0) {
      continue;
    }
    begin = std::min(begin, offset);
    end = std::max(end, offset + kWord);
  }
}

// Returns what the mapped ranges should hold, and tells the user of a new guess.
VkDeviceAddress HostShadow::judge(VkDeviceSize offset, const Pointer& pointer) const {
  const VkDeviceAddress word = wordAt(offset);
  const VkDeviceAddress replayed = addresses_.translate(word).value_or(pointer.held);
  if (replayed == word || (replayed == pointer.held && pointer.plausible.value_or(true))) return replayed;

  const AddressGuess& guess = addresses_.guess;
  std::shared_ptr<const Buffer> holder;
  buffers_.forEachOverlap({offset, offset + kWord}, [&](const auto& entry) {
    if (!holder || !guess.holders().includes(*holder)) holder = entry.value.buffer.lock();
  });
  const bool taken = guess.takes(word, pointer.plausible.value_or(holder && guess.holders().includes(*holder)));
  // What staged bytes are is still open until they are copied.
  const bool open = !pointer.plausible && (!holder || holder->usage == VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  if (taken || !open) {
    guess.report(word, taken,
                 holder ? AddressGuess::Place{"", holder.get(), offset - std::min(offset, holder->offset)}
                        : AddressGuess::Place{"mapped memory", nullptr, offset});
  }
  return taken ? replayed : word;
}

void HostShadow::judgeAgain(Interval bytes, std::optional<bool> plausible) {
  for (auto at = pointers_.lower_bound(bytes.begin); at != pointers_.end() && at->first < bytes.end; ++at) {
    auto& [offset, pointer] = *at;
    if (plausible && AddressGuess::isSmall(wordAt(offset))) pointer.plausible = plausible;
    const VkDeviceAddress held = judge(offset, pointer);
    if (std::exchange(pointer.held, held) != held) forward(offset, offset + kWord);
  }
}

void HostShadow::refreshAddresses() { judgeAgain(kEverything); }

void HostShadow::addBuffer(Buffer& buffer) {
  const Interval bytes{buffer.offset, buffer.offset + buffer.size};
  buffers_.add(bytes, {buffer.serial, share(&buffer)});
  judgeAgain(bytes);
}

void HostShadow::noteUpload(Interval bytes, bool plausible) { judgeAgain(bytes, plausible); }

void HostShadow::forward(VkDeviceSize begin, VkDeviceSize end) const {
  mappedRanges_.forEachOverlap({begin, end}, [&](const auto& entry) {
    const Interval shared = entry.interval & Interval{begin, end};
    forwardTo(*entry.value, shared.begin, shared.end);
  });
}

void HostShadow::forwardTo(const MappedRange& range, VkDeviceSize begin, VkDeviceSize end) const {
  range.forEachPiece(begin - range.offset, end - begin, [&](VkDeviceSize from, VkDeviceSize to, VkDeviceSize length) {
    const VkDeviceSize source = range.offset + from;
    uint8_t* target = range.suballocation->mapped + to;
    std::memcpy(target, bytes_.get() + source, length);
    if (!range.pitches.empty()) return;
    for (auto at = pointers_.lower_bound(source); at != pointers_.end() && at->first + kWord <= source + length; ++at) {
      proto::store(target + (at->first - source), at->second.held);
    }
    replaced_.applyTo(target, {source, source + length});
  });
}

VkDeviceAddress HostShadow::wordAt(VkDeviceSize offset) const {
  return proto::load<VkDeviceAddress>(bytes_.get() + offset);
}

}  // namespace pushtrace::replay::pixels
