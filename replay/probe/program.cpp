#include "replay/probe/program.h"

#include <algorithm>
#include <utility>

#include "analyze/limits.h"

namespace pushtrace::replay::probing {
namespace {

using analyze::Pipeline;

// Stages that never run together share an area, and the common ones come first to keep slots short.
uint32_t areaIndex(VkShaderStageFlags stage) {
  switch (stage) {
    case VK_SHADER_STAGE_FRAGMENT_BIT:
      return 1;
    case VK_SHADER_STAGE_GEOMETRY_BIT:
    case VK_SHADER_STAGE_TASK_BIT_EXT:
      return 2;
    case VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT:
      return 3;
    case VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT:
      return 4;
    default:
      return 0;
  }
}

std::vector<uint32_t> wordsRead(const Pipeline& original, VkShaderStageFlags stage) {
  ByteSet reads;
  for (const analyze::Shader& shader : original.shaders) {
    if (shader.stage == stage) reads |= shader.reads;
  }
  std::vector<uint32_t> offsets;
  for (const Interval bytes : reads& original.layout->bytesOf(stage)) {
    const uint64_t end = std::min(bytes.end, kSimulatedBytes);
    for (uint64_t offset = bytes.begin / kWordBytes * kWordBytes; offset < end; offset += kWordBytes) {
      if (offsets.empty() || offsets.back() != offset) offsets.push_back(static_cast<uint32_t>(offset));
    }
  }
  return offsets;
}

}  // namespace

VkShaderStageFlags Program::stages() const {
  VkShaderStageFlags all = 0;
  for (const StandIn& shader : shaders) all |= shader.stage;
  return all;
}

uint32_t Program::slotBytes() const {
  uint32_t end = 0;
  for (const StandIn& shader : shaders) {
    if (!shader.offsets.empty()) end = std::max(end, shader.area + areaBytes);
  }
  return end;
}

std::optional<Skip> Programs::objectTo(const analyze::Layout* layout, uint64_t dataEnd) const {
  if (layout == nullptr || !layout->valid()) return Skip{Reason::kInvalidLayout};
  if (layout->pushData && device_.pushDataLimit == 0) return Skip{Reason::kDescriptorHeaps};
  if (layout->pushData)
    return dataEnd > device_.pushDataLimit ? std::optional(Skip{Reason::kPushDataLimit, dataEnd}) : std::nullopt;
  if (layout->end > device_.pushLimit) return Skip{Reason::kSizeLimit, layout->end};
  return std::nullopt;
}

Programs::Choice Programs::choose(const Pipeline* original) {
  if (original == nullptr) return {nullptr, {Reason::kUnknownShaders}};
  const auto [entry, isNew] = choices_.try_emplace(original);
  if (isNew) entry->second = build(*original);
  return entry->second;
}

const Program* Programs::vary(const Program* program, bool variant, bool twin) {
  if (program->variant == variant && program->twin == twin) return program;
  Program varied = *program;
  varied.variant = variant;
  varied.twin = twin;
  return &*programs_.insert(std::move(varied)).first;
}

// A pipeline does without the stages that the device lacks, so that its other stages are still probed.
VkShaderStageFlags Programs::runnableStages(const Pipeline& original) const {
  VkShaderStageFlags stages = original.stages & device_.stages;
  if (original.kind == Pipeline::Kind::kShaderObject) return stages;
  if (original.bindPoint == BindPoint::kCompute) return stages & VK_SHADER_STAGE_COMPUTE_BIT;
  if (stages & VK_SHADER_STAGE_MESH_BIT_EXT) return stages & (kMeshStages | VK_SHADER_STAGE_FRAGMENT_BIT);
  if ((stages & kTessellationStages) != kTessellationStages) stages &= ~kTessellationStages;
  return (stages & VK_SHADER_STAGE_ALL_GRAPHICS) | VK_SHADER_STAGE_VERTEX_BIT;
}

Programs::Choice Programs::build(const Pipeline& original) {
  const bool shaderObject = original.kind == Pipeline::Kind::kShaderObject;
  if (original.bindPoint == BindPoint::kRayTracing) return {nullptr, {Reason::kRayTracing}};
  if (original.kind == Pipeline::Kind::kLibrary) return {nullptr, {Reason::kInvalidCall}};
  if (shaderObject && !device_.shaderObjects) return {nullptr, {Reason::kShaderObjects}};
  uint64_t readsEnd = 0;
  for (const analyze::Shader& shader : original.shaders) {
    if (shader.space.nvBank != 0) return {nullptr, {Reason::kBanks}};
    readsEnd = std::max(readsEnd, alignUp(shader.reads.hull().end, kWordBytes));
  }
  if (const auto objection = objectTo(original.layout, readsEnd)) return {nullptr, *objection};
  const VkShaderStageFlags stages = runnableStages(original);
  if (stages == 0)
    return {nullptr, original.stages != 0 ? Skip{Reason::kStage, original.stages} : Skip{Reason::kUnknownShaders}};

  // Shader objects that draw together must agree on where the areas lie, so those have room for all push data.
  const uint64_t dataEnd = shaderObject ? device_.pushDataLimit : readsEnd;
  const auto areaBytes =
      static_cast<uint32_t>(kWordBytes + (original.layout->pushData ? dataEnd : original.layout->end));
  Program program{original.layout, areaBytes, {}, shaderObject};
  for (VkShaderStageFlags stage = 1; stage <= stages; stage <<= 1U) {
    if ((stages & stage) == 0) continue;
    StandIn& shader = program.shaders.emplace_back(StandIn{stage, areaIndex(stage) * areaBytes});
    if (device_.storingStages & stage) shader.offsets = wordsRead(original, stage);
  }
  return {&*programs_.insert(std::move(program)).first};
}

}  // namespace pushtrace::replay::probing
