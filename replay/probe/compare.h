// Holds what the shaders wrote against what a script expects.
#pragma once

#include <span>

#include "replay/probe/probe.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

void compare(const Script& script, std::span<const uint8_t> slots, Skips& skips, ProbeResult& result);

}  // namespace pushtrace::replay::probing
