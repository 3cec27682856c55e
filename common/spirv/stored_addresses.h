// Which push constants the addresses that a module stores through may be made of.
#pragma once

#include <vector>

#include "common/intervals.h"
#include "common/spirv/module.h"

namespace pushtrace::spirv {

// Whole members of the block; kEverything where the code cannot be followed. Throws Unreadable.
ByteSet pushedSourcesOf(const Module& module, std::vector<Id> pointers);

}  // namespace pushtrace::spirv
