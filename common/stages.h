// Shader stages and bind points, and their names in reports.
#pragma once

#include <vulkan/vulkan_core.h>

#include <bit>
#include <cstdint>
#include <string>
#include <vector>

namespace pushtrace {

// The simulator follows the stages from vertex (bit 0) to callable (bit 13).
inline constexpr unsigned kStageCount = 14;
inline constexpr VkShaderStageFlags kSimulatedStages = (1U << kStageCount) - 1;

// The simulator follows the bytes below this offset: the largest maxPushConstantsSize that a driver reports.
inline constexpr uint64_t kSimulatedBytes = 4096;

enum class BindPoint : uint8_t { kGraphics, kCompute, kRayTracing };
inline constexpr unsigned kBindPointCount = 3;

// The number of the lowest stage in a mask that is not empty.
inline unsigned stageIndex(VkShaderStageFlags stages) { return static_cast<unsigned>(std::countr_zero(stages)); }

// Calls `visit` with the index of each simulated stage in the mask.
template <class Visit>
void forEachStage(VkShaderStageFlags stages, Visit visit) {
  for (stages &= kSimulatedStages; stages != 0; stages &= stages - 1) visit(stageIndex(stages));
}

BindPoint bindPointOf(VkShaderStageFlags stage);
VkShaderStageFlags stagesOf(BindPoint bindPoint);
bool isValidStageMask(VkShaderStageFlags stages);

const char* stageName(VkShaderStageFlags stage);                 // "vertex", "tessellation_control"
std::vector<std::string> stageNames(VkShaderStageFlags stages);  // leaves out the bits that are no stage
std::string stagesText(VkShaderStageFlags stages);               // "vertex|fragment", "all", "no stage"
std::string stagesCode(VkShaderStageFlags stages);               // "VK_SHADER_STAGE_VERTEX_BIT | ..."

// What was probably meant, if the mask was written with VK_PIPELINE_STAGE bits; 0 if it cannot be read that way.
VkShaderStageFlags stagesFromPipelineStageBits(uint32_t mask);

}  // namespace pushtrace
