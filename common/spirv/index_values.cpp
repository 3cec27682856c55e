#include "common/spirv/index_values.h"

#include <algorithm>

namespace pushtrace::spirv {
namespace {

constexpr size_t kMostValues = 256;
constexpr uint32_t kDeepestExpression = 8;
constexpr size_t kMostIndexWork = 1 << 20;

uint64_t cut(uint64_t bits, uint32_t width) { return bits & (UINT64_MAX >> (64 - width)); }

// Whether `id` is the value of a phi, or is loaded from a variable.
bool comesFrom(const Module& module, Id id, const Instruction& holder) {
  const Instruction* value = module.find(id);
  return id == holder.result || (value && value->opcode == Op::OpLoad && (*value)[0] == holder.result);
}

}  // namespace

struct IndexFinder::Stepping {
  const Instruction* holder = nullptr;
  Constants::Number first;
  Op operation = Op::OpNop;
  uint64_t amount = 0;
  std::vector<const Instruction*> changes;  // after these it has a value that was not yet tested; the step is last
  std::vector<const Instruction*> tested;   // these make the step, and must run only with a value that passed
};

IndexValues IndexFinder::evaluate(Id id, const Instruction& user, uint32_t depth) {
  if (const std::optional<uint64_t> value = entry_.constants.value(id)) return {{*value}, true};
  const Instruction* source = entry_.module.find(id);
  if (!source || !entry_.reaches(*source) || depth > kDeepestExpression || ++work_ > kMostIndexWork) return {};
  if (source->opcode == Op::OpPhi) return ofCounter(*source, user);
  if (source->opcode != Op::OpLoad) return combine(*source, user, depth);
  const Instruction* variable = entry_.module.find((*source)[0]);
  if (!variable || variable->opcode != Op::OpVariable) return {};
  work_ += entry_.module.uses(variable->result).size();
  const std::vector<const Instruction*> stores = plainStores(entry_, *variable);
  if (stores.size() != 1) return ofCounter(*variable, *source);
  IndexValues stored = evaluate((*stores[0])[1], *stores[0], depth + 1);
  stored.certain &= stored.values.size() == 1;  // the load may come after the loop
  return stored;
}

IndexValues IndexFinder::combine(const Instruction& operation, const Instruction& user, uint32_t depth) {
  const size_t count = operation.operands.size();
  const auto widthAt = [&](size_t position) {
    const Instruction* type = entry_.module.typeOf(operation[position]);
    return type ? entry_.constants.widthOf(type->result) : 0;
  };
  const uint32_t width = entry_.constants.widthOf(operation.type);
  if (width == 0 || count < 1 || count > 2 || widthAt(0) == 0 || widthAt(count - 1) == 0) return {};
  const IndexValues left = evaluate(operation[0], user, depth + 1);
  const IndexValues right = count == 2 ? evaluate(operation[1], user, depth + 1) : IndexValues{{0}, true};
  if (left.values.size() * right.values.size() > kMostValues) return {};
  // Two operands that both vary may do so together, and then not every pair occurs.
  IndexValues result{{}, left.certain && right.certain && (left.values.size() == 1 || right.values.size() == 1)};
  for (const uint64_t a : left.values) {
    for (const uint64_t b : right.values) {
      const auto value = Constants::arithmetic(operation.opcode, {a, widthAt(0)}, {b, widthAt(count - 1)});
      if (!value) return {};
      result.values.push_back(cut(*value, width));
    }
  }
  work_ += result.values.size();
  std::ranges::sort(result.values);
  result.values.erase(std::unique(result.values.begin(), result.values.end()), result.values.end());
  return result;
}

IndexValues IndexFinder::ofCounter(const Instruction& holder, const Instruction& user) {
  const Counter& counter = counterIn(holder);
  return counter.untested.contains(user.index) ? IndexValues{} : counter.steps;
}

const IndexFinder::Counter& IndexFinder::counterIn(const Instruction& holder) {
  const auto [counter, isNew] = counters_.try_emplace(holder.result);
  if (isNew) counter->second = findCounter(holder);
  return counter->second;
}

std::optional<IndexFinder::Loop> IndexFinder::loopTestedBy(const Instruction& branch) {
  const Instruction* test = entry_.module.find(branch[0]);
  if (!test || test->operands.size() != 2) return std::nullopt;
  for (const Id operand : test->operands) {
    const Instruction* holder = entry_.module.find(operand);
    if (holder && holder->opcode == Op::OpLoad) holder = entry_.module.find((*holder)[0]);
    if (!holder || !entry_.reaches(*holder)) continue;
    const Counter& counter = counterIn(*holder);
    if (counter.loop.test == &branch && !counter.steps.values.empty()) return counter.loop;
  }
  return std::nullopt;
}

std::optional<IndexFinder::Stepping> IndexFinder::findStepping(const Instruction& holder) const {
  const Module& module = entry_.module;
  Stepping stepping{&holder};
  Id first = 0;
  Id next = 0;
  if (holder.opcode == Op::OpPhi) {
    if (holder.operands.size() != 4) return std::nullopt;
    const size_t back = entry_.constants.value(holder[0]) ? 2 : 0;
    first = holder[2 - back];
    next = holder[back];
    const size_t latch = size_t{module.at(holder[back + 1]).index} + 1;
    if (latch == module.instructions().size()) return std::nullopt;
    stepping.changes = {&holder};
    stepping.tested = {&module.instructions()[latch]};
  } else {
    stepping.changes = plainStores(entry_, holder);
    if (stepping.changes.size() != 2) return std::nullopt;
    first = (*stepping.changes[0])[1];
    next = (*stepping.changes[1])[1];
    stepping.tested = {stepping.changes[1]};
  }
  const Instruction* step = module.find(next);
  if (!step || step->operands.size() != 2 || !comesFrom(module, (*step)[0], holder)) return std::nullopt;
  const std::optional<uint64_t> start = entry_.constants.value(first);
  const std::optional<uint64_t> amount = entry_.constants.value((*step)[1]);
  const uint32_t width = entry_.constants.widthOf(step->type);
  if (!start || !amount || width == 0) return std::nullopt;
  if (holder.opcode != Op::OpPhi) stepping.tested.push_back(&module.at((*step)[0]));
  stepping.first = {*start, width};
  stepping.operation = step->opcode;
  stepping.amount = *amount;
  return stepping;
}

// The test is the first conditional branch after the step, and either of its sides may be the one that stays.
IndexFinder::Counter IndexFinder::findCounter(const Instruction& holder) const {
  const std::optional<Stepping> stepping = findStepping(holder);
  if (!stepping) return {};
  const Instruction* branch = nullptr;
  const auto upToBranch = entry_.codeAfter(*stepping->changes.back(), [&](const Instruction& each) {
    const bool chooses = entry_.targets(each).size() > 1;
    if (chooses && each.opcode == Op::OpBranchConditional) branch = &each;
    return chooses;
  });
  if (!upToBranch || !branch || (*branch)[1] == (*branch)[2]) return {};
  const Instruction* test = entry_.module.find((*branch)[0]);
  if (!test || test->operands.size() != 2) return {};
  const Id counted = (*test)[comesFrom(entry_.module, (*test)[0], holder) ? 0 : 1];
  if (!comesFrom(entry_.module, counted, holder)) return {};
  if (counted != holder.result && !upToBranch->contains(entry_.module.at(counted).index)) return {};
  const Counter counter = testedBy(*branch, 1, *stepping);
  return counter.steps.values.empty() ? testedBy(*branch, 2, *stepping) : counter;
}

// `staying` is the operand of the branch whose label continues the loop.
IndexFinder::Counter IndexFinder::testedBy(const Instruction& branch, size_t staying, const Stepping& stepping) const {
  const Instruction& test = entry_.module.at(branch[0]);
  const bool onLeft = comesFrom(entry_.module, test[0], *stepping.holder);
  const std::optional<uint64_t> bound = entry_.constants.value(test[onLeft ? 1 : 0]);
  if (!bound) return {};

  Counter counter{.loop = {&branch, branch[staying], branch[3 - staying], stepping.tested[0]}};
  std::vector<const Instruction*> starts = stepping.changes;
  starts.push_back(&entry_.module.at(branch[3 - staying]));
  for (const Instruction* start : starts) {
    const auto code = entry_.codeAfter(*start, [&](const Instruction& each) { return &each == &branch; });
    if (!code) return {};
    counter.untested |= *code;
  }
  const auto isUntested = [&](const Instruction* each) { return counter.untested.contains(each->index); };
  if (std::ranges::any_of(stepping.tested, isUntested)) return {};

  const Constants::Number limit{*bound, stepping.first.width};
  for (Constants::Number at = stepping.first;;) {
    const auto holds = Constants::arithmetic(test.opcode, onLeft ? at : limit, onLeft ? limit : at);
    const auto next = Constants::arithmetic(stepping.operation, at, {stepping.amount, at.width});
    if (!holds || !next || counter.steps.values.size() > kMostValues) return {};
    if (((*holds & 1U) != 0) != (staying == 1)) break;
    counter.steps.values.push_back(at.bits);
    at.bits = cut(*next, at.width);
  }
  counter.steps.certain = counter.steps.values.size() == 1 || isStraight(branch, staying);
  return counter;
}

// Whether a turn of the loop has no choice to make but the test.
bool IndexFinder::isStraight(const Instruction& branch, size_t staying) const {
  bool straight = true;
  const auto turn = entry_.codeAfter(entry_.module.at(branch[staying]), [&](const Instruction& each) {
    straight = straight && (&each == &branch || entry_.targets(each).size() < 2);
    return &each == &branch || !straight;
  });
  return turn && straight;
}

}  // namespace pushtrace::spirv
