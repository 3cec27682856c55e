#include "common/spirv/control_flow.h"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>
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

// From a label, or a function's start, up to the next label or the function's end.
std::span<const Instruction> blockFrom(const Module& module, uint32_t start) {
  const std::vector<Instruction>& code = module.instructions();
  for (size_t i = start + 1; i < code.size() && code[i].opcode != Op::OpFunction; ++i) {
    if (code[i].opcode == Op::OpLabel || code[i].opcode == Op::OpFunctionEnd) return {&code[start], i - start};
  }
  throw Unreadable("a function has no end");
}

// OpFunctionEnd for a function that is only declared.
const Instruction& firstLabel(const Module& module, Id function) {
  return module.instructions()[blockFrom(module, module.at(function).index).back().index + 1];
}

bool endsInvocation(Op opcode) {
  switch (opcode) {
    case Op::OpKill:
    case Op::OpTerminateInvocation:
    case Op::OpDemoteToHelperInvocation:
    case Op::OpIgnoreIntersectionKHR:
    case Op::OpIgnoreIntersectionNV:
    case Op::OpTerminateRayKHR:
    case Op::OpTerminateRayNV:
    case Op::OpReportIntersectionKHR:
    case Op::OpEmitMeshTasksEXT:
      return true;
    default:
      return false;
  }
}

class UnconditionalCode {
 public:
  explicit UnconditionalCode(const EntryPoint& entry) : entry_(entry) {}

  IntervalSet find() {
    findEndingFunctions();
    std::vector<Interval> code;
    std::vector<Id> pending = {entry_.function};
    std::unordered_set<Id> seen = {entry_.function};
    while (!pending.empty()) {
      const Instruction& first = firstLabel(entry_.module, pending.back());
      pending.pop_back();
      if (first.opcode != Op::OpLabel) continue;
      for (const Id label : blocksOnEveryPath(first.result)) {
        for (const Instruction& each : blockFrom(entry_.module, entry_.module.at(label).index)) {
          code.push_back({each.index, uint64_t{each.index} + 1});
          if (each.opcode == Op::OpFunctionCall && seen.insert(each[0]).second) pending.push_back(each[0]);
          if (mayEnd(each)) break;
        }
      }
    }
    return IntervalSet::unionOf(std::move(code));
  }

 private:
  static constexpr Id kExit = 0;  // stands for the label of a block that follows every way out of a function

  [[nodiscard]] bool mayEnd(const Instruction& instruction) const {
    return endsInvocation(instruction.opcode) || !instruction.known() ||
           (instruction.opcode == Op::OpFunctionCall && ending_.contains(instruction[0]));
  }

  void findEndingFunctions() {
    std::vector<const Instruction*> pending;
    for (const Instruction& each : entry_.module.instructions()) {
      if (entry_.reaches(each) && mayEnd(each)) pending.push_back(&each);
    }
    while (!pending.empty()) {
      const Id function = entry_.owners[pending.back()->index];
      pending.pop_back();
      if (!ending_.insert(function).second) continue;
      for (const Instruction* call : entry_.users(function)) pending.push_back(call);
    }
  }

  [[nodiscard]] std::vector<Id> successors(Id label) const {
    std::vector<Id> labels;
    if (label == kExit) return labels;
    for (const Instruction& each : blockFrom(entry_.module, entry_.module.at(label).index)) {
      if (mayEnd(each) || each.opcode == Op::OpReturn || each.opcode == Op::OpReturnValue) labels.push_back(kExit);
      for (const Id target : entry_.targets(each)) labels.push_back(target);
    }
    return labels;
  }

  [[nodiscard]] std::vector<Id> anyPathToExit(Id first) const {
    std::unordered_map<Id, Id> cameFrom = {{first, first}};
    for (std::vector<Id> pending = {first}; !pending.empty() && !cameFrom.contains(kExit);) {
      const Id label = pending.back();
      pending.pop_back();
      for (const Id next : successors(label)) {
        if (cameFrom.emplace(next, label).second) pending.push_back(next);
      }
    }
    if (!cameFrom.contains(kExit)) return {};
    std::vector<Id> path = {kExit};
    while (path.back() != first) path.push_back(cameFrom[path.back()]);
    std::ranges::reverse(path);
    return path;
  }

  // They are the blocks of any one path that no detour from an earlier block leads past.
  [[nodiscard]] std::vector<Id> blocksOnEveryPath(Id first) const {
    const std::vector<Id> path = anyPathToExit(first);
    std::unordered_map<Id, size_t> places;  // on the path; 0 for the blocks of detours already taken
    for (size_t i = 0; i < path.size(); ++i) places[path[i]] = i;
    std::vector<Id> blocks;
    for (size_t i = 0, farthest = 0; i + 1 < path.size(); ++i) {
      if (farthest <= i) blocks.push_back(path[i]);
      for (std::vector<Id> pending = {path[i]}; !pending.empty();) {
        const Id label = pending.back();
        pending.pop_back();
        for (const Id next : successors(label)) {
          const auto [place, isNew] = places.emplace(next, 0);
          if (isNew) pending.push_back(next);
          farthest = std::max(farthest, place->second);
        }
      }
    }
    return blocks;
  }

  const EntryPoint& entry_;
  std::unordered_set<Id> ending_;  // the functions that may not return
};

}  // namespace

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

IntervalSet unconditionalCode(const EntryPoint& entry) { return UnconditionalCode(entry).find(); }

}  // namespace pushtrace::spirv
