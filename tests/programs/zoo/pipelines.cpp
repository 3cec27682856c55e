// Scenes about pipeline state and the commands that draw.
#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

VkPipelineLayout colorLayout(Gpu& gpu) { return gpu.pipelineLayout({}, {{kFragment, 0, 4}}); }

SCENE(DynamicState) {
  Stage stage;
  const VkDynamicState states[] = {VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT, VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT,
                                   VK_DYNAMIC_STATE_BLEND_CONSTANTS, VK_DYNAMIC_STATE_CULL_MODE,
                                   VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE};
  VkPipeline pipeline =
      stage.pipeline(colorLayout(stage.gpu), "void main() { color = vec4(1); }", [&](GraphicsState& state) {
        state.dynamic.dynamicStateCount = std::size(states);
        state.dynamic.pDynamicStates = states;
        state.viewports.viewportCount = state.viewports.scissorCount = 0;
        state.raster.rasterizerDiscardEnable = VK_TRUE;  // being dynamic, it leaves the blend state live
        state.attachment.blendEnable = VK_TRUE;
        state.attachment.srcColorBlendFactor = VK_BLEND_FACTOR_CONSTANT_COLOR;
      });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkViewport viewport{0, 0, 64, 48, 0, 1};
    const VkRect2D scissor{{static_cast<int32_t>(5 * frame), 3}, {30, 20 + frame}};
    const float tint[] = {1, static_cast<float>(frame % 2), 0, 1};
    vkCmdSetViewportWithCount(commands, 1, &viewport);
    vkCmdSetScissorWithCount(commands, 1, &scissor);
    vkCmdSetBlendConstants(commands, tint);
    vkCmdSetCullMode(commands, frame == 2 ? VK_CULL_MODE_FRONT_AND_BACK : VK_CULL_MODE_NONE);
    vkCmdSetRasterizerDiscardEnable(commands, VK_FALSE);
    stage.cover(commands, pipeline);
  });
}

// Four libraries, each with garbage in the state that belongs to the others.
SCENE(PipelineLibraries) {
  VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT, nullptr, VK_TRUE};
  Stage stage({.extensions = {VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME, VK_EXT_GRAPHICS_PIPELINE_LIBRARY_EXTENSION_NAME},
               .features = {.next = &feature}});
  VkPipelineLayout layout = colorLayout(stage.gpu);
  std::vector<VkPipeline> libraries;
  for (const VkGraphicsPipelineLibraryFlagsEXT part : {1, 2, 4, 8}) {
    VkGraphicsPipelineLibraryCreateInfoEXT subset{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT, nullptr,
                                                  part};
    libraries.push_back(stage.pipeline(layout, kShowPushedColor, [&](GraphicsState& state) {
      const bool preRaster = part == VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT;
      const bool fragment = part == VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT;
      state.rendering.pNext = &subset;
      state.scissor = {{8, 8}, {40, 30}};
      state.info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
      state.info.stageCount = preRaster || fragment ? 1 : 0;
      state.info.pStages = &state.stages[fragment ? 1 : 0];
      if (!preRaster) spoil(state.info.pViewportState);
      if (part != VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT) spoil(state.info.pVertexInputState);
      if (part != VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT) spoil(state.info.pColorBlendState);
    }));
  }
  const VkPipelineLibraryCreateInfoKHR link{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, 4,
                                            libraries.data()};
  VkPipeline linked = stage.pipeline(layout, kShowPushedColor, [&](GraphicsState& state) {
    state.info = {.sType = state.info.sType, .pNext = &link, .layout = layout};
  });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    pushColor(commands, layout, frame);
    stage.cover(commands, linked);
  });
}

// Draws one rectangle of the grid for each instance, from vertex, index and instance buffers.
class Tiles {
 public:
  explicit Tiles(Stage& stage)
      : corners_(stage.gpu.buffer(32, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT)),
        indices_(stage.gpu.buffer(12, VK_BUFFER_USAGE_INDEX_BUFFER_BIT)),
        colors_(patternBuffer(stage.gpu, 1, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT)) {
    const float corners[] = {0, 0, 1, 0, 0, 1, 1, 1};
    const uint16_t indices[] = {0, 1, 2, 2, 1, 3};
    std::memcpy(corners_.data, corners, sizeof corners);
    std::memcpy(indices_.data, indices, sizeof indices);
    const VkVertexInputBindingDescription bindings[] = {{0, 8, VK_VERTEX_INPUT_RATE_VERTEX},
                                                        {1, 4, VK_VERTEX_INPUT_RATE_INSTANCE}};
    const VkVertexInputAttributeDescription attributes[] = {{0, 0, VK_FORMAT_R32G32_SFLOAT}, {1, 1, kGridFormat}};
    const char* fragment = "layout(location = 0) flat in vec4 tint; void main() { color = tint; }";
    pipeline_ = stage.pipeline(stage.gpu.pipelineLayout({}, {}), fragment, [&](GraphicsState& state) {
      state.vertexInput = {state.vertexInput.sType, nullptr, 0, 2, bindings, 2, attributes};
      state.stages[0] = stage.gpu.shader(VK_SHADER_STAGE_VERTEX_BIT, R"(#version 460
        layout(location = 0) in vec2 corner;
        layout(location = 1) in vec4 rgba;
        layout(location = 0) flat out vec4 tint;
        void main() {
          gl_Position = vec4((corner + vec2(gl_InstanceIndex % 8, gl_InstanceIndex / 8)) / 4 - 1, 0, 1);
          tint = rgba;
        })");
    });
  }

  void bind(VkCommandBuffer commands) const {
    const VkBuffer buffers[] = {corners_.handle, colors_.handle};
    const VkDeviceSize offsets[] = {0, 0};
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_);
    vkCmdBindVertexBuffers2(commands, 0, 2, buffers, offsets, nullptr, nullptr);
    vkCmdBindIndexBuffer(commands, indices_.handle, 0, VK_INDEX_TYPE_UINT16);
  }

 private:
  Buffer corners_;
  Buffer indices_;
  Buffer colors_;
  VkPipeline pipeline_;
};

// An indirect dispatch writes the instance count of one indirect draw, and the host that of another.
SCENE(IndirectDraws) {
  GpuOptions options;
  options.features.core.drawIndirectFirstInstance = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const Tiles tiles(stage);
  struct Arguments {
    VkDrawIndexedIndirectCommand byGpu;
    VkDrawIndexedIndirectCommand byHost;
    VkDispatchIndirectCommand dispatch;
  };
  const Buffer arguments =
      gpu.buffer(sizeof(Arguments), VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
  VkDescriptorSetLayout setLayout =
      gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {arguments.handle, 0, 8});
  VkPipeline counter = gpu.computePipeline(layout, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
    layout(binding = 0) buffer Draw { uint indexCount; uint instanceCount; };
    void main() { atomicAdd(instanceCount, 1); })"));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    *static_cast<Arguments*>(arguments.data) = {{6, 0, 0, 0, 0}, {6, 9, 0, 0, 32 + frame}, {3 + frame, 2, 1}};
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, counter);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
    vkCmdDispatchIndirect(commands, arguments.handle, offsetof(Arguments, dispatch));
    fullBarrier(commands);
    beginRendering(commands, stage.target);
    tiles.bind(commands);
    vkCmdDrawIndexedIndirect(commands, arguments.handle, offsetof(Arguments, byGpu), 1, 0);
    vkCmdDrawIndexedIndirect(commands, arguments.handle, offsetof(Arguments, byHost), 1, 0);
    vkCmdDrawIndexed(commands, 6, 2, 0, 0, 60);
    vkCmdEndRendering(commands);
  });
}

// Strided multi-draw, a draw count in a buffer, and a predicate: what Zink uses and SwiftShader lacks.
SCENE(DrawExtensions) {
  VkPhysicalDeviceMultiDrawFeaturesEXT multi{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTI_DRAW_FEATURES_EXT, nullptr,
                                             VK_TRUE};
  VkPhysicalDeviceConditionalRenderingFeaturesEXT conditional{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT, &multi, VK_TRUE};
  GpuOptions options{.extensions = {VK_EXT_MULTI_DRAW_EXTENSION_NAME, VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME},
                     .features = {.next = &conditional}};
  options.features.v12.drawIndirectCount = VK_TRUE;
  Stage stage(options);
  const Tiles tiles(stage);
  struct Arguments {
    uint32_t oddFrame;
    VkDrawIndexedIndirectCommand draw;
  };
  const Buffer arguments = stage.gpu.buffer(
      sizeof(Arguments), VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    *static_cast<Arguments*>(arguments.data) = {frame % 2, {6, 5, 0, 0, 0}};
    const VkMultiDrawIndexedInfoEXT halves[] = {{0, 3, 0}, {0, 0, 0}, {3, 3, 0}};  // the stride skips the second
    const VkConditionalRenderingBeginInfoEXT evenFrame{VK_STRUCTURE_TYPE_CONDITIONAL_RENDERING_BEGIN_INFO_EXT, nullptr,
                                                       arguments.handle, 0, VK_CONDITIONAL_RENDERING_INVERTED_BIT_EXT};
    beginRendering(commands, stage.target);
    tiles.bind(commands);
    vkCmdDrawMultiIndexedEXT(commands, 2, halves, 4, 16 + frame, 2 * sizeof halves[0], nullptr);
    vkCmdDrawIndexedIndirectCount(commands, arguments.handle, offsetof(Arguments, draw), arguments.handle, 0, 1,
                                  sizeof(Arguments::draw));
    vkCmdBeginConditionalRenderingEXT(commands, &evenFrame);
    vkCmdDrawIndexed(commands, 6, 8, 0, 0, 48);
    vkCmdEndConditionalRenderingEXT(commands);
    vkCmdEndRendering(commands);
  });
}

// A vertex shader fills the mapped grid.
SCENE(TransformFeedback) {
  VkPhysicalDeviceTransformFeedbackFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT, nullptr, VK_TRUE};
  Stage stage({.extensions = {VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME}, .features = {.next = &feature}});
  Gpu& gpu = stage.gpu;
  const Buffer fed =
      gpu.buffer(kGridBytes, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  const VkRenderingInfo noAttachments{VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, kGrid}, 1};
  VkPipeline pipeline = stage.pipeline(gpu.pipelineLayout({}, {}), "void main() {}", [&](GraphicsState& state) {
    state.raster.rasterizerDiscardEnable = VK_TRUE;
    state.rendering.colorAttachmentCount = state.blend.attachmentCount = 0;
    state.info.stageCount = 1;
    state.stages[0] = gpu.shader(VK_SHADER_STAGE_VERTEX_BIT, R"(#version 460
      layout(location = 0, xfb_buffer = 0, xfb_offset = 0) out uint word;
      void main() { word = 0xfeca0000u | uint(gl_VertexIndex) * 2654435761u >> 16; })");
  });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.run([&](VkCommandBuffer earlier) {
      const VkDeviceSize offset = 0;
      vkCmdBeginRendering(earlier, &noAttachments);
      vkCmdBindPipeline(earlier, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
      vkCmdBindTransformFeedbackBuffersEXT(earlier, 0, 1, &fed.handle, &offset, &kGridBytes);
      vkCmdBeginTransformFeedbackEXT(earlier, 0, 0, nullptr, nullptr);
      vkCmdDraw(earlier, 63, 1, frame, 0);
      vkCmdEndTransformFeedbackEXT(earlier, 0, 0, nullptr, nullptr);
      vkCmdEndRendering(earlier);
      fullBarrier(earlier);
    });
    copyGrid(commands, fed.handle, shown.handle);
    stage.show(commands, shown.handle);
  });
}

// Structs chained to an image, a view and a sampler. The last holds a union, and is all that moves.
SCENE(Chains) {
  VkPhysicalDeviceCustomBorderColorFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CUSTOM_BORDER_COLOR_FEATURES_EXT, nullptr, VK_TRUE};
  Stage stage({.extensions = {VK_EXT_CUSTOM_BORDER_COLOR_EXTENSION_NAME}, .features = {.next = &feature}});
  Gpu& gpu = stage.gpu;
  const VkFormat formats[] = {VK_FORMAT_R32_UINT, kGridFormat};
  const VkImageFormatListCreateInfo list{VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO, nullptr, 2, formats};
  VkImageCreateInfo info = imageInfo(formats[0], kGrid, kTextureUsage | VK_IMAGE_USAGE_STORAGE_BIT);
  info.pNext = &list;
  info.flags = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT;
  VkImage image = boundImage(gpu, info);
  const VkImageViewUsageCreateInfo usage{VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO, nullptr,
                                         VK_IMAGE_USAGE_SAMPLED_BIT};
  VkImageViewCreateInfo view = viewInfo(image, kGridFormat);
  view.pNext = &usage;
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkClearColorValue color{{static_cast<float>(frame % 2), frame < 2 ? 1.0F : 0.0F, 1, 1}};
    const VkSamplerCustomBorderColorCreateInfoEXT border{VK_STRUCTURE_TYPE_SAMPLER_CUSTOM_BORDER_COLOR_CREATE_INFO_EXT,
                                                         nullptr, color, kGridFormat};
    const VkSamplerCreateInfo sampler{.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO,
                                      .pNext = &border,
                                      .addressModeU = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
                                      .addressModeV = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
                                      .borderColor = VK_BORDER_COLOR_FLOAT_CUSTOM_EXT};
    barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    upload(commands, patternBuffer(gpu, 1).handle, image);
    stage.show(commands, create(gpu, vkCreateImageView, vkDestroyImageView, view),
               create(gpu, vkCreateSampler, vkDestroySampler, sampler));
  });
}

// A pipeline from a warm cache, with a specialization constant and creation feedback. Its modules go at once and its
// layouts before the submit, and the next frame's objects get their handles.
SCENE(ShortLivedObjects) {
  GpuOptions options;
  options.features.v13.maintenance4 = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  std::vector<std::byte> cached;
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    VkPipelineCache cache =
        create(gpu, vkCreatePipelineCache, vkDestroyPipelineCache,
               {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO, nullptr, 0, cached.size(), cached.data()});
    VkPipelineLayout layout = colorLayout(gpu);
    GraphicsState state(layout, stage.shaders(R"(
      layout(constant_id = 7) const uint kFactor = 0;
      layout(push_constant) uniform Push { uint rgba; };
      void main() { color = unpackUnorm4x8(rgba * kFactor * cell); })"),
                        stage.target.format, stage.target.extent);
    const Words constants = pattern(frame);
    const VkSpecializationMapEntry entry{7, 8, 4};
    const VkSpecializationInfo specialization{1, &entry, 12, constants.data()};
    state.stages[1].pSpecializationInfo = &specialization;
    VkPipelineCreationFeedback feedback[3];
    const VkPipelineCreationFeedbackCreateInfo wanted{VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO, nullptr,
                                                      feedback, 2, feedback + 1};
    state.rendering.pNext = &wanted;
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(vkCreateGraphicsPipelines(gpu.device, cache, 1, &state.info, nullptr, &pipeline));
    size_t size = 0;
    check(vkGetPipelineCacheData(gpu.device, cache, &size, nullptr));
    cached.resize(size);
    check(vkGetPipelineCacheData(gpu.device, cache, &size, cached.data()));
    for (const void* handle :
         std::initializer_list<const void*>{cache, layout, state.stages[0].module, state.stages[1].module})
      gpu.destroyNow(handle);

    const Image canvas =
        gpu.image(stage.target.format, stage.target.extent, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | kTextureUsage);
    layout = colorLayout(gpu);
    VkCommandBuffer paint = record(gpu, [&](VkCommandBuffer commands) {
      pushColor(commands, layout, 1);
      beginRendering(commands, canvas);
      draw(commands, pipeline);
      vkCmdEndRendering(commands);
      fullBarrier(commands);
    });
    gpu.destroyNow(layout);
    submit(gpu.queue, paint);
    stage.frame([&](VkCommandBuffer commands) {
      const VkImageCopy whole{kColorLayer, {}, kColorLayer, {}, {canvas.extent.width, canvas.extent.height, 1}};
      vkCmdCopyImage(commands, canvas.handle, VK_IMAGE_LAYOUT_GENERAL, stage.target.handle, VK_IMAGE_LAYOUT_GENERAL, 1,
                     &whole);
    });
    vkDestroyPipeline(gpu.device, pipeline, nullptr);
  }
}

}  // namespace
}  // namespace pushtrace::test
