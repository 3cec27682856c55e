// The execution of what portability/lowering.h plans. Its functions take the place of the usual ones only in a trace
// that needs them, so other traces pay nothing. Each goes on to the usual one on a device that has the real thing.
#pragma once

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {

CallTable executionTableFor(const TracePlan& plan);

void lowerDynamicState(CallTable& execute);
// To be called before each draw.
void bindBakedPipeline(DecodedCall& decoded);

inline const Lowering& loweringOf(const DecodedCall& decoded) { return replayDeviceOf(decoded).plan.support.lowering; }
inline void executeAsUsual(DecodedCall& decoded) { callTables().execute.run(decoded); }

}  // namespace pushtrace::replay::pixels
