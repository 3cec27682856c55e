// Finds the parts of a block that an entry point may read.
#pragma once

#include <map>

#include "common/spirv/block.h"
#include "common/spirv/control_flow.h"

namespace pushtrace::spirv {

struct Access {
  bool certain = false;  // no run-time index or guess led here
  bool address = false;  // the value becomes a pointer
  const Instruction* instruction = nullptr;
};

std::map<Path, Access> traceReads(const EntryPoint& entry, Id variable);

}  // namespace pushtrace::spirv
