#include "common/spirv/reflection.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "common/file.h"
#include "common/spirv/call_tree.h"
#include "common/spirv/read_tracer.h"
#include "common/stages.h"

namespace pushtrace {
namespace {

using spirv::Id;
using spirv::Instruction;
using spirv::Module;
using spirv::Op;
using spirv::Unreadable;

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
  for (const Instruction& entry : module.instructions()) {
    if (entry.opcode == Op::OpEntryPoint && stageOfModel(entry[0]) == stage && entry.text(2) == name) return entry[1];
  }
  throw Unreadable(fmt::format("it has no {} entry point named \"{}\"", stageName(stage), name));
}

// Being listed in the entry point's interface is not enough: compilers list blocks that the code never touches.
const Instruction* findUsedBlock(const Module& module, Id function) {
  const std::vector<Id> owners = spirv::reachableCode(module, function, nullptr);
  const Instruction* found = nullptr;
  for (const Instruction& variable : module.instructions()) {
    if (variable.opcode != Op::OpVariable && variable.opcode != spirv::kOpUntypedVariable) continue;
    if (static_cast<spv::StorageClass>(variable[0]) != spv::StorageClass::PushConstant) continue;
    const auto uses = module.uses(variable.result);
    if (std::none_of(uses.begin(), uses.end(), [&](Module::Use use) { return owners[use.user] != 0; })) continue;
    // VK_NV_push_constant_bank allows several.
    if (found) throw Unreadable("it uses several push-constant blocks", Reflection::Status::kUnknown);
    found = &variable;
  }
  return found;
}

Id blockType(const Module& module, const Instruction& variable) {
  if (variable.opcode == spirv::kOpUntypedVariable) return variable[1];
  const Instruction& pointer = module.at(variable.type);
  if (pointer.opcode != Op::OpTypePointer) throw Unreadable("its push-constant variable is no pointer");
  return pointer[1];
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
    for (size_t i = 0; i < firstReads.size(); ++i) {
      const bool earlier = !firstReads[i] || access.instruction->index < firstReads[i]->index;
      if (earlier && (path.empty() || path[0] == i)) firstReads[i] = access.instruction;
    }
  }
  for (size_t i = 0; i < firstReads.size(); ++i) {
    if (firstReads[i]) reflection.members[i].readAt = module.location(*firstReads[i]);
  }
}

void reflectModule(const Module& module, VkShaderStageFlags stage, const Specialization& specialization,
                   Reflection& reflection) {
  const Id function = findEntryFunction(module, reflection.entryPoint, stage);
  const Instruction* variable = findUsedBlock(module, function);
  reflection.source = module.location(module.at(function));
  if (reflection.source.file.empty()) reflection.source = {module.sourceFile()};
  if (!variable) return;

  const spirv::Constants constants(module, specialization);
  const spirv::Block block(module, constants, blockType(module, *variable));
  block.describe(reflection);
  const std::vector<Id> owners = spirv::reachableCode(module, function, &constants);
  addReads(module, block, spirv::traceReads(module, constants, owners, variable->result), reflection);
}

// An address and a 64-bit integer are two spellings of one thing.
bool sameMeaning(const Leaf& first, const Leaf& second) {
  const auto scalar = [](const Leaf& leaf) { return leaf.scalar == Scalar::kAddress ? Scalar::kUint : leaf.scalar; };
  if (first.scalar == Scalar::kOpaque || second.scalar == Scalar::kOpaque) return true;
  return first.extent == second.extent && scalar(first) == scalar(second) && first.scalarSize == second.scalarSize;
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
  Reflection reflection{.entryPoint = std::string(entryPoint)};
  try {
    reflectModule(Module(code), stage, specialization, reflection);
  } catch (const Unreadable& unreadable) {
    return {unreadable.status(), unreadable.what(), reflection.entryPoint, reflection.source};
  }
  return reflection;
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
  return different & first.reads & second.reads;
}

}  // namespace pushtrace
