// Which parts of a block an entry point may read, and what it does with their values.
#pragma once

#include <map>

#include "common/spirv/block.h"
#include "common/spirv/control_flow.h"

namespace pushtrace::spirv {

struct Access {
  bool certain = false;  // no run-time index or guess led here
  bool address = false;  // the value becomes a pointer
  const Instruction* instruction = nullptr;
};

std::map<Path, Access> traceReads(const EntryPoint& entry, Id variable);

// Both need the reflection's leaves, reads and addresses.

// Fills in floatArithmetic, integerArithmetic, alwaysArithmetic and booleans.
void findNumberUses(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection);

// Fills in dereferenced and alwaysDereferenced.
void findDereferences(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection);

}  // namespace pushtrace::spirv
