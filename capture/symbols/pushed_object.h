// Finds the object that a push took its bytes from.
//
// The evidence is the address: a variable that lies there, or a chain of typed pointers that leads there. Where the
// optimiser has left neither, it is what lost_pointers.h can infer, or the argument of a template that makes the push.
// Names are never evidence.
#pragma once

#include "capture/symbols/call_stack.h"

namespace pushtrace::capture {

struct PushedObject {
  DebugModule* module = nullptr;
  Die type;
  uint64_t offset = 0;  // where in it the pushed bytes start
  std::string name;     // as an expression; may be empty
};

// Empty if there is no evidence, or it disagrees.
std::optional<PushedObject> findPushedObject(const CallStack& stack, DebugModule* dataModule);

// Whether the function got the data from its caller, and takes any: as bytes, or as a template's argument.
bool isGivenData(const CallStack& stack, const SourceFrame& frame);

}  // namespace pushtrace::capture
