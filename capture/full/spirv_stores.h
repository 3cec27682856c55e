// Finds the descriptors that a SPIR-V module writes through. Shaders often leave out `readonly`, so this goes by the
// instructions.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <utility>

namespace pushtrace::capture {

struct Stores {
  std::set<std::pair<uint32_t, uint32_t>> bindings;  // set, binding
  bool byAddress = false;                            // it writes through a buffer device address
  bool byLoadedAddress = false;                      // and that address may come from a buffer, not from a push

  [[nodiscard]] bool any() const { return byAddress || !bindings.empty(); }
  void add(const Stores& other);
};

// Covers every entry point. Malformed code gives what was found up to the fault.
Stores findStores(std::span<const uint32_t> code);

}  // namespace pushtrace::capture
