// An optimiser often keeps no record of a smart pointer, although its value waits in a register for the destructor.
#pragma once

#include "capture/symbols/pushed_object.h"

namespace pushtrace::capture {

// For a live variable without a place. Two things must agree: it can point to a struct of the pushed size; and later in
// its scope such a pointer is in a register or stack slot that holds the data's address now.
std::optional<PushedObject> objectOfLostPointer(const Die& variable, const Die& scope, const CallStack& stack,
                                                size_t machineFrame);

}  // namespace pushtrace::capture
