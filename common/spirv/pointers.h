// What types hold, and what instructions do with pointers.
#pragma once

#include "common/spirv/module.h"

namespace pushtrace::spirv {

// False for null.
bool isPointerType(const Instruction* type);

// The type of a value, or of its components if it is a vector. Null if it is not known.
const Instruction* scalarTypeOf(const Module& module, Id value);

// The pointer that an access chain of any kind starts from; 0 for another instruction.
Id basePointer(const Instruction& instruction);

// An atomic update does both. False for an instruction that is not known.
bool loadsThrough(const Instruction& instruction, Id pointer);
bool storesThrough(const Instruction& instruction, Id pointer);

}  // namespace pushtrace::spirv
