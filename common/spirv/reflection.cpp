#include "common/spirv/reflection.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <iterator>
#include <set>

#include "common/file.h"
#include "common/hash.h"
#include "common/spirv/block_uses.h"
#include "common/spirv/control_flow.h"
#include "common/spirv/descriptors.h"
#include "common/stages.h"

namespace pushtrace {
namespace {

using spirv::EntryPoint;
using spirv::Id;
using spirv::Instruction;
using spirv::Module;
using spirv::Op;
using spirv::Unreadable;
using Fault = Reflection::Fault;

// For one entry point, so that a small module cannot ask for much time or memory.
constexpr size_t kMostBlocks = 64;
constexpr size_t kMostLeaves = 8 * kSimulatedBytes;

VkShaderStageFlags stageOfModel(uint32_t model) {
  using Model = spv::ExecutionModel;
  constexpr std::array<std::pair<Model, VkShaderStageFlags>, 16> kStages = {{
      {Model::Vertex, VK_SHADER_STAGE_VERTEX_BIT},
      {Model::TessellationControl, VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT},
      {Model::TessellationEvaluation, VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT},
      {Model::Geometry, VK_SHADER_STAGE_GEOMETRY_BIT},
      {Model::Fragment, VK_SHADER_STAGE_FRAGMENT_BIT},
      {Model::GLCompute, VK_SHADER_STAGE_COMPUTE_BIT},
      {Model::TaskNV, VK_SHADER_STAGE_TASK_BIT_EXT},
      {Model::TaskEXT, VK_SHADER_STAGE_TASK_BIT_EXT},
      {Model::MeshNV, VK_SHADER_STAGE_MESH_BIT_EXT},
      {Model::MeshEXT, VK_SHADER_STAGE_MESH_BIT_EXT},
      {Model::RayGenerationKHR, VK_SHADER_STAGE_RAYGEN_BIT_KHR},
      {Model::AnyHitKHR, VK_SHADER_STAGE_ANY_HIT_BIT_KHR},
      {Model::ClosestHitKHR, VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR},
      {Model::MissKHR, VK_SHADER_STAGE_MISS_BIT_KHR},
      {Model::IntersectionKHR, VK_SHADER_STAGE_INTERSECTION_BIT_KHR},
      {Model::CallableKHR, VK_SHADER_STAGE_CALLABLE_BIT_KHR},
  }};
  for (const auto& [known, stage] : kStages) {
    if (static_cast<uint32_t>(known) == model) return stage;
  }
  return 0;
}

Id findEntryFunction(const Module& module, std::string_view name, VkShaderStageFlags stage) {
  bool newerStage = false;
  for (const Instruction& entry : module.instructions()) {
    if (entry.opcode != Op::OpEntryPoint || entry.text(2) != name) continue;
    if (stageOfModel(entry[0]) == stage) return entry[1];
    newerStage |= stageOfModel(entry[0]) == 0 && module.newer();
  }
  if (newerStage) throw Unreadable("its stage is newer than this version of pushtrace", Fault::kNone);
  throw Unreadable(fmt::format("it has no {} entry point named \"{}\"", stageName(stage), name), Fault::kNoEntryPoint);
}

// Being listed in the entry point's interface is not enough: compilers list variables that the code never touches.
std::vector<const Instruction*> usedVariables(const Module& module, const std::vector<Id>& owners) {
  std::vector<const Instruction*> used;
  for (const Instruction& variable : module.instructions()) {
    if (variable.opcode == Op::OpFunction) break;
    if (!spirv::isVariable(variable)) continue;
    const auto reached = [&](Module::Use use) { return owners[use.user] != 0; };
    if (std::ranges::any_of(module.uses(variable.result), reached)) used.push_back(&variable);
  }
  return used;
}

Language languageOf(const Module& module) {
  for (const Instruction& source : module.instructions()) {
    if (source.opcode != Op::OpSource) continue;
    switch (static_cast<spv::SourceLanguage>(source[0])) {
      case spv::SourceLanguage::Unknown:
        continue;
      case spv::SourceLanguage::GLSL:
      case spv::SourceLanguage::ESSL:
        return Language::kGlsl;
      case spv::SourceLanguage::HLSL:
        return Language::kHlsl;
      case spv::SourceLanguage::Slang:
        return Language::kSlang;
      default:
        return Language::kOther;
    }
  }
  return Language::kUnknown;
}

void addReads(const Module& module, const spirv::Block& block, const std::map<spirv::Path, spirv::Access>& accesses,
              Reflection& reflection) {
  std::vector<const Instruction*> firstReads(reflection.members.size());
  for (const auto& [path, access] : accesses) {
    const ByteSet bytes = block.bytesAt(path);
    reflection.reads |= bytes;
    if (access.certain) reflection.certainReads |= bytes;
    if (access.address) reflection.addresses |= bytes;
    if (!access.instruction) continue;
    const uint32_t member = block.memberAt(path);
    for (size_t i = 0; i < firstReads.size(); ++i) {
      const bool earlier = !firstReads[i] || access.instruction->index < firstReads[i]->index;
      if (earlier && (member == spirv::kAnyIndex || member == i)) firstReads[i] = access.instruction;
    }
  }
  for (size_t i = 0; i < firstReads.size(); ++i) {
    if (firstReads[i]) reflection.members[i].readAt = module.location(*firstReads[i]);
  }
}

Reflection reflectBlock(const EntryPoint& entry, const Instruction& variable) {
  const Module& module = entry.module;
  const Id type = spirv::dataType(module, variable);
  const auto placement = [&](spv::Decoration kind) {
    return module.decoration(kind, variable.result).value_or(module.decoration(kind, type).value_or(0));
  };
  Reflection reflection;
  reflection.bank = placement(spv::Decoration::BankNV);
  const spirv::Block block(module, entry.constants, type, placement(spv::Decoration::MemberOffsetNV));
  block.describe(reflection);
  reflection.shape = shapeOf(reflection);
  addReads(module, block, spirv::traceReads(entry, variable.result), reflection);
  spirv::findNumberUses(entry, variable.result, block, reflection);
  spirv::findDereferences(entry, variable.result, block, reflection);
  return reflection;
}

void mergeIntoBank(Reflection& bank, Reflection block) {
  for (Leaf& leaf : block.leaves) leaf.member += static_cast<uint32_t>(bank.members.size());
  std::ranges::move(block.members, std::back_inserter(bank.members));
  std::ranges::move(block.leaves, std::back_inserter(bank.leaves));
  std::ranges::stable_sort(bank.leaves, {}, [](const Leaf& leaf) { return leaf.extent.begin; });
  const uint64_t packedEnd = std::max(bank.extent.begin + bank.packedSize, block.extent.begin + block.packedSize);
  bank.extent = (ByteSet(bank.extent) | block.extent).hull();
  bank.packedSize = packedEnd - std::min(packedEnd, bank.extent.begin);
  for (const auto set :
       {&Reflection::reads, &Reflection::certainReads, &Reflection::addresses, &Reflection::reinterpreted,
        &Reflection::floatArithmetic, &Reflection::alwaysArithmetic, &Reflection::integerArithmetic,
        &Reflection::booleans, &Reflection::dereferenced, &Reflection::alwaysDereferenced}) {
    bank.*set |= block.*set;
  }
  bank.shape = shapeOf(bank);
}

Reflection reflectPushConstants(const EntryPoint& entry, const std::vector<const Instruction*>& variables) {
  const bool banked = entry.module.has(spv::Capability::PushConstantBanksNV);
  std::map<uint32_t, Reflection> banks;
  std::set<uint32_t> scalarSizes;
  size_t leaves = 0;
  for (const Instruction* variable : variables) {
    Reflection block = reflectBlock(entry, *variable);
    leaves += block.leaves.size();
    if (leaves > kMostLeaves || variables.size() > kMostBlocks) {
      throw Unreadable("its push-constant blocks are too many to follow", Fault::kNone);
    }
    for (const Leaf& leaf : block.leaves) scalarSizes.insert(leaf.scalarSize);
    if (!banked) block.bank = 0;
    const auto [bank, isFirst] = banks.try_emplace(block.bank);
    if (isFirst) {
      bank->second = std::move(block);
    } else if (banked) {
      mergeIntoBank(bank->second, std::move(block));
    } else {
      bank->second.reads |= block.reads;
      bank->second.certainReads |= block.certainReads;
    }
  }
  Reflection lowest = std::move(banks.extract(banks.begin()).mapped());
  for (auto& [number, bank] : banks) lowest.otherBanks.push_back(std::move(bank));
  lowest.blockCount = banked ? 0 : static_cast<uint32_t>(variables.size());
  const bool typed = !entry.module.has(spv::Capability::UntypedPointersKHR);
  lowest.needs8BitStorage = typed && scalarSizes.contains(1);
  lowest.needs16BitStorage = typed && scalarSizes.contains(2);
  return lowest;
}

uint64_t usedSets(const EntryPoint& entry) {
  uint64_t sets = 0;
  for (const Instruction* variable : usedVariables(entry.module, entry.owners)) {
    const std::optional<uint32_t> set = entry.module.decoration(spv::Decoration::DescriptorSet, variable->result);
    if (set && *set < 64) sets |= uint64_t{1} << *set;
  }
  return sets;
}

Reflection failure(const std::string& problem, Fault fault) {
  using Status = Reflection::Status;
  return {.status = fault == Fault::kNone ? Status::kUnknown : Status::kMalformed, .problem = problem, .fault = fault};
}

Reflection reflectModule(const Module& module, std::string_view name, VkShaderStageFlags stage,
                         const Specialization& specialization) {
  Reflection reflection;
  SourceLocation source;
  try {
    const Id function = findEntryFunction(module, name, stage);
    auto variables = usedVariables(module, spirv::reachableCode(module, function, nullptr));
    std::erase_if(variables, [](const Instruction* variable) {
      return static_cast<spv::StorageClass>((*variable)[0]) != spv::StorageClass::PushConstant;
    });
    source = module.location(module.at(function));
    if (source.file.empty()) source = {module.sourceFile()};
    const EntryPoint entry(module, function, specialization);
    if (!variables.empty()) reflection = reflectPushConstants(entry, variables);
    reflection.usedSets = usedSets(entry);
  } catch (const Unreadable& unreadable) {
    const bool excused = module.newer() && unreadable.fault() == Fault::kOther;
    reflection = excused ? failure(fmt::format("it is newer than this version of pushtrace, to which it seems that {}",
                                               unreadable.what()),
                                   Fault::kNone)
                         : failure(unreadable.what(), unreadable.fault());
  }
  reflection.source = source;
  reflection.language = languageOf(module);
  return reflection;
}

std::vector<Resource> resourcesOf(const EntryPoint& entry) {
  std::vector<Resource> resources;
  size_t blocks = 0;
  size_t leaves = 0;
  for (const Instruction* variable : usedVariables(entry.module, entry.owners)) {
    const std::optional<spirv::Descriptor> descriptor = spirv::descriptorOf(entry.module, *variable);
    if (!descriptor) continue;
    Resource& resource = resources.emplace_back(Resource{descriptor->set, descriptor->binding, 1, descriptor->kind});
    for (const Id length : descriptor->lengths) {
      const uint64_t factor = std::min<uint64_t>(entry.constants.value(length).value_or(0), UINT32_MAX);
      resource.count = static_cast<uint32_t>(std::min<uint64_t>(resource.count * factor, UINT32_MAX));
    }
    resource.name = entry.module.name(variable->result);
    if (resource.name.empty()) resource.name = entry.module.name(descriptor->type);
    resource.combinedImageSampler = resource.types == VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT;
    if (resource.types != VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT || !descriptor->lengths.empty()) continue;
    try {
      if (++blocks > kMostBlocks || leaves > kMostLeaves) throw Unreadable("it has too many uniform buffers to follow");
      resource.block = reflectBlock(entry, *variable);
      leaves += resource.block.leaves.size();
    } catch (const Unreadable& unreadable) {
      resource.block = failure(unreadable.what(), Fault::kNone);
    }
  }
  return resources;
}

bool isInteger(const Leaf& leaf, uint32_t size) { return leaf.scalar != Scalar::kFloat && leaf.scalarSize == size; }

// An address has many spellings: a pointer, a 64-bit integer, a uvec2, two uints.
bool spellsAddress(const Leaf& wide, const Leaf& other) {
  if (!isInteger(wide, sizeof(VkDeviceAddress))) return false;
  if (isInteger(other, sizeof(VkDeviceAddress))) return wide.scalar == Scalar::kAddress && wide.extent == other.extent;
  if (other.scalar != Scalar::kUint || other.scalarSize != 4) return false;
  return other.rows == 1 || (other.rows % 2 == 0 && (other.extent.begin - wide.extent.begin) % 8 == 0);
}

bool sameMeaning(const Leaf& first, const Leaf& second) {
  if (first.scalar == Scalar::kOpaque || second.scalar == Scalar::kOpaque) return true;
  if (spellsAddress(first, second) || spellsAddress(second, first)) return true;
  return first.extent == second.extent && first.scalar == second.scalar && first.scalarSize == second.scalarSize;
}

}  // namespace

ByteSet Leaf::bytes() const {
  if (columns == 1) return extent;
  ByteSet result;
  for (uint32_t column = 0; column < columns; ++column) {
    for (uint32_t row = 0; row < rows; ++row) result.add(component(column, row));
  }
  return result;
}

Specialization specializationOf(const VkSpecializationInfo* info) {
  Specialization values;
  if (!info) return values;
  const auto data = ByteSpan(static_cast<const uint8_t*>(info->pData), info->pData ? info->dataSize : 0);
  for (const VkSpecializationMapEntry& entry :
       std::span(info->pMapEntries, info->pMapEntries ? info->mapEntryCount : 0)) {
    const bool inside = entry.offset < data.size() && entry.size <= data.size() - entry.offset;
    if (!inside || entry.size > sizeof(uint64_t)) continue;
    std::memcpy(&values[entry.constantID], &data[entry.offset], entry.size);
  }
  return values;
}

Reflection reflect(std::span<const uint32_t> code, std::string_view entryPoint, VkShaderStageFlags stage,
                   const Specialization& specialization) {
  Reflection reflection;
  try {
    reflection = reflectModule(Module(code), entryPoint, stage, specialization);
  } catch (const Unreadable& unreadable) {
    reflection = failure(unreadable.what(), Fault::kUnparsable);
  }
  reflection.entryPoint = entryPoint;
  for (Reflection& bank : reflection.otherBanks) {
    bank.entryPoint = entryPoint;
    bank.source = reflection.source;
    bank.language = reflection.language;
  }
  return reflection;
}

std::vector<Resource> usedResources(std::span<const uint32_t> code, std::string_view entryPoint,
                                    VkShaderStageFlags stage, const Specialization& specialization) {
  try {
    const Module module(code);
    return resourcesOf({module, findEntryFunction(module, entryPoint, stage), specialization});
  } catch (const Unreadable&) {
    return {};
  }
}

uint64_t shapeOf(const Reflection& reflection) {
  Hash shape;
  for (const Leaf& leaf : reflection.leaves) {
    shape.add(leaf.extent.begin).add(leaf.extent.end).add(static_cast<uint64_t>(leaf.scalar)).add(leaf.scalarSize);
  }
  return shape.value();
}

std::string findProblem(std::span<const uint32_t> code) {
  try {
    const Module module(code);
  } catch (const Unreadable& unreadable) {
    return unreadable.what();
  }
  return "";
}

ByteSet readDifferently(const Reflection& first, const Reflection& second) {
  if (first.shape == second.shape) return {};
  ByteSet different;
  auto left = first.leaves.begin();
  auto right = second.leaves.begin();
  while (left != first.leaves.end() && right != second.leaves.end()) {
    if (!sameMeaning(*left, *right)) different.add(left->extent & right->extent);
    ++(left->extent.end < right->extent.end ? left : right);
  }
  // What both turn into an address is one, however they group its words.
  return (different & first.reads & second.reads) - (first.addresses & second.addresses);
}

}  // namespace pushtrace
