// What the probe may ask of the chosen device.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>

namespace pushtrace::replay::probing {

inline constexpr VkShaderStageFlags kTessellationStages =
    VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT | VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT;
inline constexpr VkShaderStageFlags kMeshStages = VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
inline constexpr VkShaderStageFlags kGraphicsStages = VK_SHADER_STAGE_ALL_GRAPHICS | kMeshStages;

struct Capabilities {
  uint32_t pushLimit = 128;
  uint32_t pushDataLimit = 0;  // 0 without descriptor heaps
  uint32_t slotAlignment = 256;
  VkShaderStageFlags stages = 0;           // that it can run
  VkShaderStageFlags storingStages = 0;    // those that can also write to a buffer
  VkShaderStageFlags multiviewStages = 0;  // those that can run with a view mask; 0 without multiview
  bool maintenance4 = false;
  bool dynamicRendering = false;
  bool shaderObjects = false;
  uint32_t secondaryDepth = 1;  // more than 1 if secondaries may execute others

  // A recorded stage mask without the bits that belong to extensions which the probe has not enabled.
  [[nodiscard]] VkShaderStageFlags legalMask(VkShaderStageFlags mask) const {
    if (mask == VK_SHADER_STAGE_ALL) return mask;
    return mask & (stages | VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_COMPUTE_BIT);
  }
};

}  // namespace pushtrace::replay::probing
