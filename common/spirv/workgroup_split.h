// Gives a compute shader smaller workgroups, for a device that cannot run those it has.
#pragma once

#include <vector>

#include "common/spirv/workgroups.h"

namespace pushtrace::spirv {

class Module;

// No invocation can tell which others are in its workgroup: it knows only its global id, and shares nothing.
bool ignoresWorkgroups(const Module& module);

// For a module that does. The constant that holds its size keeps the old value. Throws Unreadable.
std::vector<uint32_t> withWorkgroupSize(std::span<const uint32_t> code, WorkgroupSize size);

}  // namespace pushtrace::spirv
