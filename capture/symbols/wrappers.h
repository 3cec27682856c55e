// Tells the functions that only pass a call on from the one whose line is worth naming.
#pragma once

#include "capture/symbols/call_stack.h"

namespace pushtrace::capture {

// How many of the innermost frames are wrappers. At least one frame is left.
size_t countWrappers(const CallStack& stack);

}  // namespace pushtrace::capture
