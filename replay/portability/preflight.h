// The first pass over a trace: it runs nothing, lists what the device lacks and plans the way round.
#pragma once

#include "replay/pixels/pass.h"
#include "replay/portability/mismatch_log.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// Throws Error for a trace that no device should be given. What only this device cannot do is in the log.
Plan preflight(const PassInput& input, const Capabilities& offered, MismatchLog& log);

}  // namespace pushtrace::replay::pixels
