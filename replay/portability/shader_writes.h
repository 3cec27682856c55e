// Which storage buffers a trace's shaders may write, by what is bound at each draw. The pre-flight skips draws, so
// this is a pass of its own, made only if the answer decides a verdict.
#pragma once

#include <unordered_set>

#include "replay/pixels/pass.h"

namespace pushtrace::replay::pixels {

// Returns the buffers' serial numbers.
std::unordered_set<uint64_t> findShaderWrites(const PassInput& input);

}  // namespace pushtrace::replay::pixels
