// The code that an entry point can reach.
#pragma once

#include <vector>

#include "common/spirv/constants.h"
#include "common/spirv/module.h"

namespace pushtrace::spirv {

// For each instruction of the module, the function that holds it, or 0 if it is not reached. Without constants every
// branch counts, which is the specification's "static use"; with them a branch that cannot be taken does not.
std::vector<Id> reachableCode(const Module& module, Id entryFunction, const Constants* constants);

}  // namespace pushtrace::spirv
