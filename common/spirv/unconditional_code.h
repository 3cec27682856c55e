// The code that no invocation can avoid.
#pragma once

#include "common/intervals.h"
#include "common/spirv/control_flow.h"

namespace pushtrace::spirv {

// The indices of the instructions that every invocation runs, whatever branches it takes. It errs towards fewer.
IntervalSet unconditionalCode(const EntryPoint& entry);

}  // namespace pushtrace::spirv
