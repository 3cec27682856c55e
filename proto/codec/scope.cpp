#include "proto/codec/scope.h"

namespace pushtrace::proto {

void enter(const VkGraphicsPipelineCreateInfo& info, Scope& scope) {
  SubpassUse subpass{true, true};
  if (scope.context != nullptr && !scope.light && info.renderPass != VK_NULL_HANDLE) {
    subpass = scope.context->subpass(info.renderPass, info.subpass);
  }
  const LivePipelineState live = livePipelineState(info, subpass);
  scope.pipeline = live;
  if (scope.light) {
    // The rasterization state stays: whether primitives are discarded says whether the fragment shader runs.
    scope.pipeline = {.shaders = live.shaders,
                      .layout = live.layout,
                      .renderPass = live.renderPass,
                      .rasterization = live.rasterization,
                      .dynamicStates = live.dynamicStates};
  }
}

}  // namespace pushtrace::proto
