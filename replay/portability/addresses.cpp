#include "replay/portability/addresses.h"

#include <fmt/core.h>

#include "proto/wire/wire.h"

namespace pushtrace::replay::pixels {

bool AddressMap::add(uint64_t buffer, VkDeviceAddress captured, VkDeviceAddress replayed, VkDeviceSize size) {
  if (captured == 0 || captured >= UINT64_MAX - size - 1) return false;
  if (!buffers_.emplace(buffer, Addresses{captured, replayed}).second) return false;
  ranges_.add({captured, captured + size + 1}, buffer);
  if (captured != replayed) noteMoved({captured, captured + size + 1});
  return true;
}

void AddressMap::addStructure(VkDeviceAddress captured, const Structure& structure) {
  if (captured == 0 || captured == UINT64_MAX) return;
  const auto known = structuresBySerial_.find(structure.serial);
  if (known != structuresBySerial_.end() && known->second->first == captured) return;
  removeStructure(structure.serial);
  structuresBySerial_[structure.serial] = structures_.emplace(captured, structure);
  ++structureChanges_;
  if (structure.topLevel && captured != structure.replayed) noteMoved({captured, captured + 1});
}

void AddressMap::noteMoved(Interval captured) {
  ++moved_;
  everUsed_.add(captured);
  lowest_ = std::min(lowest_, captured.begin);
  highest_ = std::max(highest_, captured.end - 1);
}

void AddressMap::remove(uint64_t serial) {
  const auto gone = buffers_.extract(serial);
  if (!gone) return removeStructure(serial);
  ranges_.remove(gone.mapped().captured, serial);
  if (gone.mapped().captured != gone.mapped().replayed) --moved_;
}

void AddressMap::removeStructure(uint64_t serial) {
  const auto gone = structuresBySerial_.extract(serial);
  if (!gone) return;
  const auto& [captured, structure] = *gone.mapped();
  if (structure.topLevel && captured != structure.replayed) --moved_;
  structures_.erase(gone.mapped());
  ++structureChanges_;
}

std::optional<Interval> AddressMap::findBytes(VkDeviceAddress captured) const {
  std::optional<Interval> longest;
  if (captured == UINT64_MAX) return longest;
  ranges_.forEachOverlap({captured, captured + 1}, [&](const auto& range) {
    const VkDeviceAddress first = buffers_.at(range.value).replayed + (captured - range.interval.begin);
    const Interval rest{first, first + (range.interval.end - 1 - captured)};
    if (!longest || rest.size() >= longest->size()) longest = rest;
  });
  return longest;
}

Interval AddressMap::requireBytes(VkDeviceAddress captured, VkDeviceSize size, const char* what) const {
  const std::optional<Interval> bytes = findBytes(captured);
  if (bytes && bytes->size() >= size) return *bytes;
  throw Error(fmt::format("no buffer holds {} bytes of {} at the address {:#x}", size, what, captured));
}

std::optional<VkDeviceAddress> AddressMap::translate(VkDeviceAddress captured) const {
  if (const auto [first, last] = structures_.equal_range(captured); first != last) {
    const Structure& newest = std::prev(last)->second;
    return newest.topLevel ? newest.replayed : captured;
  }
  const std::optional<Interval> bytes = findBytes(captured);
  return bytes ? std::optional(bytes->begin) : std::nullopt;
}

std::optional<AddressMap::Addresses> AddressMap::ofBuffer(uint64_t buffer) const {
  const auto found = buffers_.find(buffer);
  return found != buffers_.end() ? std::optional(found->second) : std::nullopt;
}

void AddressMap::translateAll(std::span<uint8_t> bytes, bool plausible, AddressGuess::Place place) const {
  constexpr size_t kWord = sizeof(VkDeviceAddress);
  const uint64_t first = place.offset;
  for (size_t at = alignUp(first, kWord) - first; at + kWord <= bytes.size(); at += kWord) {
    const auto value = proto::load<VkDeviceAddress>(&bytes[at]);
    const VkDeviceAddress replayed = wasEverAddress(value) ? translate(value).value_or(value) : value;
    place.offset = first + at;
    if (replayed != value && guess.decide(value, plausible, place)) proto::store(&bytes[at], replayed);
  }
}

}  // namespace pushtrace::replay::pixels
