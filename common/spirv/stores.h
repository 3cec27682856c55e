// Finds the buffers that a module may write. Shaders often leave out `readonly`, so this goes by the instructions.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <utility>

#include "common/intervals.h"

namespace pushtrace::spirv {

class Module;

using BindingSet = std::set<std::pair<uint32_t, uint32_t>>;  // set, binding

struct Stores {
  BindingSet bindings;           // of storage buffers and storage texel buffers
  bool byAddress = false;        // it writes through a buffer device address
  bool byLoadedAddress = false;  // and that address may come from a buffer, not from a push
  ByteSet pushedAddresses;       // the push constants that such an address may be made of

  [[nodiscard]] bool any() const { return byAddress || !bindings.empty(); }
  void add(const Stores& other);
};

// Covers every entry point. A pointer that goes where it cannot be followed counts as written through.
// Throws Unreadable.
Stores findStores(const Module& module);
// Takes any words at all. What is malformed cannot run, and so writes nothing.
Stores findStores(std::span<const uint32_t> code);

}  // namespace pushtrace::spirv
