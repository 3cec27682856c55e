// Walks back from the pointers through all that they are computed from, and through variables and functions whatever
// the order of the code. The walk ends at loads from buffers: what those give is no pushed address.
#include "common/spirv/stored_addresses.h"

#include <unordered_set>

#include "common/spirv/pointers.h"

namespace pushtrace::spirv {
namespace {

using Storage = spv::StorageClass;

class SourceWalk {
 public:
  SourceWalk(const Module& module, std::vector<Id> pointers) : module_(module), pending_(std::move(pointers)) {
    for (const Instruction& each : module.instructions()) {
      if (each.opcode == Op::OpReturnValue) returned_.push_back(each[0]);
      if (each.opcode != Op::OpFunctionCall) continue;
      for (const Id argument : each.from(1)) {
        for (const Id parameter : module.receivers(each, argument)) arguments_[parameter].push_back(argument);
      }
    }
  }

  ByteSet run() {
    for (std::unordered_set<Id> seen; !pending_.empty();) {
      const Id id = pending_.back();
      pending_.pop_back();
      if (seen.insert(id).second) visit(id);
    }
    return bytes_;
  }

 private:
  [[nodiscard]] bool pointsInto(Id id, std::initializer_list<Storage> classes) const {
    const Instruction* type = module_.typeOf(id);
    return isPointerType(type) && std::ranges::count(classes, static_cast<Storage>((*type)[0])) != 0;
  }

  [[nodiscard]] bool isLocal(Id id) const {
    return pointsInto(id, {Storage::Function, Storage::Private, Storage::Workgroup});
  }

  void follow(std::span<const Id> ids) { pending_.insert(pending_.end(), ids.begin(), ids.end()); }

  void visit(Id id) {
    const Instruction* source = module_.find(id);
    if (source == nullptr) return bytes_.add(module_.newer() ? kEverything : Interval{});
    if (isLocal(id)) followStoresTo(id);
    if (const Id base = basePointer(*source)) return pending_.push_back(base);
    switch (source->opcode) {
      case Op::OpLoad:
        return visitLoad((*source)[0]);
      case Op::OpFunctionParameter:
        return follow(arguments_[id]);
      case Op::OpFunctionCall:
        return follow(returned_);
      default:
        return follow(source->ids());
    }
  }

  void visitLoad(Id pointer) {
    if (isLocal(pointer)) return pending_.push_back(pointer);
    if (pointsInto(pointer, {Storage::PushConstant})) return bytes_.add(memberAt(pointer));
    const bool ofResource = pointsInto(
        pointer, {Storage::PhysicalStorageBuffer, Storage::StorageBuffer, Storage::Uniform, Storage::UniformConstant});
    // Another stage may hand on any address that it was pushed.
    if (!ofResource && !isBuiltIn(pointer)) bytes_.add(kEverything);
  }

  [[nodiscard]] bool isBuiltIn(Id pointer) const {
    const Id base = basePointer(module_.at(pointer));
    return module_.decoration(spv::Decoration::BuiltIn, base != 0 ? base : pointer).has_value();
  }

  void followStoresTo(Id pointer) {
    for (const Module::Use use : module_.uses(pointer)) {
      const Instruction& user = module_.instructions()[use.user];
      if (user.opcode == Op::OpFunctionCall) follow(module_.receivers(user, pointer));
      if (basePointer(user) == pointer) pending_.push_back(user.result);
      if (!storesThrough(user, pointer)) continue;
      if (user.opcode == Op::OpCopyMemory) visitLoad(user[1]);
      pending_.push_back(user[1]);
    }
  }

  // From the member's offset to the next one's.
  [[nodiscard]] Interval memberAt(Id pointer) const {
    const auto isChain = [](const Instruction& each) {
      return each.opcode == Op::OpAccessChain || each.opcode == Op::OpInBoundsAccessChain;
    };
    const Instruction* chain = &module_.at(pointer);
    // A definition comes before its uses, which a malformed module need not respect.
    while (isChain(*chain) && isChain(module_.at((*chain)[0])) && module_.at((*chain)[0]).index < chain->index) {
      chain = &module_.at((*chain)[0]);
    }
    if (!isChain(*chain) || chain->operands.size() < 2) return kEverything;
    const Instruction& variable = module_.at((*chain)[0]);
    const Instruction& index = module_.at((*chain)[1]);
    if (variable.opcode != Op::OpVariable || index.opcode != Op::OpConstant) return kEverything;
    const Instruction& block = module_.at(module_.at(variable.type)[1]);
    const std::optional<uint32_t> offset = module_.decoration(spv::Decoration::Offset, block.result, index[0]);
    if (!offset) return kEverything;
    Interval member{*offset, kEverything.end};
    for (uint32_t other = 0; other < block.operands.size(); ++other) {
      const uint32_t start = module_.decoration(spv::Decoration::Offset, block.result, other).value_or(0);
      if (start > member.begin) member.end = std::min<uint64_t>(member.end, start);
    }
    return member;
  }

  const Module& module_;
  std::vector<Id> pending_;
  std::vector<Id> returned_;                           // by any function
  std::unordered_map<Id, std::vector<Id>> arguments_;  // by parameter
  ByteSet bytes_;
};

}  // namespace

ByteSet pushedSourcesOf(const Module& module, std::vector<Id> pointers) {
  return SourceWalk(module, std::move(pointers)).run();
}

}  // namespace pushtrace::spirv
