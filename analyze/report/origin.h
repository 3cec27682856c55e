// Where in the program a call was made.
#pragma once

#include <string>
#include <vector>

#include "proto/trace/origins.h"

namespace pushtrace::analyze {

struct OriginFrame : proto::StackFrame {
  bool wrapper = false;  // it only passes the call on
  bool likely = false;   // it was on the stack at the first such call, and is not checked at later ones
};

// Innermost first. Empty if the trace does not say.
using Origin = std::vector<OriginFrame>;

Origin originOf(const proto::Origins& origins, uint32_t site);

// The first that is no wrapper; null if there is none.
const OriginFrame* namedFrame(const Origin& origin);
// The innermost of the program's own wrappers; null if there is none.
const OriginFrame* wrapperFrame(const Origin& origin);

// Relative to the current folder, if it lies inside it.
std::string shortPath(const std::string& path);
// "src/bloom.cpp:88:5", or "game+0x1a2b" without debug information.
std::string placeText(const OriginFrame& frame);
// That, then " in Bloom::record".
std::string frameText(const OriginFrame& frame);

}  // namespace pushtrace::analyze
