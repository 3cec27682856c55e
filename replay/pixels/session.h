#pragma once

#include "replay/pixels/output.h"
#include "replay/pixels/replay.h"
#include "replay/portability/mismatch_log.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// One execution of a trace, shared by all its devices.
struct Session {
  const Capabilities& offered;
  const Plan& plan;
  MismatchLog& log;
  Output& output;
  Experiment experiment;
  double waitSeconds;

  uint64_t frame = 0;  // that the next present ends
  uint64_t draws = 0;
  uint64_t alteredDraws = 0;
  uint64_t heldBatches = 0;
  bool stuck = false;  // a wait timed out: the device may still be running, so nothing of it can be destroyed
};

}  // namespace pushtrace::replay::pixels
