#include "common/spirv/stores.h"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "common/spirv/descriptors.h"
#include "common/spirv/pointers.h"
#include "common/spirv/stored_addresses.h"

namespace pushtrace::spirv {
namespace {

constexpr BindingSet::value_type kWholeHeap{UINT32_MAX, UINT32_MAX};  // no real binding

bool mayBeWritableBuffer(const Module& module, const Descriptor& descriptor) {
  if (descriptor.kind == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT) {
    return static_cast<spv::Dim>(module.at(descriptor.type)[1]) == spv::Dim::Buffer;
  }
  return descriptor.kind == 0 || descriptor.kind == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT;
}

// The ids that lead to the same buffer once `user` has taken `id`, which is a pointer or an image.
std::vector<Id> aliasesMadeBy(const Module& module, const Instruction& user, Id id) {
  switch (user.opcode) {
    case Op::OpFunctionCall:
      return module.receivers(user, id);
    case Op::OpLoad: {
      const Instruction* type = module.find(user.type);
      return type && type->opcode == Op::OpTypeImage ? std::vector{user.result} : std::vector<Id>{};
    }
    case Op::OpCopyObject:
    case Op::OpBitcast:
    case Op::OpSelect:
    case Op::OpPhi:
    case Op::OpImageTexelPointer:
      return {user.result};
    default:
      return basePointer(user) == id ? std::vector{user.result} : std::vector<Id>{};
  }
}

bool onlyReads(const Instruction& user, Id id) {
  switch (user.opcode) {
    case Op::OpArrayLength:
    case Op::OpUntypedArrayLengthKHR:
    case Op::OpImageRead:
    case Op::OpImageQuerySize:
    case Op::OpPtrEqual:
    case Op::OpPtrNotEqual:
    case Op::OpPtrDiff:
    case Op::OpCooperativeVectorMatrixMulNV:
    case Op::OpCooperativeVectorMatrixMulAddNV:
      return true;
    default:
      return loadsThrough(user, id) && !storesThrough(user, id);
  }
}

// The pointers and images that something may be written through: those that an instruction takes for anything but
// reading, and those that they are made from.
std::unordered_set<Id> writtenThrough(const Module& module, std::vector<Id> pending) {
  std::unordered_map<Id, std::vector<Id>> sources;
  std::vector<Id> written;
  while (!pending.empty()) {
    const Id id = pending.back();
    pending.pop_back();
    for (const Module::Use use : module.uses(id)) {
      const Instruction& user = module.instructions()[use.user];
      const std::vector<Id> aliases = aliasesMadeBy(module, user, id);
      if (aliases.empty() && !onlyReads(user, id)) written.push_back(id);
      for (const Id alias : aliases) {
        if (sources[alias].empty()) pending.push_back(alias);
        sources[alias].push_back(id);
      }
    }
  }
  std::unordered_set<Id> all;
  while (!written.empty()) {
    const Id id = written.back();
    written.pop_back();
    if (all.insert(id).second) written.insert(written.end(), sources[id].begin(), sources[id].end());
  }
  return all;
}

BindingSet writtenBindings(const Module& module) {
  std::vector<Id> variables;
  std::vector<std::pair<uint32_t, uint32_t>> bindings;
  for (const Instruction& variable : module.instructions()) {
    if (variable.opcode == Op::OpFunction) break;
    const std::optional<Descriptor> descriptor = isVariable(variable) ? descriptorOf(module, variable) : std::nullopt;
    if (!descriptor || !mayBeWritableBuffer(module, *descriptor)) continue;
    variables.push_back(variable.result);
    bindings.emplace_back(descriptor->set, descriptor->binding);
  }
  const std::unordered_set<Id> written = writtenThrough(module, variables);
  BindingSet found;
  for (size_t i = 0; i < variables.size(); ++i) {
    if (written.contains(variables[i])) found.insert(bindings[i]);
  }
  return found;
}

bool pointsInto(spv::StorageClass storage, const Instruction* type) {
  return isPointerType(type) && static_cast<spv::StorageClass>((*type)[0]) == storage;
}

// The result of an unknown instruction has no type, and so may be one.
bool mayBeAddress(const Module& module, Id id) {
  return !module.find(id) || pointsInto(spv::StorageClass::PhysicalStorageBuffer, module.typeOf(id));
}

bool storesByAddress(const Module& module, const Instruction& instruction) {
  if (instruction.operands.empty()) return false;
  if (instruction.known()) return storesThrough(instruction, instruction[0]) && mayBeAddress(module, instruction[0]);
  return std::ranges::any_of(instruction.operands, [&](Id id) { return module.find(id) && mayBeAddress(module, id); });
}

// For a shader that indexes the heaps itself, and so has no variable for a buffer.
bool mayStoreThroughHeap(const Module& module, const Instruction& instruction) {
  if (instruction.opcode == Op::OpImageWrite) return true;
  if (!instruction.known() || instruction.operands.empty() || !storesThrough(instruction, instruction[0])) return false;
  const Instruction* pointer = module.typeOf(instruction[0]);
  return pointer == nullptr || pointsInto(spv::StorageClass::StorageBuffer, pointer) ||
         pointsInto(spv::StorageClass::Image, pointer);
}

// `holders` has the types declared so far that can hold one.
bool canHoldAddress(const Module& module, const Instruction& type, const std::unordered_set<Id>& holders) {
  switch (type.opcode) {
    case Op::OpTypeInt:
      return type[0] == 64;
    case Op::OpTypeVector: {
      const Instruction* component = module.find(type[0]);
      return holders.contains(type[0]) || (type[1] == 2 && component && component->opcode == Op::OpTypeInt);
    }
    case Op::OpTypeArray:
      return holders.contains(type[0]);
    case Op::OpTypeStruct:
      return std::ranges::any_of(type.operands, [&](Id member) { return holders.contains(member); });
    default:
      return pointsInto(spv::StorageClass::PhysicalStorageBuffer, &type);
  }
}

bool loadsAddressFromBuffer(const Module& module) {
  using Storage = spv::StorageClass;
  std::unordered_set<Id> holders;
  for (const Instruction& each : module.instructions()) {
    if (each.opcode == Op::OpTypeForwardPointer) holders.insert(each[0]);
    if (canHoldAddress(module, each, holders)) holders.insert(each.result);
    if (each.opcode != Op::OpLoad || !holders.contains(each.type)) continue;
    const Instruction* from = module.typeOf(each[0]);
    if (mayBeAddress(module, each[0]) || pointsInto(Storage::Uniform, from) ||
        pointsInto(Storage::StorageBuffer, from)) {
      return true;
    }
  }
  return false;
}

}  // namespace

void Stores::add(const Stores& other) {
  bindings.insert(other.bindings.begin(), other.bindings.end());
  byAddress = byAddress || other.byAddress;
  byLoadedAddress = byLoadedAddress || other.byLoadedAddress;
  pushedAddresses |= other.pushedAddresses;
}

Stores findStores(const Module& module) {
  Stores stores{writtenBindings(module)};
  const auto throughHeap = [&](const Instruction& each) { return mayStoreThroughHeap(module, each); };
  if (module.has(spv::Capability::DescriptorHeapEXT) && std::ranges::any_of(module.instructions(), throughHeap)) {
    stores.bindings.insert(kWholeHeap);
  }
  if (!module.has(spv::Capability::PhysicalStorageBufferAddresses)) return stores;
  std::vector<Id> pointers;
  for (const Instruction& each : module.instructions()) {
    if (!storesByAddress(module, each)) continue;
    const auto operands = each.known() ? each.operands.first(1) : each.operands;
    pointers.insert(pointers.end(), operands.begin(), operands.end());
  }
  if (pointers.empty()) return stores;
  stores.byAddress = true;
  stores.byLoadedAddress = loadsAddressFromBuffer(module);
  stores.pushedAddresses = pushedSourcesOf(module, std::move(pointers));
  return stores;
}

Stores findStores(std::span<const uint32_t> code) {
  try {
    return findStores(Module(code));
  } catch (const Unreadable&) {
    return {};
  }
}

}  // namespace pushtrace::spirv
