#include "replay/portability/addresses.h"

#include "proto/wire/wire.h"

namespace pushtrace::replay::pixels {

bool AddressMap::add(uint64_t buffer, VkDeviceAddress captured, VkDeviceAddress replayed, VkDeviceSize size) {
  if (captured == 0 || captured >= UINT64_MAX - size - 1) return false;
  if (!buffers_.emplace(buffer, Addresses{captured, replayed}).second) return false;
  ranges_.add({captured, captured + size + 1}, buffer);
  everUsed_.add({captured, captured + size + 1});
  lowest_ = std::min(lowest_, captured);
  highest_ = std::max(highest_, captured + size);
  return true;
}

void AddressMap::remove(uint64_t buffer) {
  if (const auto gone = buffers_.extract(buffer)) ranges_.remove(gone.mapped().captured, buffer);
}

std::optional<VkDeviceAddress> AddressMap::translate(VkDeviceAddress captured) const {
  if (captured < lowest_ || captured > highest_) return std::nullopt;
  std::optional<VkDeviceAddress> replayed;
  ranges_.forEachOverlap({captured, captured + 1}, [&](const auto& range) {
    const VkDeviceSize offset = captured - range.interval.begin;
    const bool pastEnd = captured + 1 == range.interval.end;
    if (!replayed || !pastEnd) replayed = buffers_.at(range.value).replayed + offset;
  });
  return replayed;
}

uint64_t AddressMap::translateAll(std::span<uint8_t> bytes, uint64_t offset) const {
  constexpr size_t kWord = sizeof(VkDeviceAddress);
  uint64_t changed = 0;
  for (size_t at = alignUp(offset, kWord) - offset; at + kWord <= bytes.size(); at += kWord) {
    if (const auto replayed = translate(proto::load<VkDeviceAddress>(&bytes[at]))) {
      proto::store(&bytes[at], *replayed);
      ++changed;
    }
  }
  return changed;
}

}  // namespace pushtrace::replay::pixels
