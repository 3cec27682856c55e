// What replay pushes of its own before a draw: the two experiments, and addresses in push constants.
#pragma once

#include <cstdint>
#include <map>

#include "analyze/simulator/state.h"
#include "replay/portability/addresses.h"

namespace pushtrace::replay::pixels {

using PushWords = std::map<uint32_t, uint32_t>;  // by offset; pushes have no finer grain

inline constexpr uint32_t kPushWord = sizeof(uint32_t);

// 1001.9 as a float: far outside any colour or clip space, yet no NaN or infinity, which drivers treat differently.
inline constexpr uint32_t kPoison = 0x447A7A7A;

// Each word that a shader may read and that the analyzer calls undefined or stale.
void addPoison(const analyze::Draw& draw, PushWords& words);

// Each word that a shader may read, as it was last pushed for that shader's own stage.
void addOwnValues(const analyze::Draw& draw, PushWords& words);

// The words that a shader takes for a buffer's address, as one value or two halves, translated.
PushWords findAddresses(const analyze::Draw& draw, const AddressMap& addresses);

// A shader may also just pass an address on, to memory or to the next stage. So each other aligned pair of integers
// that it reads and that lies in a buffer is added, which is a guess. Returns whether there were any.
bool addGuessedAddresses(const analyze::Draw& draw, const AddressMap& addresses, PushWords& found);

}  // namespace pushtrace::replay::pixels
