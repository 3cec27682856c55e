// The create infos of graphics, compute and ray-tracing pipelines, read alike, and the places where SPIR-V is given.
// No view follows a pointer that Vulkan ignores, so they are safe on a program's own arguments as on decoded ones.
#pragma once

#include <span>

#include "proto/codec/structs.h"

namespace pushtrace::proto {

// It points into the create info.
struct PipelineView {
  VkPipelineBindPoint bindPoint;
  const void* chain;                                        // the pNext
  VkPipelineCreateFlags2 flags;                             // from VkPipelineCreateFlags2CreateInfo if there is one
  VkPipelineLayout layout;                                  // null where it is ignored
  std::span<const VkPipelineShaderStageCreateInfo> stages;  // its own, without those of its libraries
  std::span<const VkPipeline> libraries;
  bool discardsPrimitives = false;  // rasterizer discard is on, and not dynamic

  [[nodiscard]] bool isLibrary() const { return (flags & VK_PIPELINE_CREATE_2_LIBRARY_BIT_KHR) != 0; }
};

PipelineView viewOf(const VkGraphicsPipelineCreateInfo& info);
PipelineView viewOf(const VkComputePipelineCreateInfo& info);
PipelineView viewOf(const VkRayTracingPipelineCreateInfoKHR& info);
PipelineView viewOf(const VkRayTracingPipelineCreateInfoNV& info);

// The arguments of any vkCreate*Pipelines.
template <class Args>
concept PipelineCall = requires(const Args& call) {
  viewOf(*call.pCreateInfos);
};

// Calls visit(PipelineView, VkPipeline) for each create info. The handle is null if that pipeline was not made.
void forEachPipeline(const PipelineCall auto& call, const auto& visit) {
  const auto infos = elements(call.pCreateInfos, call.createInfoCount);
  for (size_t i = 0; i < infos.size(); ++i) {
    visit(viewOf(infos[i]), call.pPipelines != nullptr ? call.pPipelines[i] : VkPipeline{});
  }
}

// The create info that stands in for a stage's module; null if the stage has a module, or only an identifier.
const VkShaderModuleCreateInfo* inlineModuleOf(const VkPipelineShaderStageCreateInfo& stage);

std::span<const uint32_t> spirvOf(const VkShaderModuleCreateInfo& info);
// Empty for a driver's binary.
std::span<const uint32_t> spirvOf(const VkShaderCreateInfoEXT& info);

}  // namespace pushtrace::proto
