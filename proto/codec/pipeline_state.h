// Which parts of a graphics pipeline's description Vulkan reads. The other pointers may be garbage.
#pragma once

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <span>

namespace pushtrace::proto {

// The attachments that a subpass uses.
struct SubpassUse {
  bool color = false;
  bool depthStencil = false;
};

SubpassUse subpassUse(const VkSubpassDescription& subpass);
SubpassUse subpassUse(const VkSubpassDescription2& subpass);

struct LivePipelineState {
  bool shaders = false;
  bool layout = false;
  bool renderPass = false;
  bool vertexInput = false;
  bool inputAssembly = false;
  bool tessellation = false;
  bool viewport = false;
  bool rasterization = false;
  bool multisample = false;
  bool depthStencil = false;
  bool colorBlend = false;
  bool blendAttachments = false;
  bool renderingFormats = false;
  std::span<const VkDynamicState> dynamicStates;

  [[nodiscard]] bool dynamic(VkDynamicState state) const {
    return std::find(dynamicStates.begin(), dynamicStates.end(), state) != dynamicStates.end();
  }
};

// `subpass` describes info.renderPass, and does not count if that is null.
LivePipelineState livePipelineState(const VkGraphicsPipelineCreateInfo& info, SubpassUse subpass);

// The name of a state that is live and null although dynamic state does not stand in for it; null if there is none.
const char* missingPipelineState(const VkGraphicsPipelineCreateInfo& info, const LivePipelineState& live);

}  // namespace pushtrace::proto
