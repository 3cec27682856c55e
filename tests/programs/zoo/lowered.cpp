// Scenes that a plainer device replays by other means.
#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// As Zink draws: one pipeline, with its blending set between draws, multi-draws, and a uniform buffer left null.
SCENE(DynamicBlending) {
  VkPhysicalDeviceMultiDrawFeaturesEXT multi{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTI_DRAW_FEATURES_EXT, nullptr,
                                             VK_TRUE};
  VkPhysicalDeviceRobustness2FeaturesEXT robust{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT, .pNext = &multi, .nullDescriptor = VK_TRUE};
  VkPhysicalDeviceExtendedDynamicState3FeaturesEXT dynamic{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTENDED_DYNAMIC_STATE_3_FEATURES_EXT,
      .pNext = &robust,
      .extendedDynamicState3ColorBlendEnable = VK_TRUE,
      .extendedDynamicState3ColorBlendEquation = VK_TRUE,
      .extendedDynamicState3ColorWriteMask = VK_TRUE};
  Stage stage({.extensions = {VK_EXT_MULTI_DRAW_EXTENSION_NAME, VK_EXT_ROBUSTNESS_2_EXTENSION_NAME,
                              VK_EXT_EXTENDED_DYNAMIC_STATE_3_EXTENSION_NAME},
               .features = {.next = &dynamic}});
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = oneBinding(gpu, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER);
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{kFragment, 0, 4}});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {VK_NULL_HANDLE, 0, VK_WHOLE_SIZE});
  static constexpr std::array kStates{VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT,
                                      VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT, VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT};
  constexpr const char* kShader = R"(
    layout(binding = 0) uniform Nothing { uint zero; };
    layout(push_constant) uniform Push { uint rgba; };
    void main() { color = unpackUnorm4x8((rgba + zero + cell) & 0x3f3f3f3f); })";
  VkPipeline pipeline = stage.pipeline(layout, kShader, [](GraphicsState& state) {
    state.dynamic.dynamicStateCount = kStates.size();
    state.dynamic.pDynamicStates = kStates.data();
  });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkColorBlendEquationEXT sum{VK_BLEND_FACTOR_ONE, VK_BLEND_FACTOR_ONE, VK_BLEND_OP_ADD,
                                      VK_BLEND_FACTOR_ONE, VK_BLEND_FACTOR_ONE, VK_BLEND_OP_ADD};
    const VkMultiDrawInfoEXT twice[] = {{0, 3}, {0, 3}};
    beginRendering(commands, stage.target);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    bindSet(commands, layout, set);
    vkCmdSetColorBlendEquationEXT(commands, 0, 1, &sum);
    for (const VkBool32 blends : {VK_FALSE, VK_TRUE}) {
      const VkColorComponentFlags mask = blends == VK_TRUE ? 1 + frame : 0xf;
      vkCmdSetColorBlendEnableEXT(commands, 0, 1, &blends);
      vkCmdSetColorWriteMaskEXT(commands, 0, 1, &mask);
      pushColor(commands, layout, frame + blends);
      vkCmdDrawMultiEXT(commands, 2, twice, 1, 0, sizeof twice[0]);
    }
    vkCmdEndRendering(commands);
  });
}

// As FFmpeg's filters run: 1024 invocations that each know only their global id.
SCENE(WideWorkgroups) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  constexpr VkShaderStageFlagBits kStage = VK_SHADER_STAGE_COMPUTE_BIT;
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kStage}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = gpu.computePipeline(layout, gpu.shader(kStage, R"(#version 450
    layout(local_size_x = 32, local_size_y = 32) in;
    layout(binding = 0) buffer Shown { uint shown[]; };
    void main() {
      uvec2 at = gl_GlobalInvocationID.xy;
      atomicAdd(shown[at.y / 8 * 8 + at.x / 8], at.x * 0x301 + at.y);
    })"));
  const Buffer shown = patternBuffer(gpu, 0);
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {shown.handle, 0, kGridBytes});
  stage.frames([&](VkCommandBuffer commands, uint32_t /*frame*/) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
    vkCmdDispatch(commands, 2, 2, 1);
    fullBarrier(commands);
    stage.show(commands, shown.handle);
  });
}

}  // namespace
}  // namespace pushtrace::test
