// Follows a push-constant variable through the code, to the places where its values are used.
#pragma once

#include <map>
#include <vector>

#include "common/spirv/block.h"

namespace pushtrace::spirv {

struct Access {
  bool certain = false;  // no run-time index or guess led here
  bool address = false;  // the value becomes a pointer
  const Instruction* instruction = nullptr;
};

// `owners` comes from reachableCode().
std::map<Path, Access> traceReads(const Module& module, const Constants& constants, const std::vector<Id>& owners,
                                  Id variable);

}  // namespace pushtrace::spirv
