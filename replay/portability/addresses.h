// Buffer device addresses, from those that the program saw to the replay's.
#pragma once

#include <volk.h>

#include <optional>
#include <unordered_map>

#include "common/interval_map.h"

namespace pushtrace::replay::pixels {

class AddressMap {
 public:
  [[nodiscard]] bool empty() const { return buffers_.empty(); }

  // Returns whether the buffer is new to the map.
  bool add(uint64_t buffer, VkDeviceAddress captured, VkDeviceAddress replayed, VkDeviceSize size);
  void remove(uint64_t buffer);

  // Set for any address in a live buffer, or just past its end.
  [[nodiscard]] std::optional<VkDeviceAddress> translate(VkDeviceAddress captured) const;

  // Whether it lies in a buffer that is live or gone. A later buffer may get the same address.
  [[nodiscard]] bool wasEverAddress(VkDeviceAddress captured) const {
    return captured >= lowest_ && captured <= highest_ && everUsed_.contains(captured);
  }
  [[nodiscard]] bool wasAlwaysEmpty() const { return everUsed_.empty(); }

  // Takes each 8-byte word that translates for an address, which is a guess. Words are aligned as if the bytes began
  // at `offset`. Returns how many it changed.
  uint64_t translateAll(std::span<uint8_t> bytes, uint64_t offset) const;

 private:
  struct Addresses {
    VkDeviceAddress captured;
    VkDeviceAddress replayed;
  };

  std::unordered_map<uint64_t, Addresses> buffers_;
  IntervalMap<uint64_t> ranges_;
  IntervalSet everUsed_;
  VkDeviceAddress lowest_ = UINT64_MAX;  // ever: nearly all data falls outside
  VkDeviceAddress highest_ = 0;
};

}  // namespace pushtrace::replay::pixels
