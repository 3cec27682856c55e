// The SPIR-V of the stand-in shaders.
#pragma once

#include <cstdint>
#include <vector>

#include "replay/probe/program.h"

namespace pushtrace::replay::probing {

// Copies its words to the storage buffer at set 0, binding 0. A stage before the rasterizer also puts out one triangle
// over the whole viewport without taking any input, so that the stand-ins fit together in every combination.
std::vector<uint32_t> shaderCode(const StandIn& shader);

}  // namespace pushtrace::replay::probing
