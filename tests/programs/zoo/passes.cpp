// Scenes about render passes, transfers and the swapchain.
#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

VkAttachmentDescription attachment(VkFormat format, VkImageLayout finalLayout,
                                   VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT) {
  return {.format = format,
          .samples = samples,
          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
          .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
          .finalLayout = finalLayout};
}

VkFramebuffer framebuffer(Stage& stage, VkRenderPass pass, const std::vector<VkImageView>& views) {
  return create(stage.gpu, vkCreateFramebuffer, vkDestroyFramebuffer,
                {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass, static_cast<uint32_t>(views.size()),
                 views.data(), stage.target.extent.width, stage.target.extent.height, 1});
}

void useRenderPass(GraphicsState& state, VkRenderPass pass, uint32_t subpass = 0) {
  state.info.pNext = nullptr;
  state.info.renderPass = pass;
  state.info.subpass = subpass;
}

VkFormat depthStencilFormat(const Gpu& gpu) {
  VkFormatProperties properties;
  vkGetPhysicalDeviceFormatProperties(gpu.physical, VK_FORMAT_D24_UNORM_S8_UINT, &properties);
  const bool usable = properties.optimalTilingFeatures & VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT;
  return usable ? VK_FORMAT_D24_UNORM_S8_UINT : VK_FORMAT_D32_SFLOAT_S8_UINT;
}

constexpr const char* kSlopedDepth = R"(
  layout(push_constant) uniform Push { uint rgba; };
  void main() { color = unpackUnorm4x8(rgba); gl_FragDepth = (cell + 0.5) / 64; })";

void testDepthAndStencil(GraphicsState& state) {
  state.depth.depthTestEnable = state.depth.stencilTestEnable = VK_TRUE;
  state.depth.depthCompareOp = VK_COMPARE_OP_LESS;
  state.depth.front = state.depth.back = {.compareOp = VK_COMPARE_OP_EQUAL, .compareMask = 0xff, .reference = 5};
}

VkClearValue risingDepth(uint32_t frame) { return {.depthStencil = {static_cast<float>(frame + 1) / 8, 5}}; }

// The first subpass tests depth and stencil; the second is a secondary that reads it as an input attachment. The pass
// ends in the present layout.
SCENE(Subpasses) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Image first = gpu.image(kGridFormat, stage.target.extent,
                                VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT);
  const Image depth =
      gpu.image(depthStencilFormat(gpu), stage.target.extent, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
  const VkAttachmentDescription attachments[] = {attachment(first.format, VK_IMAGE_LAYOUT_GENERAL),
                                                 attachment(depth.format, VK_IMAGE_LAYOUT_GENERAL),
                                                 attachment(stage.target.format, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR)};
  const VkAttachmentReference uses[] = {
      {0, VK_IMAGE_LAYOUT_GENERAL}, {1, VK_IMAGE_LAYOUT_GENERAL}, {2, VK_IMAGE_LAYOUT_GENERAL}};
  const VkSubpassDescription subpasses[] = {
      {0, VK_PIPELINE_BIND_POINT_GRAPHICS, 0, nullptr, 1, &uses[0], nullptr, &uses[1]},
      {0, VK_PIPELINE_BIND_POINT_GRAPHICS, 1, &uses[0], 1, &uses[2]}};
  const VkSubpassDependency dependency{0,
                                       1,
                                       VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
                                       VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT,
                                       VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
                                       VK_ACCESS_INPUT_ATTACHMENT_READ_BIT};
  VkRenderPass pass =
      create(gpu, vkCreateRenderPass, vkDestroyRenderPass,
             {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, 3, attachments, 2, subpasses, 1, &dependency});
  VkDescriptorSetLayout setLayout = oneBinding(gpu, VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT);
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{kFragment, 0, 4}});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  const VkDescriptorImageInfo input{VK_NULL_HANDLE, first.view, VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, 0, 1,
                                   VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT,    &input};
  vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  VkPipeline tested = stage.pipeline(layout, kSlopedDepth, [&](GraphicsState& state) {
    useRenderPass(state, pass);
    testDepthAndStencil(state);
  });
  VkPipeline swizzle = stage.pipeline(layout, R"(
    layout(binding = 0, input_attachment_index = 0) uniform subpassInput first;
    void main() { color = subpassLoad(first).gbra; })",
                                      [&](GraphicsState& state) { useRenderPass(state, pass, 1); });

  VkCommandBuffer secondary = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, nullptr, pass, 1};
  const VkCommandBufferBeginInfo continued{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                           VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance};
  check(vkBeginCommandBuffer(secondary, &continued));
  bindSet(secondary, layout, set);
  draw(secondary, swizzle);
  check(vkEndCommandBuffer(secondary));

  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkClearValue clears[] = {{.color = {{0, 0, 1, 1}}}, risingDepth(frame), {}};
    const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                     nullptr,
                                     pass,
                                     framebuffer(stage, pass, {first.view, depth.view, stage.target.view}),
                                     {{}, stage.target.extent},
                                     3,
                                     clears};
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
    pushColor(commands, layout, 1);
    draw(commands, tested);
    vkCmdNextSubpass(commands, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    vkCmdExecuteCommands(commands, 1, &secondary);
    vkCmdEndRenderPass(commands);
    barrier(commands, layoutChange(stage.target.handle, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_IMAGE_LAYOUT_GENERAL));
  });
}

// Dynamic rendering with depth, stencil and a multisample resolve, drawn by a secondary.
SCENE(DynamicRendering) {
  constexpr VkSampleCountFlagBits kSamples = VK_SAMPLE_COUNT_4_BIT;
  Stage stage;
  Gpu& gpu = stage.gpu;
  const VkFormat depthFormat = depthStencilFormat(gpu);
  const auto multisampled = [&](VkFormat format, VkImageUsageFlags usage, VkImageAspectFlags aspects) {
    VkImageCreateInfo info = imageInfo(format, stage.target.extent, usage);
    info.samples = kSamples;
    VkImageMemoryBarrier change =
        layoutChange(boundImage(gpu, info), VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    change.subresourceRange.aspectMask = aspects;
    gpu.run([&](VkCommandBuffer commands) { barrier(commands, change); });
    VkImageView view =
        create(gpu, vkCreateImageView, vkDestroyImageView, viewInfo(change.image, format, change.subresourceRange));
    return VkRenderingAttachmentInfo{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                     .imageView = view,
                                     .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                     .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
  };
  auto color = multisampled(stage.target.format, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, VK_IMAGE_ASPECT_COLOR_BIT);
  auto depth = multisampled(depthFormat, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT,
                            VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT);
  color.resolveMode = VK_RESOLVE_MODE_AVERAGE_BIT;
  color.resolveImageLayout = VK_IMAGE_LAYOUT_GENERAL;
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kFragment, 0, 4}});
  VkPipeline pipeline = stage.pipeline(layout, kSlopedDepth, [&](GraphicsState& state) {
    testDepthAndStencil(state);
    state.rendering.depthAttachmentFormat = state.rendering.stencilAttachmentFormat = depthFormat;
    state.multisample.rasterizationSamples = kSamples;
  });
  const VkCommandBufferInheritanceRenderingInfo formats{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO,
                                                        nullptr,
                                                        0,
                                                        0,
                                                        1,
                                                        &stage.target.format,
                                                        depthFormat,
                                                        depthFormat,
                                                        kSamples};
  const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, &formats};
  const VkCommandBufferBeginInfo continued{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                           VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance};
  VkCommandBuffer secondary = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const uint32_t rgba = 0xff00ffff;  // averages of four samples round alike everywhere
    check(vkBeginCommandBuffer(secondary, &continued));
    vkCmdPushConstants(secondary, layout, kFragment, 0, 4, &rgba);
    draw(secondary, pipeline);
    check(vkEndCommandBuffer(secondary));
    color.resolveImageView = stage.target.view;
    depth.clearValue = risingDepth(frame);
    const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO,
                               nullptr,
                               VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT,
                               {{}, stage.target.extent},
                               1,
                               0,
                               1,
                               &color,
                               &depth,
                               &depth};
    vkCmdBeginRendering(commands, &info);
    vkCmdExecuteCommands(commands, 1, &secondary);
    vkCmdEndRendering(commands);
  });
}

// A rectangle is cleared in the second layer of an attachment, which is then copied to the target.
SCENE(Layers) {
  constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
  Stage stage;
  VkImageCreateInfo info = imageInfo(stage.target.format, stage.target.extent, Stage::kTargetUsage);
  info.arrayLayers = 2;
  const VkImageMemoryBarrier fresh = layoutChange(boundImage(stage.gpu, info), VK_IMAGE_LAYOUT_UNDEFINED, kGeneral);
  VkImageViewCreateInfo both = viewInfo(fresh.image, info.format, fresh.subresourceRange);
  both.viewType = VK_IMAGE_VIEW_TYPE_2D_ARRAY;
  const VkRenderingAttachmentInfo color{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                        .imageView = create(stage.gpu, vkCreateImageView, vkDestroyImageView, both),
                                        .imageLayout = kGeneral,
                                        .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
  const VkRenderingInfo rendering{
      VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, stage.target.extent}, 2, 0, 1, &color};
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkClearAttachment cyan{VK_IMAGE_ASPECT_COLOR_BIT, 0, {.color = {{0, 1, 1, 1}}}};
    const VkClearRect corner{{{}, {8 + 8 * frame, 8}}, 1, 1};
    barrier(commands, fresh);
    vkCmdBeginRendering(commands, &rendering);
    vkCmdClearAttachments(commands, 1, &cyan, 1, &corner);
    vkCmdEndRendering(commands);
    fullBarrier(commands);
    const VkImageCopy second{{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 1}, {}, kColorLayer, {}, info.extent};
    vkCmdCopyImage(commands, fresh.image, kGeneral, stage.target.handle, kGeneral, 1, &second);
  });
}

// Clears, fills, copies and a blit into a mip level, in a command buffer that is recorded once.
SCENE(Transfers) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkImageCreateInfo info = imageInfo(kGridFormat, {16, 16}, kTextureUsage);
  info.mipLevels = info.arrayLayers = 2;
  VkImage image = boundImage(gpu, info);
  const Buffer source = gpu.buffer(kGridBytes, kDataUsage);
  const VkImageSubresourceRange shown{VK_IMAGE_ASPECT_COLOR_BIT, 1, 1, 1, 1};
  VkCommandBuffer build = record(gpu, [&](VkCommandBuffer commands) {
    constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
    const VkClearColorValue magenta{{1, 0, 1, 1}};
    barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral));
    vkCmdClearColorImage(commands, image, kGeneral, &magenta, 1, &shown);
    vkCmdFillBuffer(commands, source.handle, 32, 16, 0xff00ff00);
    vkCmdUpdateBuffer(commands, source.handle, 64, 12, pattern(9).data());
    fullBarrier(commands);
    const VkBufferImageCopy2 rows{
        VK_STRUCTURE_TYPE_BUFFER_IMAGE_COPY_2, nullptr, 4, kGrid.width, 0, kColorLayer, {}, {6, 7, 1}};
    const VkCopyBufferToImageInfo2 copy{
        VK_STRUCTURE_TYPE_COPY_BUFFER_TO_IMAGE_INFO_2, nullptr, source.handle, image, kGeneral, 1, &rows};
    vkCmdCopyBufferToImage2(commands, &copy);
    fullBarrier(commands);
    const VkImageBlit mirrored{
        kColorLayer, {{0, 0, 0}, {6, 7, 1}}, {VK_IMAGE_ASPECT_COLOR_BIT, 1, 1, 1}, {{7, 0, 0}, {1, 7, 1}}};
    vkCmdBlitImage(commands, image, kGeneral, image, kGeneral, 1, &mirrored, VK_FILTER_NEAREST);
    fullBarrier(commands);
  });
  VkImageView view = create(gpu, vkCreateImageView, vkDestroyImageView, viewInfo(image, kGridFormat, shown));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    writePattern(source.data, frame);
    submit(gpu.queue, build);
    stage.show(commands, view);
  });
}

// The host's own pixels, copied straight into the swapchain image.
SCENE(UploadToSwapchain) {
  Stage stage;
  const VkExtent2D extent = stage.target.extent;
  const Buffer pixels = stage.gpu.buffer(VkDeviceSize{4} * extent.width * extent.height, kDataUsage);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    for (VkDeviceSize offset = 0; offset < pixels.size; offset += kGridBytes) writePattern(pixels.data, frame, offset);
    upload(commands, pixels.handle, stage.target.handle, extent);
  });
}

SCENE(SwapchainRecreation) {
  Stage stage;
  const Buffer grid = stage.gpu.buffer(kGridBytes, kDataUsage);
  for (uint32_t frame = 0; frame < 3 * kFrames; ++frame) {
    if (frame == kFrames) stage.recreateSwapchain(VK_FORMAT_B8G8R8A8_UNORM, {83, 37});
    if (frame == 2 * kFrames) stage.recreateSwapchain(VK_FORMAT_B8G8R8A8_SRGB, {40, 48});
    for (uint32_t cell = 0; cell < Words().size(); ++cell) {
      // Channels of 0 and 255 only: drivers may round the sRGB curve differently.
      static_cast<uint32_t*>(grid.data)[cell] = (pattern(frame)[cell] & 0x01010101) * 0xff;
    }
    stage.showFrame(grid.handle);
  }
}

}  // namespace
}  // namespace pushtrace::test
