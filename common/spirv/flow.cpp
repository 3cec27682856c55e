#include "common/spirv/flow.h"

#include <algorithm>
#include <iterator>
#include <tuple>

namespace pushtrace::spirv {
namespace {

constexpr size_t kRememberedCalls = 3;
constexpr size_t kMostForks = 1024;  // of one access chain whose indices count in loops
constexpr uint32_t kLongestVector = 16;

uint32_t asIndex(uint64_t value) { return static_cast<uint32_t>(std::min<uint64_t>(value, kAnyIndex - 1)); }

}  // namespace

bool Flow::operator<(const Flow& other) const {
  const auto fields = [](const Flow& flow) {
    return std::tie(flow.id, flow.form, flow.certain, flow.always, flow.derived, flow.lifetime, flow.path, flow.within,
                    flow.calls);
  };
  return fields(*this) < fields(other);
}

FlowTracer::FlowTracer(const EntryPoint& entry, IntervalSet unconditional)
    : entry_(entry), unconditional_(std::move(unconditional)), indices_(entry) {}

// The pointers first, then each load on its own, so that it is known which loads go nowhere.
void FlowTracer::trace(Id variable) {
  origin_ = &entry_.module.at(variable);
  if (!spread({.id = variable, .form = Flow::Form::kBlockPointer, .always = !unconditional_.empty()})) lose({});
  for (const auto& [instruction, flow] : loads_) {
    origin_ = instruction;
    used_ = false;
    if (!spread(flow)) {
      lose(flow.path);
    } else if (!used_) {
      drop(flow);
    }
  }
}

// False if it had to give up.
bool FlowTracer::spread(const Flow& start) {
  seen_.clear();
  pending_.clear();
  pass(start, start.id);
  while (!pending_.empty()) {
    const Flow& flow = *pending_.back();
    pending_.pop_back();
    for (const Module::Use each : entry_.module.uses(flow.id)) {
      if (++steps_ > kMostFlowSteps) return false;
      const Instruction& user = entry_.module.instructions()[each.user];
      if (entry_.reaches(user)) {
        visit(flow, user);
      } else if (flow.form != Flow::Form::kBlockPointer) {
        used_ = true;
        close(flow);
      }
    }
  }
  return true;
}

void FlowTracer::pass(Flow flow, Id to) {
  if (flow.path.size() + flow.within.size() > kLongestPath) return giveUp({});
  flow.id = to;
  ++steps_;
  const auto [added, isNew] = seen_.insert(std::move(flow));
  if (isNew) pending_.push_back(&*added);
}

void FlowTracer::use(const Flow& flow, const Instruction& user) {
  used_ = true;
  consume(flow, user);
}

void FlowTracer::giveUp(const Path& path) {
  used_ = true;
  lose(path);
}

void FlowTracer::visit(const Flow& flow, const Instruction& user) {
  switch (user.opcode) {
    case Op::OpCopyObject:
    case Op::OpCopyLogical:
      return pass(flow, user.result);
    case Op::OpPhi:
    case Op::OpSelect:
      return select(flow, user);
    case Op::OpFunctionCall:
      return call(flow, user);
    case Op::OpReturnValue:
      return returnToCallers(flow, user);
    default:
      return flow.form == Flow::Form::kValue ? visitValue(flow, user) : visitPointer(flow, user);
  }
}

void FlowTracer::visitPointer(Flow flow, const Instruction& user) {
  const bool intoBlock = flow.form == Flow::Form::kBlockPointer;
  const auto loaded = [&](const Flow& value) {
    return intoBlock ? void(loads_.emplace_back(&user, value)) : pass(value, value.id);
  };
  if (intoBlock) origin_ = &user;
  if (isAccessChain(user.opcode) && user[0] == flow.id) return narrow(flow, user.from(1), user);
  if (user.opcode == Op::OpLoad) {
    if (isOverwritten(flow, user)) return;
    flow.form = Flow::Form::kValue;
    flow.lifetime = 0;
    flow.id = user.result;
    return loaded(flow);
  }
  if (user.opcode == Op::OpCopyMemory && user[1] == flow.id) {
    std::vector<Flow> copies;
    if (!intoLocals(flow, user, copies)) return use(flow, user);
    for (const Flow& copy : copies) loaded(copy);
    return;
  }
  const bool overwrites = user.opcode == Op::OpStore || user.opcode == Op::OpCopyMemory;
  if (overwrites && user[0] == flow.id) return;
  // Pointer arithmetic, a cast or something new: it may reach any byte.
  if (flow.derived == 0) giveUp(intoBlock ? Path{} : flow.path);
}

void FlowTracer::visitValue(const Flow& flow, const Instruction& user) {
  switch (user.opcode) {
    case Op::OpCompositeExtract: {
      Flow part = flow;
      const auto enters = [&](uint32_t index) { return step(part, asIndex(index)); };
      if (std::ranges::all_of(user.from(1), enters)) pass(part, user.result);
      return;
    }
    case Op::OpVectorExtractDynamic:
      if (user[1] != flow.id) return narrow(flow, user.from(1), user);
      break;
    case Op::OpVectorShuffle:
      if (vectorLength(user[0]) != 0 && vectorLength(flow.id) != 0) return shuffle(flow, user);
      break;
    case Op::OpCompositeConstruct:
      return construct(flow, user);
    case Op::OpCompositeInsert:
      return insert(flow, user);
    case Op::OpStore: {
      std::vector<Flow> stored;
      if (user[0] == flow.id || !intoLocals(flow, user, stored)) break;
      for (const Flow& each : stored) pass(each, each.id);
      return;
    }
    default:
      break;
  }
  use(flow, user);
}

uint32_t FlowTracer::vectorLength(Id value) const {
  const Instruction* type = entry_.module.typeOf(value);
  return type && type->opcode == Op::OpTypeVector && (*type)[1] <= kLongestVector ? (*type)[1] : 0;
}

std::vector<Flow> FlowTracer::components(const Flow& flow) const {
  const uint32_t length = flow.within.empty() ? vectorLength(flow.id) : 0;
  if (length == 0) return {flow};
  std::vector<Flow> parts(length, flow);
  for (uint32_t i = 0; i < length; ++i) {
    step(parts[i], i);
    parts[i].within = {i};
  }
  return parts;
}

// Goes one index deeper. False if the flow's part is not there.
bool FlowTracer::step(Flow& flow, uint32_t index) {
  flow.certain &= index != kAnyIndex;
  if (flow.within.empty()) {
    if (flow.derived == 0) flow.path.push_back(index);
    return true;
  }
  const uint32_t expected = flow.within.front();
  flow.within.erase(flow.within.begin());
  return index == expected || index == kAnyIndex || expected == kAnyIndex;
}

void FlowTracer::narrow(const Flow& flow, std::span<const Id> indices, const Instruction& user) {
  std::vector<Flow> forks = {flow};
  for (const Id id : indices.first(std::min(indices.size(), kLongestPath + 1))) {
    const IndexValues known = indices_.valuesOf(id, user);
    Path choices;
    std::ranges::transform(known.values, std::back_inserter(choices), asIndex);
    if (choices.empty() || choices.size() * forks.size() > kMostForks) choices = {kAnyIndex};
    std::vector<Flow> deeper;
    for (const Flow& fork : forks) {
      for (const uint32_t choice : choices) {
        Flow part = fork;
        part.certain &= known.certain;
        if (step(part, choice)) deeper.push_back(std::move(part));
      }
    }
    forks = std::move(deeper);
    steps_ += forks.size();
  }
  for (const Flow& fork : forks) pass(fork, user.result);
}

void FlowTracer::shuffle(const Flow& flow, const Instruction& user) {
  const uint32_t firstLength = vectorLength(user[0]);
  for (uint32_t i = 0; i + 2 < user.operands.size(); ++i, ++steps_) {
    const uint32_t component = user[i + 2];
    const bool inFirst = component < firstLength;
    if (component == UINT32_MAX || user[inFirst ? 0 : 1] != flow.id) continue;
    Flow part = flow;
    if (!step(part, inFirst ? component : component - firstLength)) continue;
    part.within = {i};
    pass(part, user.result);
  }
}

// A vector is made of scalars and of the components of shorter vectors.
void FlowTracer::construct(const Flow& flow, const Instruction& user) {
  const Instruction* type = entry_.module.find(user.type);
  const Op kind = type ? type->opcode : Op::OpNop;
  if (kind != Op::OpTypeVector && kind != Op::OpTypeMatrix && kind != Op::OpTypeArray && kind != Op::OpTypeStruct) {
    return use(flow, user);
  }
  steps_ += user.operands.size();
  uint32_t position = 0;
  for (const Id operand : user.operands) {
    const uint32_t spliced = kind == Op::OpTypeVector ? vectorLength(operand) : 0;
    if (operand == flow.id) {
      for (Flow part : spliced != 0 ? components(flow) : std::vector{flow}) {
        if (spliced == 0) part.within.insert(part.within.begin(), 0);
        if (part.within[0] != kAnyIndex) part.within[0] += position;
        pass(part, user.result);
      }
    }
    position += std::max(spliced, 1U);
  }
}

void FlowTracer::insert(const Flow& flow, const Instruction& user) {
  const std::span<const uint32_t> place = user.from(2);
  if (user[1] == flow.id) {
    for (const Flow& part : components(flow)) {
      if (!startsWith(part.within, place)) pass(part, user.result);
    }
  }
  if (user[0] != flow.id) return;
  Flow inserted = flow;
  inserted.within.insert(inserted.within.begin(), place.begin(), place.end());
  pass(inserted, user.result);
}

void FlowTracer::select(Flow flow, const Instruction& user) {
  const std::optional<uint64_t> fixed = user.opcode == Op::OpSelect ? entry_.constants.value(user[0]) : std::nullopt;
  if (fixed && user[*fixed ? 1 : 2] != flow.id) {
    used_ = true;  // specialization chose the other value
    return;
  }
  flow.always &= fixed.has_value();
  pass(flow, user.result);
}

void FlowTracer::call(Flow flow, const Instruction& user) {
  if (isOverwritten(flow, user)) return;
  flow.always &= alwaysRuns(user);
  if (flow.calls.size() == kRememberedCalls) flow.calls.erase(flow.calls.begin());
  flow.calls.push_back(user.index);
  steps_ += user.operands.size();
  for (const Id parameter : entry_.module.receivers(user, flow.id)) pass(flow, parameter);
}

// The call that a flow came into `function` through, which is taken off `calls`; all of them if that is not known.
std::vector<const Instruction*> FlowTracer::callers(Id function, std::vector<uint32_t>& calls) const {
  if (!calls.empty()) {
    const Instruction& latest = entry_.module.instructions()[calls.back()];
    calls.pop_back();
    if (latest[0] == function) return {&latest};
    calls.clear();
  }
  return entry_.users(function);
}

void FlowTracer::returnToCallers(const Flow& flow, const Instruction& user) {
  Flow result = flow;
  result.always &= alwaysRuns(user);
  for (const Instruction* caller : callers(entry_.owners[user.index], result.calls)) {
    if (caller->opcode == Op::OpFunctionCall) {
      pass(result, caller->result);
    } else {
      use(flow, user);
    }
  }
}

}  // namespace pushtrace::spirv
