// Where a variable was at the time of a sighting, from its DWARF expression and the little that the layer kept.
#pragma once

#include <map>

#include "capture/symbols/call_stack.h"

namespace pushtrace::capture {

// An object: in memory, or taken apart by the optimiser, or lost.
struct Place {
  std::optional<uint64_t> address;
  std::map<uint64_t, uint64_t> words;  // without an address: the parts that are known, by offset

  [[nodiscard]] bool isLost() const { return !address && words.empty(); }
  [[nodiscard]] Place at(uint64_t offset) const;
  // Its first `size` bytes, at most 8, as a number.
  [[nodiscard]] std::optional<uint64_t> read(uint64_t size, const Sighting& sighting) const;
};

Place locate(const Die& variable, const CallStack& stack, size_t machineFrame);

// Where it will be further on in its function, read from the registers and the stack as they are now.
std::vector<Place> laterPlaces(const Die& variable, const CallStack& stack, size_t machineFrame);

// Of a global or static variable, as its module's file counts.
std::optional<uint64_t> fixedAddress(const Die& variable);

}  // namespace pushtrace::capture
