// An optimiser may give two branches one call, and the debug information then describes only one of them.
#pragma once

#include "capture/symbols/pushed_object.h"

namespace pushtrace::capture {

// Whether the function has a look-alike of the object's type in a block that has been left without such a call.
bool mayBeMerged(const MachineFrame& frame, const PushedObject& object);

}  // namespace pushtrace::capture
