#include "common/spirv/control_flow.h"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "common/spirv/index_values.h"

namespace pushtrace::spirv {
namespace {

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
    findConstantLoops();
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

  // A loop that takes at least one turn is left only after its step, so its way out is moved from the test to there.
  void findConstantLoops() {
    IndexFinder finder(entry_);
    for (const Instruction& each : entry_.module.instructions()) {
      if (each.opcode != Op::OpBranchConditional || !entry_.reaches(each)) continue;
      const std::optional<IndexFinder::Loop> loop = finder.loopTestedBy(each);
      if (!loop) continue;
      stays_[each.index] = loop->stay;
      exits_.emplace(loop->step->index, loop->exit);
    }
  }

  [[nodiscard]] std::vector<Id> successors(Id label) const {
    std::vector<Id> labels;
    if (label == kExit) return labels;
    for (const Instruction& each : blockFrom(entry_.module, entry_.module.at(label).index)) {
      if (mayEnd(each) || each.opcode == Op::OpReturn || each.opcode == Op::OpReturnValue) labels.push_back(kExit);
      for (auto [exit, end] = exits_.equal_range(each.index); exit != end; ++exit) labels.push_back(exit->second);
      const auto stay = stays_.find(each.index);
      for (const Id target : stay != stays_.end() ? std::vector{stay->second} : entry_.targets(each)) {
        labels.push_back(target);
      }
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
  std::unordered_set<Id> ending_;                // the functions that may not return
  std::unordered_map<uint32_t, Id> stays_;       // of constant loops, by the test's branch
  std::unordered_multimap<uint32_t, Id> exits_;  // and by the step
};

}  // namespace

IntervalSet unconditionalCode(const EntryPoint& entry) { return UnconditionalCode(entry).find(); }

}  // namespace pushtrace::spirv
