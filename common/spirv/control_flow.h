// The code that an entry point can reach, and in which order.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "common/intervals.h"
#include "common/spirv/constants.h"
#include "common/spirv/module.h"

namespace pushtrace::spirv {

// From the instruction of that index up to the next label, or the function's end. Throws Unreadable.
std::span<const Instruction> blockFrom(const Module& module, uint32_t start);
// OpFunctionEnd for a function that is only declared.
const Instruction& firstLabel(const Module& module, Id function);

// For each instruction of the module, the function that holds it, or 0 if it is not reached. Without constants every
// branch counts, which is the specification's "static use"; with them a branch that cannot be taken does not.
std::vector<Id> reachableCode(const Module& module, Id entryFunction, const Constants* constants);

// An entry point once it is specialized.
class EntryPoint {
 public:
  // Throws Unreadable.
  EntryPoint(const Module& whole, Id entryFunction, const Specialization& specialization);

  [[nodiscard]] bool reaches(const Instruction& instruction) const { return owners[instruction.index] != 0; }
  // The instructions that it reaches and that take `id`.
  [[nodiscard]] std::vector<const Instruction*> users(Id id) const;

  // The labels that an instruction may go to; none if it is no branch.
  [[nodiscard]] std::vector<Id> targets(const Instruction& instruction) const;

  // The indices of the instructions that can run after `start` in its function. A path ends with an instruction for
  // which `ends` holds. None once an entry point has had too many such walks.
  using Ends = std::function<bool(const Instruction&)>;
  [[nodiscard]] std::optional<IntervalSet> codeAfter(const Instruction& start, const Ends& ends) const;

  const Module& module;
  const Id function;
  const Constants constants;
  const std::vector<Id> owners;  // from reachableCode()

 private:
  mutable size_t walked_ = 0;
};

// The stores to a function's variable; none if it has an initializer, or anything but a load or a store takes it.
std::vector<const Instruction*> plainStores(const EntryPoint& entry, const Instruction& variable);

// The indices of the instructions that every invocation runs, whatever branches it takes. It errs towards fewer.
IntervalSet unconditionalCode(const EntryPoint& entry);

}  // namespace pushtrace::spirv
