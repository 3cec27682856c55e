// What a module's variables hold, and which of them are descriptors.
#pragma once

#include <optional>
#include <vector>

#include "common/spirv/module.h"

namespace pushtrace::spirv {

struct Descriptor {
  uint32_t set = 0;
  uint32_t binding = 0;
  VkSpirvResourceTypeFlagsEXT kind = 0;  // one bit; none for a type that is newer than the headers
  Id type = 0;                           // of one element
  std::vector<Id> lengths;               // of the arrays around it; 0 for one that is sized at run time
};

bool isVariable(const Instruction& instruction);

// The type of what a variable holds; 0 if it does not say.
Id dataType(const Module& module, const Instruction& variable);

// None if the variable has no binding.
std::optional<Descriptor> descriptorOf(const Module& module, const Instruction& variable);

}  // namespace pushtrace::spirv
