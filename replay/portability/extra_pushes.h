// The pushes that replay adds before a draw: the two experiments, and translated addresses. The program's own pushes
// are made again after it, so no other draw sees them.
#pragma once

#include "analyze/simulator/state.h"
#include "replay/engine/decoded_call.h"

namespace pushtrace::replay::pixels {

// Returns whether it pushed anything.
bool pushBeforeDraw(DecodedCall& decoded, const analyze::Draw& draw);
void restoreAfterDraw(DecodedCall& decoded, const analyze::Draw& draw);

}  // namespace pushtrace::replay::pixels
