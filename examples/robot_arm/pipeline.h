// The pipeline that draws a link.
#pragma once

#include "examples/robot_arm/gpu.h"

namespace robot_arm {

Unique<VkPipeline> makeLinkPipeline(const Gpu& gpu, VkPipelineLayout layout, VkRenderPass renderPass);

}  // namespace robot_arm
