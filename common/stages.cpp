#include "common/stages.h"

#include <fmt/core.h>

#include <array>

#include "common/text.h"

namespace pushtrace {
namespace {

struct Stage {
  VkShaderStageFlags bit;
  const char* name;
  const char* code;
  uint32_t pipelineStage;  // 0 if it has none of its own
};

#define STAGE(bit, name, pipelineStage) \
  Stage { bit, name, #bit, pipelineStage }

constexpr std::array kStages = {
    STAGE(VK_SHADER_STAGE_VERTEX_BIT, "vertex", VK_PIPELINE_STAGE_VERTEX_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT, "tessellation_control",
          VK_PIPELINE_STAGE_TESSELLATION_CONTROL_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT, "tessellation_evaluation",
          VK_PIPELINE_STAGE_TESSELLATION_EVALUATION_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_GEOMETRY_BIT, "geometry", VK_PIPELINE_STAGE_GEOMETRY_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_FRAGMENT_BIT, "fragment", VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_COMPUTE_BIT, "compute", VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT),
    STAGE(VK_SHADER_STAGE_TASK_BIT_EXT, "task", VK_PIPELINE_STAGE_TASK_SHADER_BIT_EXT),
    STAGE(VK_SHADER_STAGE_MESH_BIT_EXT, "mesh", VK_PIPELINE_STAGE_MESH_SHADER_BIT_EXT),
    STAGE(VK_SHADER_STAGE_RAYGEN_BIT_KHR, "raygen", VK_PIPELINE_STAGE_RAY_TRACING_SHADER_BIT_KHR),
    STAGE(VK_SHADER_STAGE_ANY_HIT_BIT_KHR, "any_hit", 0),
    STAGE(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, "closest_hit", 0),
    STAGE(VK_SHADER_STAGE_MISS_BIT_KHR, "miss", 0),
    STAGE(VK_SHADER_STAGE_INTERSECTION_BIT_KHR, "intersection", 0),
    STAGE(VK_SHADER_STAGE_CALLABLE_BIT_KHR, "callable", 0),
    STAGE(VK_SHADER_STAGE_SUBPASS_SHADING_BIT_HUAWEI, "subpass_shading", 0),
    STAGE(VK_SHADER_STAGE_CLUSTER_CULLING_BIT_HUAWEI, "cluster_culling", 0),
};

#undef STAGE

constexpr VkShaderStageFlags kKnownStages =
    kSimulatedStages | VK_SHADER_STAGE_SUBPASS_SHADING_BIT_HUAWEI | VK_SHADER_STAGE_CLUSTER_CULLING_BIT_HUAWEI;
constexpr VkShaderStageFlags kGraphicsStages =
    VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;

std::vector<std::string> describe(VkShaderStageFlags stages, const char* Stage::*word) {
  std::vector<std::string> words;
  for (const Stage& stage : kStages) {
    if (stages & stage.bit) words.emplace_back(stage.*word);
  }
  return words;
}

}  // namespace

BindPoint bindPointOf(VkShaderStageFlags stage) {
  if (stage & kGraphicsStages) return BindPoint::kGraphics;
  return stage & VK_SHADER_STAGE_COMPUTE_BIT ? BindPoint::kCompute : BindPoint::kRayTracing;
}

VkShaderStageFlags stagesOf(BindPoint bindPoint) {
  if (bindPoint == BindPoint::kGraphics) return kGraphicsStages;
  if (bindPoint == BindPoint::kCompute) return VK_SHADER_STAGE_COMPUTE_BIT;
  return kSimulatedStages & ~(kGraphicsStages | VK_SHADER_STAGE_COMPUTE_BIT);
}

bool isValidStageMask(VkShaderStageFlags stages) {
  return stages == VK_SHADER_STAGE_ALL || (stages != 0 && (stages & ~kKnownStages) == 0);
}

const char* stageName(VkShaderStageFlags stage) {
  for (const Stage& known : kStages) {
    if (known.bit == stage) return known.name;
  }
  return "unknown";
}

std::vector<std::string> stageNames(VkShaderStageFlags stages) { return describe(stages, &Stage::name); }

std::string stagesText(VkShaderStageFlags stages) {
  if (stages == 0) return "no stage";
  if (stages == VK_SHADER_STAGE_ALL) return "all";
  if (stages == VK_SHADER_STAGE_ALL_GRAPHICS) return "all_graphics";
  constexpr int kFewMissing = 8;
  const bool mostOfAll = std::popcount(stages ^ VK_SHADER_STAGE_ALL) <= kFewMissing && (~stages & kKnownStages) != 0;
  if (mostOfAll) return "all but " + join(stageNames(~stages), "|");
  std::vector<std::string> names;
  VkShaderStageFlags rest = stages;
  if ((rest & VK_SHADER_STAGE_ALL_GRAPHICS) == VK_SHADER_STAGE_ALL_GRAPHICS) names.emplace_back("all_graphics");
  if (!names.empty()) rest &= ~VK_SHADER_STAGE_ALL_GRAPHICS;
  const VkShaderStageFlags rays = stagesOf(BindPoint::kRayTracing);
  const bool allRays = (rest & rays) == rays;
  for (const std::string& name : stageNames(allRays ? rest & ~rays : rest)) names.push_back(name);
  if (allRays) names.emplace_back("all_ray_tracing");
  if (stages & ~kKnownStages) names.push_back(fmt::format("{:#x}", stages & ~kKnownStages));
  return join(names, "|");
}

std::string stagesCode(VkShaderStageFlags stages) {
  if (stages == VK_SHADER_STAGE_ALL) return "VK_SHADER_STAGE_ALL";
  if (stages == VK_SHADER_STAGE_ALL_GRAPHICS) return "VK_SHADER_STAGE_ALL_GRAPHICS";
  return stages & kKnownStages ? join(describe(stages, &Stage::code), " | ") : "0";
}

VkShaderStageFlags stagesFromPipelineStageBits(uint32_t mask) {
  if (mask == VK_PIPELINE_STAGE_ALL_COMMANDS_BIT) return VK_SHADER_STAGE_ALL;
  if (mask == VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT) return VK_SHADER_STAGE_ALL_GRAPHICS;
  VkShaderStageFlags meant = 0;
  for (const Stage& stage : kStages) {
    if (mask & stage.pipelineStage) meant |= stage.bit;
    mask &= ~stage.pipelineStage;
  }
  return mask == 0 ? meant : 0;
}

}  // namespace pushtrace
