// The integers and booleans that are fixed once a module is specialized.
#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "common/spirv/module.h"

namespace pushtrace::spirv {

// The optimizer of SPIRV-Tools can do this too, but a valid module can crash it (it divides the lowest integer by
// -1), and a trace is untrusted.
class Constants {
 public:
  Constants(const Module& module, const Specialization& specialization);

  // Of a scalar, zero-extended. None if it is only known at run time.
  [[nodiscard]] std::optional<uint64_t> value(Id id) const;
  [[nodiscard]] bool isNegative(Id id) const;
  // Whether it is 0 in every component.
  [[nodiscard]] bool isZero(Id id) const;

  struct Number {
    uint64_t bits = 0;
    uint32_t width = 0;
    [[nodiscard]] int64_t asSigned() const { return static_cast<int64_t>(bits << (64 - width)) >> (64 - width); }
  };
  // The result is not cut to its width. None for an operation that is not on integers, and for a division by zero.
  static std::optional<uint64_t> arithmetic(Op opcode, Number left, Number right);
  [[nodiscard]] uint32_t widthOf(Id type) const;  // 0 for a type that is neither integer nor boolean

 private:
  void evaluate(const Instruction& instruction, const Specialization& specialization);
  void noteStore(const Instruction& store);
  void noteBranch(const Instruction& branch);
  [[nodiscard]] std::optional<uint64_t> merge(std::span<const uint32_t> operands) const;
  [[nodiscard]] const Number* find(Id id) const;
  [[nodiscard]] std::optional<uint64_t> extract(std::span<const uint32_t> operands) const;
  [[nodiscard]] std::optional<uint64_t> compute(Op opcode, std::span<const uint32_t> operands) const;
  static std::optional<uint64_t> division(Op opcode, Number left, Number right);
  static std::optional<uint64_t> comparison(Op opcode, Number left, Number right);

  const Module& module_;
  std::unordered_map<Id, Number> numbers_;
  std::unordered_map<Id, Number> fixedVariables_;  // locals that only ever get one constant
  std::unordered_set<Id> storedVariables_;

  // A selection whose condition is fixed.
  struct Decided {
    Id header = 0;
    bool skips = false;  // it goes straight to its merge block
  };
  std::unordered_map<Id, Decided> decided_;  // by merge block
  Id block_ = 0;
};

}  // namespace pushtrace::spirv
