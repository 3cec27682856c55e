// Scenes that are legal but unusual.
#include <cstdio>
#include <cstdlib>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// Writes one descriptor of each kind, with garbage in each member that its type does not use.
VkDescriptorSet writeWithGarbage(Gpu& gpu, VkDescriptorSetLayout layout, VkBuffer buffer, VkImageView view) {
  VkDescriptorSet set = gpu.descriptorSet(layout);
  const VkDescriptorBufferInfo range{buffer, 0, kGridBytes};
  const VkDescriptorImageInfo imageOnly{garbage<VkSampler>(), view, VK_IMAGE_LAYOUT_GENERAL};
  const VkDescriptorImageInfo samplerOnly{plainSampler(gpu), garbage<VkImageView>(), static_cast<VkImageLayout>(0xbad)};
  VkWriteDescriptorSet blank{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, 0, 1};
  spoil(blank.pImageInfo, blank.pBufferInfo, blank.pTexelBufferView);
  const auto write = [&](uint32_t binding, VkDescriptorType type, auto member, auto value) {
    VkWriteDescriptorSet filled = blank;
    filled.dstBinding = binding;
    filled.descriptorType = type;
    filled.*member = value;
    vkUpdateDescriptorSets(gpu.device, 1, &filled, 0, garbage<const VkCopyDescriptorSet*>());
  };
  write(0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, &VkWriteDescriptorSet::pBufferInfo, &range);
  write(1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, &VkWriteDescriptorSet::pImageInfo, &imageOnly);
  write(2, VK_DESCRIPTOR_TYPE_SAMPLER, &VkWriteDescriptorSet::pImageInfo, &samplerOnly);
  write(3, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, &VkWriteDescriptorSet::pImageInfo, &imageOnly);  // immutable
  return set;
}

SCENE(GarbageInResources) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkBufferCreateInfo bufferInfo{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, kGridBytes, kDataUsage};
  VkImageCreateInfo textureInfo = imageInfo(kGridFormat, kGrid, kTextureUsage);
  bufferInfo.queueFamilyIndexCount = textureInfo.queueFamilyIndexCount = 1000;
  spoil(bufferInfo.pQueueFamilyIndices, textureInfo.pQueueFamilyIndices);
  VkBuffer buffer = create(gpu, vkCreateBuffer, vkDestroyBuffer, bufferInfo);
  check(vkBindBufferMemory(gpu.device, buffer, gpu.allocate(needsOf(gpu, buffer), 0), 0));
  VkImage image = boundImage(gpu, textureInfo);

  VkSampler immutable = plainSampler(gpu);
  VkDescriptorSetLayout setLayout =
      gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kFragment, garbage<VkSampler*>()},
                     {1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1, kFragment, garbage<VkSampler*>()},
                     {2, VK_DESCRIPTOR_TYPE_SAMPLER, 1, kFragment},
                     {3, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, kFragment, &immutable}});
  VkDescriptorSet set = writeWithGarbage(gpu, setLayout, buffer, colorView(gpu, image));
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(binding = 0) readonly buffer Grid { uint words[]; };
    layout(binding = 1) uniform texture2D image;
    layout(binding = 2) uniform sampler nearest;
    layout(binding = 3) uniform sampler2D combined;
    void main() {
      vec2 at = (vec2(cell % 8, cell / 8) + 0.5) / 8;
      color = vec4(unpackUnorm4x8(words[cell]).r, texture(sampler2D(image, nearest), at).g, texture(combined, at).b, 1);
    })");
  VkCommandBuffer primary = gpu.commandBuffer();
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0,
                                        garbage<VkCommandBufferInheritanceInfo*>()};
    check(vkBeginCommandBuffer(primary, &info));
    barrier(primary, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    copyGrid(primary, patternBuffer(gpu, frame).handle, buffer);
    upload(primary, buffer, image);
    check(vkEndCommandBuffer(primary));
    submit(gpu.queue, primary);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &set, 0, garbage<uint32_t*>());
    stage.cover(commands, pipeline);
  });
}

// Garbage in the pipeline state that discard, dynamic state and the subpass switch off, and in an imageless
// framebuffer.
SCENE(GarbageInPipelines) {
  GpuOptions options;
  options.features.v12.imagelessFramebuffer = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const auto [width, height] = stage.target.extent;
  const VkAttachmentDescription2 color{.sType = VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_2,
                                       .format = stage.target.format,
                                       .samples = VK_SAMPLE_COUNT_1_BIT,
                                       .loadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                       .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
  const VkAttachmentReference2 use{VK_STRUCTURE_TYPE_ATTACHMENT_REFERENCE_2, nullptr, 0, VK_IMAGE_LAYOUT_GENERAL};
  const VkSubpassDescription2 subpasses[] = {
      {VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2},
      {.sType = VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2, .colorAttachmentCount = 1, .pColorAttachments = &use}};
  VkRenderPass pass = create(gpu, vkCreateRenderPass2, vkDestroyRenderPass,
                             {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2, nullptr, 0, 1, &color, 2, subpasses});
  const VkFramebufferAttachmentImageInfo image{VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENT_IMAGE_INFO,
                                               nullptr,
                                               0,
                                               Stage::kTargetUsage,
                                               width,
                                               height,
                                               1,
                                               1,
                                               &color.format};
  const VkFramebufferAttachmentsCreateInfo images{VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO, nullptr, 1,
                                                  &image};
  VkFramebuffer framebuffer =
      create(gpu, vkCreateFramebuffer, vkDestroyFramebuffer,
             {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, &images, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, pass, 1,
              garbage<VkImageView*>(), width, height, 1});

  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kFragment, 0, 4}});
  const auto pipeline = [&](uint32_t subpass, const Stage::Edit& edit) {
    return stage.pipeline(layout, kShowPushedColor, [&](GraphicsState& state) {
      state.info.renderPass = pass;
      state.info.subpass = subpass;
      spoil(state.rendering.pColorAttachmentFormats, state.info.pTessellationState, state.info.pDepthStencilState,
            state.info.basePipelineHandle);
      edit(state);
    });
  };
  VkPipeline colorless = pipeline(0, [](GraphicsState& state) { spoil(state.info.pColorBlendState); });
  VkPipeline discarding = pipeline(1, [](GraphicsState& state) {
    state.raster.rasterizerDiscardEnable = VK_TRUE;
    state.info.stageCount = 1;
    spoil(state.info.pViewportState, state.info.pMultisampleState, state.info.pColorBlendState);
  });
  const VkDynamicState states[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_SCISSOR};
  VkPipeline dynamic = pipeline(1, [&](GraphicsState& state) {
    state.dynamic = {state.dynamic.sType, nullptr, 0, 2, states};
    spoil(state.viewports.pViewports, state.viewports.pScissors);
  });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkRenderPassAttachmentBeginInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO, nullptr, 1,
                                                &stage.target.view};
    const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                     &views,
                                     pass,
                                     framebuffer,
                                     {{}, stage.target.extent},
                                     0,
                                     garbage<VkClearValue*>()};
    const VkViewport viewport{0, 0, 64, 48, 0, 1};
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
    pushColor(commands, layout, frame);
    draw(commands, colorless);
    vkCmdNextSubpass(commands, VK_SUBPASS_CONTENTS_INLINE);
    draw(commands, discarding);
    vkCmdSetViewport(commands, 0, 1, &viewport);
    vkCmdSetScissor(commands, 0, 1, &info.renderArea);
    draw(commands, dynamic);
    vkCmdEndRenderPass(commands);
  });
}

// Garbage in the handles of a secondary outside a pass, and of a template.
SCENE(GarbageInHandles) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer grid = patternBuffer(gpu, 1);
  VkCommandBuffer secondary = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  spoil(inheritance.renderPass, inheritance.framebuffer);
  const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0, &inheritance};
  check(vkBeginCommandBuffer(secondary, &info));
  scramble(secondary, grid.handle, 1);
  check(vkEndCommandBuffer(secondary));

  const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
  create(gpu, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
         {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
          .descriptorUpdateEntryCount = 1,
          .pDescriptorUpdateEntries = &entry,
          .descriptorSetLayout = oneBinding(gpu, entry.descriptorType),
          .pipelineLayout = garbage<VkPipelineLayout>()});
  stage.frames([&](VkCommandBuffer commands, uint32_t /*frame*/) {
    vkCmdExecuteCommands(commands, 1, &secondary);
    stage.show(commands, grid.handle);
  });
}

// Enables what SwiftShader lacks, and uses none of it.
SCENE(UnusedFeatures) {
  VkPhysicalDeviceTransformFeedbackFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT, nullptr, VK_TRUE};
  GpuOptions options{.extensions = {VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME}, .features = {.next = &feature}};
  options.features.core.geometryShader = options.features.core.shaderInt64 = VK_TRUE;
  Stage stage(options);
  for (uint32_t frame = 0; frame < kFrames; ++frame) stage.showFrame(patternBuffer(stage.gpu, frame).handle);
}

// A second device works between the frames, and is destroyed each time.
SCENE(TwoDevices) {
  Stage stage;
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    Gpu other({.instance = stage.gpu.instance});
    const Scrambler scramble(other);
    const Buffer theirs = patternBuffer(other, frame);
    other.run([&](VkCommandBuffer commands) { scramble(commands, theirs.handle, 1); });
    const Buffer ours = stage.gpu.buffer(kGridBytes, kDataUsage);
    *static_cast<Words*>(ours.data) = *static_cast<const Words*>(theirs.data);
    stage.showFrame(ours.handle);
  }
}

// Calls that fail here and might succeed elsewhere, or that would never return if they were repeated.
SCENE(FailedCalls) {
  GpuOptions options = withTimelines();
  options.features.v13.pipelineCreationCacheControl = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const char* const unknown = "VK_EXT_not_on_any_device";
  const VkDeviceCreateInfo deviceInfo{
      .sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .enabledExtensionCount = 1, .ppEnabledExtensionNames = &unknown};
  VkDevice device = VK_NULL_HANDLE;
  if (vkCreateDevice(gpu.physical, &deviceInfo, nullptr, &device) == VK_SUCCESS)
    fail("an unknown extension was enabled");
  const VkMemoryAllocateInfo tooMuch{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, VkDeviceSize{1} << 39U};
  auto* memory = garbage<VkDeviceMemory>();
  // Some drivers grant it.
  if (vkAllocateMemory(gpu.device, &tooMuch, nullptr, &memory) == VK_SUCCESS) vkFreeMemory(gpu.device, memory, nullptr);

  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kFragment, 0, 4}});
  GraphicsState state(layout, stage.shaders(kShowPushedColor), stage.target.format, stage.target.extent);
  state.info.flags = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT;
  VkPipeline pipeline = gpu.graphicsPipeline(state);
  if (!pipeline) pipeline = stage.pipeline(layout, kShowPushedColor);

  const VkSemaphore timelines[] = {timelineSemaphore(gpu), timelineSemaphore(gpu)};
  const uint64_t values[] = {1, 0};
  VkSemaphoreWaitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 2, timelines, values};
  if (vkWaitSemaphores(gpu.device, &wait, 1000) != VK_TIMEOUT) fail("a wait did not time out");
  wait.flags = VK_SEMAPHORE_WAIT_ANY_BIT;
  check(vkWaitSemaphores(gpu.device, &wait, 0));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    pushColor(commands, layout, frame);
    stage.cover(commands, pipeline);
  });
}

// Recordings that never run: one short, one long, and one finished. What they use is destroyed before they are reset.
SCENE(AbandonedRecordings) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage);
  VkCommandBuffer reused = gpu.commandBuffer();
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const Buffer doomed = patternBuffer(gpu, 99);
    begin(reused);
    for (uint32_t copy = 0; copy < (frame == 1 ? 5000 : 1); ++copy) copyGrid(reused, doomed.handle, shown.handle);
    if (frame == 2) check(vkEndCommandBuffer(reused));
    gpu.destroyNow(doomed.memory);
    gpu.destroyNow(doomed.handle);
    if (frame == 3) gpu.destroyNow(gpu.pipelineLayout({}, {}));  // this makes the layer write out open recordings
    check(vkResetCommandBuffer(reused, 0));
    begin(reused);
    copyGrid(reused, patternBuffer(gpu, frame).handle, shown.handle);
    check(vkEndCommandBuffer(reused));
    submit(gpu.queue, reused);
    stage.showFrame(shown.handle);
  }
  const Buffer doomed = patternBuffer(gpu, 99);
  begin(reused);
  copyGrid(reused, doomed.handle, shown.handle);
  gpu.destroyNow(doomed.handle);
  std::exit(0);  // with that recording open, and nothing else destroyed
}

// Prints the device's extensions, and whether it claims sparse binding.
SCENE(ListExtensions) {
  const Gpu gpu;
  uint32_t count = 0;
  check(vkEnumerateDeviceExtensionProperties(gpu.physical, nullptr, &count, nullptr));
  std::vector<VkExtensionProperties> extensions(count);
  check(vkEnumerateDeviceExtensionProperties(gpu.physical, nullptr, &count, extensions.data()));
  for (const VkExtensionProperties& extension : extensions) std::puts(extension.extensionName);
  VkPhysicalDeviceFeatures features;
  vkGetPhysicalDeviceFeatures(gpu.physical, &features);
  if (features.sparseBinding) std::puts("sparseBinding");
}

// The forms of mapping, binding and pushing that Vulkan 1.4 added.
SCENE(Vulkan14) {
  VkPhysicalDeviceVulkan14Features features{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES,
                                            .maintenance5 = VK_TRUE,
                                            .maintenance6 = VK_TRUE,
                                            .pushDescriptor = VK_TRUE};
  Stage stage({.apiVersion = VK_API_VERSION_1_4, .features = {.next = &features}});
  Gpu& gpu = stage.gpu;
  constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
  const VkBufferUsageFlags2CreateInfo usage{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr, kDataUsage};
  VkBuffer buffer =
      create(gpu, vkCreateBuffer, vkDestroyBuffer, {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &usage, 0, kGridBytes});
  VkDeviceMemory memory = gpu.allocate(needsOf(gpu, buffer), Gpu::kHostMemory);
  check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
  VkDescriptorSetLayout setLayout = oneBinding(gpu, kStorage);
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, kStorage, {buffer, 0, kGridBytes});
  VkPipelineLayout layout = gpu.pipelineLayout(
      {setLayout, oneBinding(gpu, kStorage, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT)}, {{kFragment, 0, 4}});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(set = 0, binding = 0) readonly buffer Bound { uint a[]; };
    layout(set = 1, binding = 0) readonly buffer Pushed { uint b[]; };
    layout(push_constant) uniform Push { uint c; };
    void main() { color = unpackUnorm4x8(a[cell] + b[cell] + c); })");
  const Scrambler scramble(gpu);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkMemoryMapInfo mapping{VK_STRUCTURE_TYPE_MEMORY_MAP_INFO, nullptr, 0, memory, 0, VK_WHOLE_SIZE};
    void* data = nullptr;
    check(vkMapMemory2(gpu.device, &mapping, &data));
    writePattern(data, 1);
    const VkMemoryUnmapInfo unmapping{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO, nullptr, 0, memory};
    check(vkUnmapMemory2(gpu.device, &unmapping));
    scramble(commands, buffer, frame);
    const VkBindDescriptorSetsInfo bind{
        VK_STRUCTURE_TYPE_BIND_DESCRIPTOR_SETS_INFO, nullptr, kFragment, layout, 0, 1, &set};
    vkCmdBindDescriptorSets2(commands, &bind);
    const VkDescriptorBufferInfo range{patternBuffer(gpu, frame).handle, 0, kGridBytes};
    const VkWriteDescriptorSet write{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, VK_NULL_HANDLE, 0, 0, 1, kStorage, nullptr, &range};
    const VkPushDescriptorSetInfo descriptors{
        VK_STRUCTURE_TYPE_PUSH_DESCRIPTOR_SET_INFO, nullptr, kFragment, layout, 1, 1, &write};
    vkCmdPushDescriptorSet2(commands, &descriptors);
    const VkPushConstantsInfo constants{
        VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO, nullptr, layout, kFragment, 0, 4, &frame};
    vkCmdPushConstants2(commands, &constants);
    stage.cover(commands, pipeline);
  });
}

}  // namespace
}  // namespace pushtrace::test
