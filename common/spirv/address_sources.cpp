#include "common/spirv/address_sources.h"

#include <unordered_set>

#include "common/spirv/pointers.h"

namespace pushtrace::spirv {
namespace {

// Walks back from every address to all that it is computed from, whatever the order of the instructions. A local
// variable stands for everything that is stored in it, and a function for everything that it returns.
class AddressTracer {
 public:
  explicit AddressTracer(const Module& module) : module_(module) {
    Id function = 0;
    for (const Instruction& each : module.instructions()) {
      if (each.opcode == Op::OpFunction) function = each.result;
      if (each.opcode == Op::OpReturnValue) holds_.emplace(function, each[0]);
      if (each.opcode == Op::OpStore && isLocal(each[0])) holds_.emplace(variableOf(each[0]), each[1]);
      if (each.opcode == Op::OpCopyMemory && isLocal(each[0])) copies_.emplace(variableOf(each[0]), each[1]);
      if (each.opcode == Op::OpFunctionCall) passArguments(each);
      if (each.opcode == Op::OpDecorate && static_cast<spv::Decoration>(each[1]) == spv::Decoration::BufferBlock) {
        oldStorageBuffers_ = true;
      }
      if (each.opcode == Op::OpConvertUToAccelerationStructureKHR ||
          storageOf(each.result) == Storage::PhysicalStorageBuffer) {
        reach(each.result);
      }
    }
  }

  AddressSources trace() {
    while (!pending_.empty()) {
      const Id id = pending_.back();
      pending_.pop_back();
      for (auto [held, last] = holds_.equal_range(id); held != last; ++held) reach(held->second);
      for (auto [copied, last] = copies_.equal_range(id); copied != last; ++copied) load(copied->second);
      if (const Instruction* made = module_.find(id)) {
        follow(*made);
      } else if (module_.newer()) {
        found_.elsewhere = true;
      }
    }
    return found_;
  }

 private:
  using Storage = spv::StorageClass;

  [[nodiscard]] Storage storageOf(Id pointer) const {
    const Instruction* type = module_.typeOf(pointer);
    return isPointerType(type) ? static_cast<Storage>((*type)[0]) : Storage::Max;
  }

  [[nodiscard]] bool isLocal(Id pointer) const {
    return storageOf(pointer) == Storage::Function || storageOf(pointer) == Storage::Private;
  }

  // A chain is made after its base, so one that leads on is malformed, and cannot loop.
  [[nodiscard]] Id variableOf(Id pointer) const {
    for (const Instruction* at = module_.find(pointer); at != nullptr;) {
      const Instruction* base = module_.find(basePointer(*at));
      if (base == nullptr || base->index >= at->index) return at->result;
      at = base;
    }
    return pointer;
  }

  void passArguments(const Instruction& call) {
    for (const Id argument : call.from(1)) {
      const Id passed = isLocal(argument) ? variableOf(argument) : argument;
      for (const Id parameter : module_.receivers(call, argument)) {
        holds_.emplace(parameter, passed);
        if (isLocal(argument)) holds_.emplace(passed, parameter);
      }
    }
  }

  void reach(Id id) {
    if (reached_.insert(id).second) pending_.push_back(id);
  }

  void follow(const Instruction& made) {
    if (made.opcode == Op::OpSpecConstant) found_.constants = true;
    if (made.opcode == Op::OpIMul) return;  // an index times a stride
    if (made.opcode == Op::OpFunctionCall) return reach(made[0]);
    if (const Id base = basePointer(made)) return reach(base);
    for (const Id operand : made.ids()) loadsThrough(made, operand) ? load(operand) : reach(operand);
  }

  void load(Id pointer) {
    switch (storageOf(pointer)) {
      case Storage::Function:
      case Storage::Private:
        return reach(variableOf(pointer));
      case Storage::PushConstant:
        return;
      case Storage::Uniform:
        found_.uniformBuffers = true;
        found_.storageBuffers = found_.storageBuffers || oldStorageBuffers_;
        return;
      case Storage::StorageBuffer:
        found_.storageBuffers = true;
        return;
      case Storage::PhysicalStorageBuffer:
        found_.addressedBuffers = true;
        return;
      case Storage::ShaderRecordBufferKHR:
        found_.shaderRecords = true;
        return;
      default:
        if (!module_.decoration(spv::Decoration::BuiltIn, variableOf(pointer))) found_.elsewhere = true;
    }
  }

  const Module& module_;
  bool oldStorageBuffers_ = false;          // before SPIR-V 1.3 they were uniform blocks with a decoration
  std::unordered_multimap<Id, Id> holds_;   // values, by variable, parameter or function
  std::unordered_multimap<Id, Id> copies_;  // the pointers that a variable is filled through
  std::unordered_set<Id> reached_;
  std::vector<Id> pending_;
  AddressSources found_;
};

}  // namespace

AddressSources findAddressSources(const Module& module) {
  const bool any = module.has(spv::Capability::PhysicalStorageBufferAddresses) ||
                   module.has(spv::Capability::RayTracingKHR) || module.has(spv::Capability::RayQueryKHR);
  return any ? AddressTracer(module).trace() : AddressSources{};
}

}  // namespace pushtrace::spirv
