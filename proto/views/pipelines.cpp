#include "proto/views/pipelines.h"

#include "proto/codec/pipeline_state.h"

namespace pushtrace::proto {
namespace {

PipelineView commonPart(VkPipelineBindPoint bindPoint, const auto& info) {
  const auto* wide =
      findInChain<VkPipelineCreateFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
  return {bindPoint, info.pNext, wide != nullptr ? wide->flags : info.flags, info.layout};
}

std::span<const VkPipeline> librariesOf(const VkPipelineLibraryCreateInfoKHR* info) {
  if (info == nullptr) return {};
  return elements(info->pLibraries, info->libraryCount);
}

}  // namespace

PipelineView viewOf(const VkGraphicsPipelineCreateInfo& info) {
  const LivePipelineState live = livePipelineState(info, {});
  PipelineView view = commonPart(VK_PIPELINE_BIND_POINT_GRAPHICS, info);
  if (!live.layout) view.layout = VK_NULL_HANDLE;
  if (live.shaders) view.stages = elements(info.pStages, info.stageCount);
  view.libraries = librariesOf(
      findInChain<VkPipelineLibraryCreateInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR));
  view.discardsPrimitives = live.rasterization && !live.viewport;
  return view;
}

PipelineView viewOf(const VkComputePipelineCreateInfo& info) {
  PipelineView view = commonPart(VK_PIPELINE_BIND_POINT_COMPUTE, info);
  view.stages = {&info.stage, 1};
  return view;
}

PipelineView viewOf(const VkRayTracingPipelineCreateInfoKHR& info) {
  PipelineView view = commonPart(VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, info);
  view.stages = elements(info.pStages, info.stageCount);
  view.libraries = librariesOf(info.pLibraryInfo);
  return view;
}

PipelineView viewOf(const VkRayTracingPipelineCreateInfoNV& info) {
  PipelineView view = commonPart(VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, info);
  view.stages = elements(info.pStages, info.stageCount);
  return view;
}

const VkShaderModuleCreateInfo* inlineModuleOf(const VkPipelineShaderStageCreateInfo& stage) {
  if (stage.module != VK_NULL_HANDLE) return nullptr;
  return findInChain<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
}

std::span<const uint32_t> spirvOf(const VkShaderModuleCreateInfo& info) {
  return elements(info.pCode, info.codeSize / sizeof(uint32_t));
}

std::span<const uint32_t> spirvOf(const VkShaderCreateInfoEXT& info) {
  if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) return {};
  return elements(static_cast<const uint32_t*>(info.pCode), info.codeSize / sizeof(uint32_t));
}

}  // namespace pushtrace::proto
