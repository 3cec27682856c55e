// A load is not yet a read: its value is followed through extracts, local variables and calls, and only the parts that
// reach some other instruction count. Stores that overwrite a local are ignored, so the result errs towards "read".
#include "common/spirv/read_tracer.h"

#include <algorithm>
#include <set>

namespace pushtrace::spirv {
namespace {

constexpr size_t kMaxSteps = 1 << 18;
constexpr size_t kLongestPath = 80;

// An id that holds, or points to, a part of the block.
struct Flow {
  enum class Form : uint8_t { kBlockPointer, kLocalPointer, kValue };

  Id id = 0;
  Form form = Form::kValue;
  bool certain = true;
  bool computed = false;  // already read; followed further only to see whether it becomes an address
  Path path;              // which part of the block
  Path within;            // where that part sits inside the id's own composite

  bool operator<(const Flow& other) const {
    return std::tie(id, form, certain, computed, path, within) <
           std::tie(other.id, other.form, other.certain, other.computed, other.path, other.within);
  }
};

bool isAccessChain(Op opcode) { return opcode == Op::OpAccessChain || opcode == Op::OpInBoundsAccessChain; }

bool canBuildAddress(Op opcode) {
  return opcode == Op::OpBitcast || opcode == Op::OpUConvert || opcode == Op::OpIAdd || opcode == Op::OpIAddCarry ||
         opcode == Op::OpISub || opcode == Op::OpBitwiseOr || opcode == Op::OpShiftLeftLogical ||
         opcode == Op::OpCompositeConstruct || opcode == Op::OpVectorShuffle;
}

class Tracer {
 public:
  Tracer(const Module& module, const Constants& constants, const std::vector<Id>& owners)
      : module_(module),
        constants_(constants),
        owners_(owners),
        firstFunction_(
            static_cast<size_t>(std::ranges::find(module.instructions(), Op::OpFunction, &Instruction::opcode) -
                                module.instructions().begin())),
        hasAddresses_(module.has(spv::Capability::PhysicalStorageBufferAddresses)) {}

  std::map<Path, Access> trace(Id variable) {
    origin_ = &module_.at(variable);
    if (!spread({variable, Flow::Form::kBlockPointer})) note({}, false);
    for (const auto& [instruction, flow] : loads_) {
      origin_ = instruction;
      used_ = false;
      const bool finished = spread(flow);
      // A value that goes nowhere was still loaded.
      if (!finished || !used_) note(flow.path, finished && flow.certain);
    }
    return std::move(accesses_);
  }

 private:
  // False if it had to give up.
  bool spread(const Flow& start) {
    seen_.clear();
    pending_.clear();
    pass(start, start.id);
    while (!pending_.empty()) {
      const Flow& flow = *pending_.back();
      pending_.pop_back();
      for (const Module::Use use : module_.uses(flow.id)) {
        if (++steps_ > kMaxSteps) return false;
        const Instruction& user = module_.instructions()[use.user];
        if (owners_[use.user] != 0) {
          visit(flow, user);
        } else if (use.user > firstFunction_) {
          used_ = true;  // by code that specialization has closed
        }
      }
    }
    return true;
  }

  void pass(Flow flow, Id to) {
    if (flow.path.size() + flow.within.size() > kLongestPath) return note({}, false);
    flow.id = to;
    const auto [added, isNew] = seen_.insert(std::move(flow));
    if (isNew) pending_.push_back(&*added);
  }

  void note(const Path& path, bool certain) {
    used_ = true;
    Access& access = accesses_[path];
    access.certain |= certain;
    if (!access.instruction) access.instruction = origin_;
  }

  void visit(const Flow& flow, const Instruction& user) {
    switch (user.opcode) {
      case Op::OpCopyObject:
      case Op::OpCopyLogical:
      case Op::OpPhi:
        return pass(flow, user.result);
      case Op::OpSelect:
        return select(flow, user);
      case Op::OpFunctionCall:
        return call(flow, user);
      case Op::OpReturnValue:
        return returnToCallers(flow, owners_[user.index]);
      default:
        return flow.form == Flow::Form::kValue ? visitValue(flow, user) : visitPointer(flow, user);
    }
  }

  void visitPointer(Flow flow, const Instruction& user) {
    const bool intoBlock = flow.form == Flow::Form::kBlockPointer;
    if (intoBlock) origin_ = &user;
    if (isAccessChain(user.opcode) && user[0] == flow.id) return narrow(flow, indices(user.from(1)), user.result);
    if (user.opcode == Op::OpLoad) {
      flow.form = Flow::Form::kValue;
      flow.id = user.result;
      return intoBlock ? void(loads_.emplace_back(&user, flow)) : pass(flow, user.result);
    }
    if (user.opcode == Op::OpCopyMemory && user[1] == flow.id) {
      if (!toLocal(flow, user[0])) return read(flow);
      return intoBlock ? void(loads_.emplace_back(&user, flow)) : pass(flow, flow.id);
    }
    const bool overwrites = user.opcode == Op::OpStore || user.opcode == Op::OpCopyMemory;
    if (overwrites && user[0] == flow.id) return;
    // Pointer arithmetic, a cast or something new: it may reach any byte.
    if (!flow.computed) note(intoBlock ? Path{} : flow.path, false);
  }

  void visitValue(Flow flow, const Instruction& user) {
    switch (user.opcode) {
      case Op::OpCompositeExtract:
        return narrow(flow, {user.from(1).begin(), user.from(1).end()}, user.result);
      case Op::OpVectorExtractDynamic:
        if (user[1] != flow.id) return narrow(flow, indices(user.from(1)), user.result);
        break;
      case Op::OpVectorShuffle:
        if (flow.within.empty() && !flow.computed) return shuffle(flow, user);
        break;
      case Op::OpCompositeConstruct:
        if (module_.at(user.type).opcode != Op::OpTypeVector) return construct(flow, user);
        break;
      case Op::OpCompositeInsert:
        if (user[1] == flow.id) pass(flow, user.result);
        if (user[0] != flow.id) return;
        flow.within.insert(flow.within.begin(), user.from(2).begin(), user.from(2).end());
        return pass(flow, user.result);
      case Op::OpStore:
        if (user[0] != flow.id && toLocal(flow, user[0])) return pass(flow, flow.id);
        break;
      default:
        break;
    }
    consume(flow, user);
  }

  void read(const Flow& flow) {
    if (!flow.computed) note(flow.path, flow.certain);
  }

  void consume(Flow flow, const Instruction& user) {
    read(flow);
    if (!hasAddresses_) return;
    const bool cast = user.opcode == Op::OpConvertUToPtr || user.opcode == Op::OpBitcast;
    if (cast && module_.at(user.type).opcode == Op::OpTypePointer) {
      accesses_[flow.path].address = true;
    } else if (canBuildAddress(user.opcode)) {
      flow.computed = true;
      flow.within.clear();
      pass(flow, user.result);
    }
  }

  [[nodiscard]] Path indices(std::span<const Id> ids) const {
    Path path;
    for (const Id id : ids.first(std::min(ids.size(), kLongestPath + 1))) {
      const std::optional<uint64_t> value = constants_.value(id);
      path.push_back(value ? static_cast<uint32_t>(std::min<uint64_t>(*value, kAnyIndex - 1)) : kAnyIndex);
    }
    return path;
  }

  void narrow(Flow flow, const Path& steps, Id result) {
    for (const uint32_t step : steps) {
      flow.certain &= step != kAnyIndex;
      if (flow.within.empty()) {
        if (!flow.computed) flow.path.push_back(step);
        continue;
      }
      const uint32_t expected = flow.within.front();
      if (step != expected && step != kAnyIndex && expected != kAnyIndex) return;
      flow.within.erase(flow.within.begin());
    }
    pass(flow, result);
  }

  void shuffle(const Flow& flow, const Instruction& user) {
    const Instruction* first = module_.find(user[0]);
    if (!first) return consume(flow, user);
    const uint32_t firstLength = module_.at(first->type)[1];
    for (const uint32_t component : user.from(2)) {
      const bool inFirst = component < firstLength;
      if (component == UINT32_MAX || user[inFirst ? 0 : 1] != flow.id) continue;
      Flow part = flow;
      part.path.push_back(inFirst ? component : component - firstLength);
      consume(part, user);
      ++steps_;
    }
  }

  void construct(const Flow& flow, const Instruction& user) {
    steps_ += user.operands.size();
    for (uint32_t i = 0; i < user.operands.size(); ++i) {
      if (user[i] != flow.id) continue;
      Flow part = flow;
      part.within.insert(part.within.begin(), i);
      pass(part, user.result);
    }
  }

  void select(const Flow& flow, const Instruction& user) {
    const std::optional<uint64_t> condition = constants_.value(user[0]);
    if (!condition || user[*condition ? 1 : 2] == flow.id) return pass(flow, user.result);
    used_ = true;  // specialization chose the other value
  }

  void call(const Flow& flow, const Instruction& user) {
    const std::vector<Instruction>& code = module_.instructions();
    size_t argument = 1;
    for (size_t i = module_.at(user[0]).index + 1; i < code.size() && owners_[i] != 0; ++i, ++steps_) {
      if (code[i].opcode == Op::OpLabel) return;
      if (code[i].opcode == Op::OpFunctionParameter && user[argument++] == flow.id) pass(flow, code[i].result);
    }
  }

  void returnToCallers(const Flow& flow, Id function) {
    for (const Module::Use use : module_.uses(function)) {
      const Instruction& caller = module_.instructions()[use.user];
      if (owners_[use.user] != 0 && caller.opcode == Op::OpFunctionCall) pass(flow, caller.result);
      ++steps_;
    }
  }

  // Moves the flow into the variable that `pointer` leads to, if only this invocation can see that variable.
  bool toLocal(Flow& flow, Id pointer) const {
    Path within = flow.within;
    const Instruction* target = module_.find(pointer);
    for (size_t links = 0; target && isAccessChain(target->opcode) && links < kLongestPath; ++links) {
      const Path steps = indices(target->from(1));
      within.insert(within.begin(), steps.begin(), steps.end());
      target = module_.find((*target)[0]);
    }
    if (!target || target->opcode != Op::OpVariable) return false;
    const auto storage = static_cast<spv::StorageClass>((*target)[0]);
    if (storage != spv::StorageClass::Function && storage != spv::StorageClass::Private) return false;
    flow.id = target->result;
    flow.form = Flow::Form::kLocalPointer;
    flow.within = std::move(within);
    return true;
  }

  const Module& module_;
  const Constants& constants_;
  const std::vector<Id>& owners_;
  size_t firstFunction_;  // before it stand names and decorations, which are no uses
  bool hasAddresses_;
  std::set<Flow> seen_;
  std::vector<const Flow*> pending_;
  std::vector<std::pair<const Instruction*, Flow>> loads_;
  std::map<Path, Access> accesses_;
  const Instruction* origin_ = nullptr;  // the load being followed
  bool used_ = false;
  size_t steps_ = 0;
};

}  // namespace

std::map<Path, Access> traceReads(const Module& module, const Constants& constants, const std::vector<Id>& owners,
                                  Id variable) {
  return Tracer(module, constants, owners).trace(variable);
}

}  // namespace pushtrace::spirv
