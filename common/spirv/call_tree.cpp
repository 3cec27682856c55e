#include "common/spirv/call_tree.h"

#include <fmt/core.h>

namespace pushtrace::spirv {
namespace {

class Walker {
 public:
  Walker(const Module& module, const Constants* constants)
      : module_(module), constants_(constants), owners_(module.instructions().size()) {}

  std::vector<Id> walk(Id entryFunction) {
    enqueue(entryFunction, Op::OpFunction, entryFunction);
    while (!pending_.empty()) {
      const uint32_t start = pending_.back();
      pending_.pop_back();
      walkFrom(start);
    }
    return std::move(owners_);
  }

 private:
  void enqueue(Id id, Op expected, Id function) {
    const Instruction& start = module_.at(id);
    if (start.opcode != expected) throw Unreadable(fmt::format("%{} is no function or label, but is used as one", id));
    if (owners_[start.index] != 0) return;
    owners_[start.index] = function;
    pending_.push_back(start.index);
  }

  // Covers one block, or a function's parameters.
  void walkFrom(uint32_t start) {
    const std::vector<Instruction>& code = module_.instructions();
    const Id function = owners_[start];
    for (size_t i = start + 1; i < code.size() && code[i].opcode != Op::OpFunction; ++i) {
      if (code[i].opcode == Op::OpFunctionEnd) return;
      if (code[i].opcode == Op::OpLabel) {
        if (code[start].opcode == Op::OpFunction) enqueue(code[i].result, Op::OpLabel, function);
        return;
      }
      owners_[i] = function;
      follow(code[i], function);
    }
    throw Unreadable("a function has no end");
  }

  void follow(const Instruction& instruction, Id function) {
    if (instruction.opcode == Op::OpFunctionCall) enqueue(instruction[0], Op::OpFunction, instruction[0]);
    if (instruction.opcode == Op::OpBranch) enqueue(instruction[0], Op::OpLabel, function);
    if (instruction.opcode == Op::OpSwitch) followSwitch(instruction, function);
    if (instruction.opcode == Op::OpBranchConditional) {
      const std::optional<uint64_t> condition = valueOf(instruction[0]);
      if (condition != uint64_t{0}) enqueue(instruction[1], Op::OpLabel, function);
      if (condition != uint64_t{1}) enqueue(instruction[2], Op::OpLabel, function);
    }
  }

  void followSwitch(const Instruction& instruction, Id function) {
    const std::optional<uint64_t> selector = valueOf(instruction[0]);
    const uint32_t width = selectorWidth(instruction[0]);
    const size_t literalWords = width > 32 ? 2 : 1;
    bool matched = false;
    for (size_t i = 2; i < instruction.operands.size(); i += literalWords + 1) {
      const uint64_t literal = instruction[i] | (literalWords == 2 ? uint64_t{instruction[i + 1]} << 32U : 0);
      const bool matches = selector == (literal & (UINT64_MAX >> (64 - width)));
      if (matches || !selector) enqueue(instruction[i + literalWords], Op::OpLabel, function);
      matched |= matches;
    }
    if (!matched) enqueue(instruction[1], Op::OpLabel, function);
  }

  [[nodiscard]] uint32_t selectorWidth(Id selector) const {
    const Instruction* value = module_.find(selector);  // null for the result of an unknown instruction
    const Instruction* type = value ? module_.find(value->type) : nullptr;
    return type && type->opcode == Op::OpTypeInt ? std::clamp((*type)[0], 1U, 64U) : 32;
  }

  [[nodiscard]] std::optional<uint64_t> valueOf(Id id) const {
    return constants_ ? constants_->value(id) : std::nullopt;
  }

  const Module& module_;
  const Constants* constants_;
  std::vector<Id> owners_;
  std::vector<uint32_t> pending_;
};

}  // namespace

std::vector<Id> reachableCode(const Module& module, Id entryFunction, const Constants* constants) {
  return Walker(module, constants).walk(entryFunction);
}

}  // namespace pushtrace::spirv
