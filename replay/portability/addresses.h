// Device addresses, from those that the program saw to the replay's.
#pragma once

#include <optional>
#include <unordered_map>

#include "common/interval_map.h"
#include "replay/portability/address_guess.h"

namespace pushtrace::replay::pixels {

class AddressMap {
 public:
  struct Structure {
    uint64_t serial;
    VkDeviceAddress replayed;
    bool topLevel;
  };

  // No live address differs from the captured one.
  [[nodiscard]] bool empty() const { return moved_ == 0; }

  // Returns whether the buffer is new to the map.
  bool add(uint64_t buffer, VkDeviceAddress captured, VkDeviceAddress replayed, VkDeviceSize size);
  void addStructure(VkDeviceAddress captured, const Structure& structure);
  // A buffer or an acceleration structure.
  void remove(uint64_t serial);

  // Set for any address in a live buffer or just past its end, and for that of an acceleration structure.
  // That of a bottom-level one stays as it is in memory: see record_translator.h.
  [[nodiscard]] std::optional<VkDeviceAddress> translate(VkDeviceAddress captured) const;

  // The rest of the live buffer that has the address, in the replay's addresses.
  [[nodiscard]] std::optional<Interval> findBytes(VkDeviceAddress captured) const;
  // Of at least `size` bytes that a command names as `what`. Throws Error if they are in no buffer.
  [[nodiscard]] Interval requireBytes(VkDeviceAddress captured, VkDeviceSize size, const char* what) const;

  struct Addresses {
    VkDeviceAddress captured;
    VkDeviceAddress replayed;
  };
  // None if the program has not asked for it.
  [[nodiscard]] std::optional<Addresses> ofBuffer(uint64_t buffer) const;

  // By captured address; of several at one, the newest is the last.
  [[nodiscard]] const std::multimap<VkDeviceAddress, Structure>& structures() const { return structures_; }
  [[nodiscard]] uint64_t structureChanges() const { return structureChanges_; }

  // Whether it lies in a buffer, live or gone, whose address differs. A later buffer may get the same address.
  [[nodiscard]] bool wasEverAddress(VkDeviceAddress captured) const {
    return captured >= lowest_ && captured <= highest_ && everUsed_.contains(captured);
  }
  [[nodiscard]] bool wasAlwaysEmpty() const { return everUsed_.empty(); }

  // Translates each 8-byte word that the guess takes. Words are aligned as if the bytes began at the place's offset.
  void translateAll(std::span<uint8_t> bytes, bool plausible, AddressGuess::Place place) const;

  // Whether the guess takes a pushed integer that the shader does not itself follow.
  [[nodiscard]] bool guessesPushed(uint64_t value, const Object& commandBuffer, uint32_t offset) const {
    return wasEverAddress(value) && translate(value).value_or(value) != value &&
           guess.decide(value, guess.holders().buffers != 0, {"the pushes of", &commandBuffer, offset});
  }

  AddressGuess guess;

 private:
  void noteMoved(Interval captured);
  void removeStructure(uint64_t serial);

  std::unordered_map<uint64_t, Addresses> buffers_;
  IntervalMap<uint64_t> ranges_;
  std::multimap<VkDeviceAddress, Structure> structures_;
  std::unordered_map<uint64_t, std::multimap<VkDeviceAddress, Structure>::iterator> structuresBySerial_;
  uint64_t structureChanges_ = 0;
  uint64_t moved_ = 0;
  IntervalSet everUsed_;
  VkDeviceAddress lowest_ = UINT64_MAX;  // of everUsed_: nearly all data falls outside
  VkDeviceAddress highest_ = 0;
};

}  // namespace pushtrace::replay::pixels
