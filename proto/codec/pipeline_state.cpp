#include "proto/codec/pipeline_state.h"

#include "proto/codec/structs.h"

namespace pushtrace::proto {
namespace {

template <class Subpass>
SubpassUse useOf(const Subpass& subpass) {
  SubpassUse use;
  for (const auto& reference : elements(subpass.pColorAttachments, subpass.colorAttachmentCount)) {
    use.color = use.color || reference.attachment != VK_ATTACHMENT_UNUSED;
  }
  use.depthStencil =
      subpass.pDepthStencilAttachment != nullptr && subpass.pDepthStencilAttachment->attachment != VK_ATTACHMENT_UNUSED;
  return use;
}

// The parts of a pipeline that this description holds itself, as opposed to those that its libraries bring.
struct Parts {
  bool vertexInput;
  bool preRasterization;
  bool fragmentShader;
  bool fragmentOutput;
};

Parts describedParts(const VkGraphicsPipelineCreateInfo& info) {
  if (const auto* own = findInChain<VkGraphicsPipelineLibraryCreateInfoEXT>(
          info.pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT)) {
    return {(own->flags & VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT) != 0,
            (own->flags & VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT) != 0,
            (own->flags & VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT) != 0,
            (own->flags & VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT) != 0};
  }
  const auto* flags2 =
      findInChain<VkPipelineCreateFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
  const auto* libraries =
      findInChain<VkPipelineLibraryCreateInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
  const bool isLibrary = ((flags2 != nullptr ? flags2->flags : info.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
  const bool whole = !isLibrary && (libraries == nullptr || libraries->libraryCount == 0);
  return {whole, whole, whole, whole};
}

const VkPipelineRenderingCreateInfo* renderingOf(const VkGraphicsPipelineCreateInfo& info) {
  return findInChain<VkPipelineRenderingCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO);
}

SubpassUse renderingUse(const VkPipelineRenderingCreateInfo* rendering) {
  if (rendering == nullptr) return {};
  return {rendering->colorAttachmentCount != 0, rendering->depthAttachmentFormat != VK_FORMAT_UNDEFINED ||
                                                    rendering->stencilAttachmentFormat != VK_FORMAT_UNDEFINED};
}

}  // namespace

SubpassUse subpassUse(const VkSubpassDescription& subpass) { return useOf(subpass); }
SubpassUse subpassUse(const VkSubpassDescription2& subpass) { return useOf(subpass); }

LivePipelineState livePipelineState(const VkGraphicsPipelineCreateInfo& info, SubpassUse subpass) {
  LivePipelineState live;
  if (info.pDynamicState != nullptr) {
    live.dynamicStates = elements(info.pDynamicState->pDynamicStates, info.pDynamicState->dynamicStateCount);
  }
  const Parts parts = describedParts(info);
  live.shaders = parts.preRasterization || parts.fragmentShader;
  live.renderPass = live.shaders || parts.fragmentOutput;
  live.layout = live.shaders || !(parts.vertexInput || parts.fragmentOutput) ||
                findInChain<VkPipelineLibraryCreateInfoKHR>(
                    info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR) != nullptr;

  VkShaderStageFlags stages = 0;
  for (const auto& stage : elements(info.pStages, live.shaders ? info.stageCount : 0)) stages |= stage.stage;
  live.inputAssembly = parts.vertexInput && (stages & VK_SHADER_STAGE_MESH_BIT_EXT) == 0;
  live.vertexInput = live.inputAssembly && !live.dynamic(VK_DYNAMIC_STATE_VERTEX_INPUT_EXT);
  live.tessellation = parts.preRasterization && (stages & VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT) != 0;
  live.rasterization = parts.preRasterization;

  const bool discards = parts.preRasterization && info.pRasterizationState != nullptr &&
                        info.pRasterizationState->rasterizerDiscardEnable != VK_FALSE &&
                        !live.dynamic(VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE);
  if (discards) return live;

  const bool dynamicRendering = info.renderPass == VK_NULL_HANDLE;
  const SubpassUse use = dynamicRendering ? renderingUse(renderingOf(info)) : subpass;
  live.viewport = parts.preRasterization;
  live.multisample = parts.fragmentShader || parts.fragmentOutput;
  // A fragment library for dynamic rendering cannot know the formats, so it always has depth state.
  live.depthStencil = parts.fragmentShader && (use.depthStencil || (dynamicRendering && !parts.fragmentOutput));
  live.colorBlend = parts.fragmentOutput && use.color;
  live.renderingFormats = parts.fragmentOutput && dynamicRendering;
  live.blendAttachments = !live.dynamic(VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT) ||
                          !live.dynamic(VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT) ||
                          !(live.dynamic(VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT) ||
                            live.dynamic(VK_DYNAMIC_STATE_COLOR_BLEND_ADVANCED_EXT));
  return live;
}

const char* missingPipelineState(const VkGraphicsPipelineCreateInfo& info, const LivePipelineState& live) {
  struct Row {
    const char* name;
    bool needed;
    const void* pointer;
    VkDynamicState excuse;  // one of the dynamic states that must all be set for the pointer to be null
  };
  const Parts parts = describedParts(info);
  const auto* rendering = info.renderPass == VK_NULL_HANDLE && live.colorBlend ? renderingOf(info) : nullptr;
  bool blends = live.colorBlend && rendering == nullptr;
  if (rendering != nullptr) {
    for (const VkFormat format : elements(rendering->pColorAttachmentFormats, rendering->colorAttachmentCount)) {
      blends = blends || format != VK_FORMAT_UNDEFINED;
    }
  }
  const std::initializer_list<Row> rows = {
      {"pVertexInputState", live.vertexInput, info.pVertexInputState, VK_DYNAMIC_STATE_VERTEX_INPUT_EXT},
      {"pInputAssemblyState", live.inputAssembly, info.pInputAssemblyState, VK_DYNAMIC_STATE_PRIMITIVE_TOPOLOGY},
      {"pTessellationState", live.tessellation, info.pTessellationState, VK_DYNAMIC_STATE_PATCH_CONTROL_POINTS_EXT},
      {"pViewportState", live.viewport, info.pViewportState, VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT},
      {"pRasterizationState", live.rasterization, info.pRasterizationState, VK_DYNAMIC_STATE_POLYGON_MODE_EXT},
      {"pMultisampleState", live.multisample && parts.fragmentOutput, info.pMultisampleState,
       VK_DYNAMIC_STATE_RASTERIZATION_SAMPLES_EXT},
      {"pDepthStencilState", live.depthStencil, info.pDepthStencilState, VK_DYNAMIC_STATE_DEPTH_TEST_ENABLE},
      {"pColorBlendState", blends, info.pColorBlendState, VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT},
  };
  for (const Row& row : rows) {
    if (row.needed && row.pointer == nullptr && !live.dynamic(row.excuse)) return row.name;
  }
  return nullptr;
}

}  // namespace pushtrace::proto
