// What an entry point does with the values that it reads from a block.
#pragma once

#include "common/spirv/block.h"
#include "common/spirv/control_flow.h"

namespace pushtrace::spirv {

// Both need the reflection's leaves, reads and addresses.

// Fills in floatArithmetic, integerArithmetic and booleans.
void findNumberUses(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection);

// Fills in dereferenced and alwaysDereferenced.
void findDereferences(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection);

}  // namespace pushtrace::spirv
