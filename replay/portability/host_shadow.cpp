#include "replay/portability/host_shadow.h"

#include <fmt/core.h>

#include <cstring>

#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kWord = sizeof(VkDeviceAddress);

}  // namespace

Window::~Window() {
  if (shadow) shadow->detach(*this);
}

void Window::forEachPiece(VkDeviceSize begin, VkDeviceSize bytes, const PieceVisitor& visit) const {
  const auto visitInside = [&](VkDeviceSize captured, VkDeviceSize replayed, VkDeviceSize length) {
    if (replayed < placement->size) visit(captured, replayed, std::min(length, placement->size - replayed));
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

void HostShadow::attach(Window& window) {
  window.size = std::min(window.size, size_ - window.offset);
  window.shadow = shared_from_this();
  windows_.add(window.offset, window.size, &window);
  forwardTo(window, window.offset, window.offset + window.size);
}

void HostShadow::detach(Window& window) {
  windows_.remove(window.offset, &window);
  const bool lastOwner = window.shadow.use_count() == 1;
  if (!window.deviceWrites || lastOwner) return;

  std::vector<std::pair<VkDeviceSize, VkDeviceAddress>> captured;
  const auto last = pointers_.lower_bound(window.offset + window.size);
  for (auto at = pointers_.lower_bound(window.offset); at != last; ++at)
    captured.emplace_back(at->first, wordAt(at->first));
  window.forEachPiece(0, window.size, [&](VkDeviceSize from, VkDeviceSize to, VkDeviceSize length) {
    std::memcpy(bytes_.get() + window.offset + from, window.placement->mapped + to, length);
  });
  // The shadow holds captured addresses, so those that the device left alone are put back.
  for (const auto& [offset, address] : captured) {
    if (wordAt(offset) == pointers_.at(offset)) {
      proto::store(bytes_.get() + offset, address);
    } else {
      pointers_.erase(offset);
    }
  }
}

void HostShadow::write(VkDeviceSize offset, std::span<const uint8_t> bytes) {
  if (bytes.empty()) return;
  std::memcpy(bytes_.get() + offset, bytes.data(), bytes.size());
  VkDeviceSize end = offset + bytes.size();
  if (!addresses_.wasAlwaysEmpty()) notePointers(offset, end);
  forward(offset, end);
}

// A write may hold only the changed bytes of a pointer, so the range grows to the whole of any that it touches.
void HostShadow::notePointers(VkDeviceSize& begin, VkDeviceSize& end) {
  for (VkDeviceSize offset = begin / kWord * kWord; offset < end; offset += kWord) {
    const VkDeviceAddress word = wordAt(offset);
    if (addresses_.wasEverAddress(word)) {
      pointers_[offset] = addresses_.translate(word).value_or(word);  // one that dangles waits for refreshAddresses()
    } else if (pointers_.erase(offset) == 0) {
      continue;
    }
    begin = std::min(begin, offset);
    end = std::max(end, offset + kWord);
  }
}

void HostShadow::refreshAddresses() {
  for (auto& [offset, held] : pointers_) {
    const auto replayed = addresses_.translate(wordAt(offset));
    if (!replayed || *replayed == held) continue;
    held = *replayed;
    forward(offset, offset + kWord);
  }
}

void HostShadow::forward(VkDeviceSize begin, VkDeviceSize end) const {
  windows_.forEachOverlap(begin, end - begin, [&](const auto& entry) {
    forwardTo(*entry.value, std::max(begin, entry.begin), std::min(end, entry.begin + entry.size));
  });
}

void HostShadow::forwardTo(const Window& window, VkDeviceSize begin, VkDeviceSize end) const {
  window.forEachPiece(begin - window.offset, end - begin, [&](VkDeviceSize from, VkDeviceSize to, VkDeviceSize length) {
    const VkDeviceSize source = window.offset + from;
    uint8_t* target = window.placement->mapped + to;
    std::memcpy(target, bytes_.get() + source, length);
    if (!window.pitches.empty()) return;
    for (auto at = pointers_.lower_bound(source); at != pointers_.end() && at->first + kWord <= source + length; ++at) {
      proto::store(target + (at->first - source), at->second);
    }
  });
}

VkDeviceAddress HostShadow::wordAt(VkDeviceSize offset) const {
  return proto::load<VkDeviceAddress>(bytes_.get() + offset);
}

}  // namespace pushtrace::replay::pixels
