// The passes that a pixel replay makes over a trace, in their order.
#pragma once

#include "replay/engine/scheduler.h"
#include "replay/engine/trace_pass.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// Runs nothing: lists in `log` what the device lacks, and fills `plan` with the ways round. The plan keeps `offered`
// and `log`. Throws Error for a trace that no device should be given.
void runPreflight(const PassInput& input, const DeviceFeatures& offered, MismatchLog& log, TracePlan& plan);

// The serial numbers of the storage buffers that shaders may write, by what is bound at each draw. The pre-flight skips
// draws, so this is a pass of its own, which it makes only if the answer decides a verdict.
std::unordered_set<uint64_t> findShaderWrites(const PassInput& input);

// Executes what the pre-flight has passed. The pass owns the driver's objects.
std::unique_ptr<TracePass> makeExecutionPass(Execution& execution, const TracePlan& plan);

}  // namespace pushtrace::replay::pixels
