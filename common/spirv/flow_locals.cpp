// How a flow enters a local variable, and how long it stays there. Unoptimised code keeps everything in those.
#include <algorithm>

#include "common/spirv/flow.h"

namespace pushtrace::spirv {
namespace {

constexpr uint32_t kLongestPointerChain = 64;

bool mayOverlap(const Path& first, const Path& second) {
  const auto mayEqual = [](uint32_t a, uint32_t b) { return a == b || a == kAnyIndex || b == kAnyIndex; };
  return std::equal(first.begin(), first.begin() + std::min(first.size(), second.size()), second.begin(), mayEqual);
}

}  // namespace

Path FlowTracer::constantIndices(std::span<const Id> ids) const {
  Path path;
  for (const Id id : ids.first(std::min(ids.size(), kLongestPath + 1))) {
    const std::optional<uint64_t> value = entry_.constants.value(id);
    path.push_back(value && *value < kAnyIndex ? static_cast<uint32_t>(*value) : kAnyIndex);
  }
  return path;
}

// Where `pointer` may lead. False if that may be to anything but a local variable.
bool FlowTracer::findLocals(Id pointer, Local place, uint32_t depth, std::vector<Local>& found) {
  const Instruction* target = entry_.module.find(pointer);
  if (!target || depth > kLongestPointerChain || ++steps_ > kMostFlowSteps) return false;
  if (isAccessChain(target->opcode)) {
    const Path indices = constantIndices(target->from(1));
    place.within.insert(place.within.begin(), indices.begin(), indices.end());
    return findLocals((*target)[0], std::move(place), depth + 1, found);
  }
  if (target->opcode == Op::OpFunctionParameter) {
    const Id function = entry_.owners[target->index];
    const std::span<const Instruction> all = entry_.module.parameters(function);
    const auto position = std::ranges::count_if(all, [&](const Instruction& each) {
      return each.opcode == Op::OpFunctionParameter && each.index <= target->index;
    });
    steps_ += all.size();
    return function != 0 && std::ranges::all_of(callers(function, place.calls), [&](const Instruction* caller) {
             return caller->opcode == Op::OpFunctionCall && findLocals((*caller)[position], place, depth + 1, found);
           });
  }
  if (target->opcode != Op::OpVariable) return false;
  const auto storage = static_cast<spv::StorageClass>((*target)[0]);
  if (storage == spv::StorageClass::Private) place.calls.clear();  // it outlives them
  place.variable = target;
  found.push_back(std::move(place));
  return storage == spv::StorageClass::Function || storage == spv::StorageClass::Private;
}

// All that may write through `pointer`, which leads to `place`.
void FlowTracer::findStores(Id pointer, const Store& place, uint32_t depth, std::vector<Store>& found) {
  for (const Instruction* user : entry_.users(pointer)) {
    const bool follow = depth < kLongestPointerChain && ++steps_ < kMostFlowSteps;
    const bool stores = user->opcode == Op::OpStore || user->opcode == Op::OpCopyMemory;
    if (follow && isAccessChain(user->opcode)) {
      Store inner = place;
      for (const uint32_t index : constantIndices(user->from(1))) {
        inner.within.push_back(index);
        inner.direct &= index != kAnyIndex;
      }
      findStores(user->result, inner, depth + 1, found);
    } else if (follow && user->opcode == Op::OpFunctionCall) {
      for (const Id parameter : entry_.module.receivers(*user, pointer)) {
        findStores(parameter, {nullptr, place.within, false}, depth + 1, found);
      }
    } else if (user->opcode != Op::OpLoad && (!stores || (*user)[0] == pointer)) {
      found.push_back({user, place.within, place.direct && stores});
    }
  }
}

// The flows that a store starts. False if it may write where another invocation, or the host, can see it.
bool FlowTracer::intoLocals(const Flow& flow, const Instruction& store, std::vector<Flow>& stored) {
  std::vector<Local> locals;
  if (!findLocals(store[0], {.calls = flow.calls}, 0, locals)) return false;
  for (const Local& local : locals) {
    const auto [known, isNew] = stores_.try_emplace(local.variable->result);
    if (isNew) findStores(local.variable->result, {.direct = true}, 0, known->second);
    const std::vector<Store>& stores = known->second;
    const bool mayBeOverwritten =
        stores.size() > 1 && entry_.owners[local.variable->index] == entry_.owners[store.index];
    for (Flow part : mayBeOverwritten ? components(flow) : std::vector{flow}) {
      part.id = local.variable->result;
      part.form = Flow::Form::kLocalPointer;
      part.calls = local.calls;
      part.within.insert(part.within.begin(), local.within.begin(), local.within.end());
      const auto overlaps = [&](const Store& other) { return mayOverlap(other.within, part.within); };
      part.always &= alwaysRuns(store) && locals.size() == 1 && std::ranges::count_if(stores, overlaps) == 1;
      part.certain &= std::ranges::find(local.within, kAnyIndex) == local.within.end();
      part.lifetime = mayBeOverwritten ? lifetimeOf(store, part.within, stores) : 0;
      steps_ += stores.size() / 16;
      stored.push_back(std::move(part));
    }
  }
  return true;
}

uint32_t FlowTracer::lifetimeOf(const Instruction& store, const Path& within, const std::vector<Store>& stores) {
  const auto [known, isNew] = lifetimeByStore_.try_emplace({store.index, within}, 0);
  if (!isNew) return known->second;
  std::set<const Instruction*> overwrites;
  for (const Store& other : stores) {
    if (other.direct && other.instruction != &store && startsWith(within, other.within)) {
      overwrites.insert(other.instruction);
    }
  }
  if (overwrites.empty()) return 0;
  auto code = entry_.codeAfter(store, [&](const Instruction& each) { return overwrites.contains(&each); });
  if (!code) return 0;
  known->second = static_cast<uint32_t>(lifetimes_.size());
  lifetimes_.push_back({entry_.owners[store.index], std::move(*code)});
  return known->second;
}

// Whether a local pointer's value is gone by the time that `load` runs.
bool FlowTracer::isOverwritten(const Flow& flow, const Instruction& load) const {
  const Lifetime& lifetime = lifetimes_[flow.lifetime];
  return lifetime.function == entry_.owners[load.index] && !lifetime.code.contains(load.index);
}

}  // namespace pushtrace::spirv
