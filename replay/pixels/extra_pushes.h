// The pushes that replay adds around a draw. The program's own are made again after it, so no other draw sees them.
#pragma once

#include "analyze/simulator/state.h"
#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// Returns whether it pushed anything.
bool pushBeforeDraw(Step& step, const analyze::Draw& draw);
void restoreAfterDraw(Step& step, const analyze::Draw& draw);

}  // namespace pushtrace::replay::pixels
