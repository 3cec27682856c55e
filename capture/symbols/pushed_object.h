// Finds the object that a push took its bytes from.
//
// The evidence is the address: a variable that lies there, or a chain of typed pointers that leads there. Where the
// optimiser has left neither, it is what objectOfLostPointer() can infer, or the argument of a template that makes the
// push. Names are never evidence.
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

// Of all the objects nested around the pushed bytes, picks the one that stands for the shader's block.

// An expression for an object, without the insides of smart pointers and containers.
struct ObjectName {
  std::string text;
  bool isPointee = false;

  [[nodiscard]] ObjectName member(const Die& record, std::string_view name) const;
  [[nodiscard]] ObjectName element() const { return {text.empty() ? "" : text + "[]"}; }
  [[nodiscard]] ObjectName pointee() const { return {text, true}; }
};

// `outer` holds the first pushed byte. Empty if the bytes lie in a mere buffer, whose type says nothing.
std::optional<PushedObject> enclosingObject(PushedObject outer, ObjectName name, const Sighting& push);

// An optimiser often keeps no record of a smart pointer, although its value waits in a register for the destructor.

// For a live variable without a place. Two things must agree: it can point to a struct of the pushed size; and later in
// its scope such a pointer is in a register or stack slot that holds the data's address now.
std::optional<PushedObject> objectOfLostPointer(const Die& variable, const Die& scope, const CallStack& stack,
                                                size_t machineFrame);

// An optimiser may give two branches one call, and the debug information then describes only one of them.

// Whether the function has a look-alike of the object's type in a block that has been left without such a call.
bool mayBeMerged(const MachineFrame& frame, const PushedObject& object);

}  // namespace pushtrace::capture
