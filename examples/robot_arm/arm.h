// The arm: one mesh drawn three times, with 80 pushed bytes each. All use of push constants is in arm.cpp.
#pragma once

#include "examples/robot_arm/gpu.h"

namespace robot_arm {

class Arm {
 public:
  static constexpr uint32_t kFramesPerCycle = 240;

  struct Faults {
    bool inCalls = false;   // one overlap, one stale read and one size problem
    bool inStruct = false;  // a host struct whose members are in another order than the shader's
  };

  Arm(const Gpu& gpu, VkRenderPass renderPass, Faults faults);

  void draw(VkCommandBuffer commands, uint32_t frame) const;

 private:
  Faults faults_;
  HostBuffer vertices_;
  uint32_t vertexCount_ = 0;
  Unique<VkPipelineLayout> layout_;
  Unique<VkPipelineLayout> bloomLayout_;
  Unique<VkPipelineLayout> highlightLayout_;
  Unique<VkPipelineLayout> wholeArmLayout_;
  Unique<VkPipeline> pipeline_;
};

}  // namespace robot_arm
