#include "common/spirv/control_flow.h"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_set>

namespace pushtrace::spirv {
namespace {

constexpr size_t kMostWalked = 1 << 22;

std::vector<Id> switchTargets(const Module& module, const Instruction& instruction, std::optional<uint64_t> selector) {
  const Instruction* type = module.typeOf(instruction[0]);  // null for the result of an unknown instruction
  const uint32_t width = type && type->opcode == Op::OpTypeInt ? std::clamp((*type)[0], 1U, 64U) : 32;
  const size_t literalWords = width > 32 ? 2 : 1;
  std::vector<Id> labels = {instruction[1]};
  for (size_t i = 2; i < instruction.operands.size(); i += literalWords + 1) {
    const uint64_t literal = instruction[i] | (literalWords == 2 ? uint64_t{instruction[i + 1]} << 32U : 0);
    if (selector == (literal & (UINT64_MAX >> (64 - width)))) return {instruction[i + literalWords]};
    if (!selector) labels.push_back(instruction[i + literalWords]);
  }
  return labels;
}

std::vector<Id> operandsThatAre(Op kind, const Module& module, const Instruction& instruction) {
  std::vector<Id> ids = instruction.ids();
  std::erase_if(ids, [&](Id id) {
    const Instruction* found = module.find(id);
    return !found || found->opcode != kind;
  });
  return ids;
}

std::vector<Id> branchTargets(const Module& module, const Instruction& instruction, const Constants* constants) {
  const auto selector = [&] { return constants ? constants->value(instruction[0]) : std::nullopt; };
  switch (instruction.opcode) {
    case Op::OpBranch:
      return {instruction[0]};
    case Op::OpBranchConditional:
      if (const std::optional<uint64_t> condition = selector()) return {instruction[*condition ? 1 : 2]};
      return {instruction[1], instruction[2]};
    case Op::OpSwitch:
      return switchTargets(module, instruction, selector());
    default:
      return instruction.known() ? std::vector<Id>{} : operandsThatAre(Op::OpLabel, module, instruction);
  }
}

// Beside calls, cooperative-matrix instructions run functions, and so may those of the future.
std::vector<Id> callees(const Module& module, const Instruction& instruction) {
  if (instruction.opcode == Op::OpFunctionCall) return {instruction[0]};
  const bool isExtension = instruction.opcode > Op::OpPtrDiff || !instruction.known();
  return isExtension ? operandsThatAre(Op::OpFunction, module, instruction) : std::vector<Id>{};
}

}  // namespace

std::span<const Instruction> blockFrom(const Module& module, uint32_t start) {
  const std::vector<Instruction>& code = module.instructions();
  for (size_t i = start + 1; i < code.size() && code[i].opcode != Op::OpFunction; ++i) {
    if (code[i].opcode == Op::OpLabel || code[i].opcode == Op::OpFunctionEnd) return {&code[start], i - start};
  }
  throw Unreadable("a function has no end");
}

const Instruction& firstLabel(const Module& module, Id function) {
  return module.instructions()[blockFrom(module, module.at(function).index).back().index + 1];
}

std::vector<Id> reachableCode(const Module& module, Id entryFunction, const Constants* constants) {
  std::vector<Id> owners(module.instructions().size());
  std::vector<uint32_t> pending;
  const auto enqueue = [&](Id id, Op expected, Id function) {
    const Instruction& start = module.at(id);
    if (start.opcode != expected) throw Unreadable(fmt::format("%{} is no function or label, but is used as one", id));
    if (owners[start.index] != 0) return;
    owners[start.index] = function;
    pending.push_back(start.index);
  };
  enqueue(entryFunction, Op::OpFunction, entryFunction);
  while (!pending.empty()) {
    const std::span<const Instruction> block = blockFrom(module, pending.back());
    const Id function = owners[pending.back()];
    pending.pop_back();
    if (block[0].opcode == Op::OpFunction) {
      const Instruction& first = firstLabel(module, function);
      if (first.opcode == Op::OpLabel) enqueue(first.result, Op::OpLabel, function);
    }
    for (const Instruction& each : block) {
      owners[each.index] = function;
      for (const Id callee : callees(module, each)) enqueue(callee, Op::OpFunction, callee);
      for (const Id label : branchTargets(module, each, constants)) enqueue(label, Op::OpLabel, function);
    }
  }
  return owners;
}

EntryPoint::EntryPoint(const Module& whole, Id entryFunction, const Specialization& specialization)
    : module(whole),
      function(entryFunction),
      constants(whole, specialization),
      owners(reachableCode(whole, entryFunction, &constants)) {}

std::vector<const Instruction*> EntryPoint::users(Id id) const {
  std::vector<const Instruction*> found;
  for (const Module::Use use : module.uses(id)) {
    if (owners[use.user] != 0) found.push_back(&module.instructions()[use.user]);
  }
  return found;
}

std::vector<Id> EntryPoint::targets(const Instruction& instruction) const {
  return branchTargets(module, instruction, &constants);
}

std::optional<IntervalSet> EntryPoint::codeAfter(const Instruction& start, const Ends& ends) const {
  std::vector<Interval> code;
  std::unordered_set<Id> seen;
  for (std::vector<uint32_t> pending = {start.index}; !pending.empty();) {
    if (walked_ > kMostWalked) return std::nullopt;
    const std::span<const Instruction> block = blockFrom(module, pending.back());
    pending.pop_back();
    walked_ += block.size();
    Interval& run = code.emplace_back(Interval{uint64_t{block[0].index} + 1, 0});
    for (const Instruction& each : block.subspan(1)) {
      run.end = uint64_t{each.index} + 1;
      if (ends(each)) break;
      for (const Id label : targets(each)) {
        if (seen.insert(label).second) pending.push_back(module.at(label).index);
      }
    }
  }
  return IntervalSet::unionOf(std::move(code));
}

std::vector<const Instruction*> plainStores(const EntryPoint& entry, const Instruction& variable) {
  if (variable.opcode != Op::OpVariable || variable.operands.size() != 1 || !entry.reaches(variable)) return {};
  std::vector<const Instruction*> stores;
  for (const Instruction* user : entry.users(variable.result)) {
    if (user->opcode == Op::OpLoad) continue;
    if (user->opcode != Op::OpStore || (*user)[0] != variable.result) return {};
    stores.push_back(user);
  }
  return stores;
}

}  // namespace pushtrace::spirv
