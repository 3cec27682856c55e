// Scenes about the ways in which a shader gets its resources.
#include <cstddef>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

// Bindings 0 and 1 are storage buffers, and binding 2 is a texture.
constexpr const char* kShowThree = R"(
  layout(binding = 0) readonly buffer First { uint a[]; };
  layout(binding = 1) readonly buffer Second { uint b[]; };
  layout(binding = 2) uniform sampler2D grid;
  void main() { color = unpackUnorm4x8(a[cell] + 3 * b[cell] + packUnorm4x8(texelFetch(grid, ivec2(cell % 8, cell / 8), 0))); })";

VkDescriptorSetLayout threeBindings(Gpu& gpu, VkDescriptorSetLayoutCreateFlags flags = 0) {
  return gpu.setLayout({{0, kStorage, 1, kFragment},
                        {1, kStorage, 1, kFragment},
                        {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, kFragment}},
                       flags);
}

// Template data for threeBindings(), with gaps that hold no descriptor.
struct TemplateData {
  struct Padded {
    uint64_t gap = 0xdeadbeef;
    VkDescriptorBufferInfo info;
  };
  VkDescriptorImageInfo texture;
  Padded buffers[2];

  TemplateData(Gpu& gpu, uint32_t seed) {
    const Image image = gpu.image(kGridFormat, kGrid, kTextureUsage);
    gpu.run([&](VkCommandBuffer commands) { upload(commands, patternBuffer(gpu, seed).handle, image.handle); });
    texture = {plainSampler(gpu), image.view, VK_IMAGE_LAYOUT_GENERAL};
    for (Padded& buffer : buffers) buffer.info = {patternBuffer(gpu, seed += 10).handle, 0, VK_WHOLE_SIZE};
  }
};

// The first entry spills from binding 0 into binding 1.
constexpr VkDescriptorUpdateTemplateEntry kTemplateEntries[] = {
    {0, 0, 2, kStorage, offsetof(TemplateData, buffers[0].info), sizeof(TemplateData::Padded)},
    {2, 0, 1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, offsetof(TemplateData, texture), 0}};

// Not every driver follows a spill, so the scenes that only need a template name each binding.
constexpr VkDescriptorUpdateTemplateEntry kPlainEntries[] = {
    {0, 0, 1, kStorage, offsetof(TemplateData, buffers[0].info), 0},
    {1, 0, 1, kStorage, offsetof(TemplateData, buffers[1].info), 0},
    kTemplateEntries[1]};

VkDescriptorUpdateTemplateCreateInfo templateInfo(std::span<const VkDescriptorUpdateTemplateEntry> entries) {
  return {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, static_cast<uint32_t>(entries.size()),
          entries.data()};
}

// A template fills one set, and the draw uses a copy of it.
SCENE(DescriptorTemplates) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkDescriptorUpdateTemplateCreateInfo info = templateInfo(kTemplateEntries);
  info.descriptorSetLayout = threeBindings(gpu);
  VkDescriptorUpdateTemplate update =
      create(gpu, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate, info);
  VkPipelineLayout layout = gpu.pipelineLayout({info.descriptorSetLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, kShowThree);
  VkDescriptorSet filled = gpu.descriptorSet(info.descriptorSetLayout);
  VkDescriptorSet used = gpu.descriptorSet(info.descriptorSetLayout);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const TemplateData data(gpu, frame);
    vkUpdateDescriptorSetWithTemplate(gpu.device, filled, update, &data);
    for (const uint32_t binding : {0, 1, 2}) {
      const VkCopyDescriptorSet copy{
          VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, filled, binding, 0, used, binding, 0, 1};
      vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
    }
    bindSet(commands, layout, used);
    stage.cover(commands, pipeline);
  });
}

// A template pushes the whole set; a later push changes one binding and keeps the rest. Each draw shows in one half.
SCENE(PushDescriptors) {
  Stage stage({.extensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
  Gpu& gpu = stage.gpu;
  VkDescriptorUpdateTemplateCreateInfo info = templateInfo(kPlainEntries);
  info.templateType = VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS;
  info.pipelineLayout =
      gpu.pipelineLayout({threeBindings(gpu, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT)}, {});
  VkDescriptorUpdateTemplate update =
      create(gpu, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate, info);
  VkPipeline whole = stage.pipeline(info.pipelineLayout, kShowThree);
  VkPipeline half =
      stage.pipeline(info.pipelineLayout, kShowThree, [](GraphicsState& state) { state.scissor.extent.width /= 2; });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const TemplateData data(gpu, frame);
    const VkDescriptorBufferInfo other{patternBuffer(gpu, 99).handle, 0, kGridBytes};
    const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     nullptr,
                                     garbage<VkDescriptorSet>(),
                                     1,
                                     0,
                                     1,
                                     kStorage,
                                     nullptr,
                                     &other};
    vkCmdPushDescriptorSetWithTemplateKHR(commands, update, info.pipelineLayout, 0, &data);
    beginRendering(commands, stage.target);
    draw(commands, whole);
    vkCmdPushDescriptorSetKHR(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, info.pipelineLayout, 0, 1, &write);
    draw(commands, half);
    vkCmdEndRendering(commands);
  });
}

// Takes sets from a pool until the driver refuses, which some never do, and frees and resets on the way.
SCENE(PoolOverrun) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = oneBinding(gpu, kStorage);
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, kShowBuffer);
  const VkDescriptorPoolSize size{kStorage, 2};
  const VkDescriptorPoolCreateInfo poolInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                            nullptr,
                                            VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT,
                                            2,
                                            1,
                                            &size};
  VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                   create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool, poolInfo), 1,
                                   &setLayout};
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    if (frame == 2) check(vkResetDescriptorPool(gpu.device, info.descriptorPool, 0));
    VkDescriptorSet set = VK_NULL_HANDLE;
    for (uint32_t count = 0; count < 7; ++count) {
      if (count == 5) check(vkFreeDescriptorSets(gpu.device, info.descriptorPool, 1, &set));
      if (vkAllocateDescriptorSets(gpu.device, &info, &set) == VK_SUCCESS) continue;
      info.descriptorPool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool, poolInfo);
      check(vkAllocateDescriptorSets(gpu.device, &info, &set));
    }
    gpu.writeBuffer(set, 0, kStorage, {patternBuffer(gpu, frame).handle, 0, kGridBytes});
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
  });
}

// An inline uniform block, written through a chained struct and through a template, and a texel buffer.
SCENE(InlineUniformBlock) {
  constexpr VkDescriptorType kInline = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
  constexpr VkDescriptorType kTexels = VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER;
  GpuOptions options;
  options.features.v13.inlineUniformBlock = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, kInline, 32, kFragment}, {1, kTexels, 1, kFragment}});
  const VkDescriptorPoolSize sizes[] = {{kInline, 32}, {kTexels, 1}};
  const VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
      VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO, nullptr, 1};
  VkDescriptorPool pool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, &blocks, 0, 1, 2, sizes});
  const VkDescriptorSetAllocateInfo allocation{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1,
                                               &setLayout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(gpu.device, &allocation, &set));
  const VkDescriptorUpdateTemplateEntry secondHalf{0, 16, 16, kInline, 40, 12345};  // the stride is ignored
  VkDescriptorUpdateTemplateCreateInfo info = templateInfo({&secondHalf, 1});
  info.descriptorSetLayout = setLayout;
  VkDescriptorUpdateTemplate update =
      create(gpu, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate, info);
  VkBuffer texels = patternBuffer(gpu, 9, VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT).handle;
  VkBufferView view =
      create(gpu, vkCreateBufferView, vkDestroyBufferView,
             {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, nullptr, 0, texels, VK_FORMAT_R32_UINT, 0, VK_WHOLE_SIZE});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(binding = 0) uniform Block { uvec4 first; uvec4 second; };
    layout(binding = 1) uniform usamplerBuffer texels;
    void main() { color = unpackUnorm4x8(first.x + first.w + second.x + second.w + texelFetch(texels, int(cell)).x); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const Words words = pattern(frame);
    const VkWriteDescriptorSetInlineUniformBlock bytes{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK,
                                                       nullptr, 16, words.data()};
    const VkWriteDescriptorSet writes[] = {
        {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, &bytes, set, 0, 0, 16, kInline},
        {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 1, 0, 1, kTexels, nullptr, nullptr, &view}};
    vkUpdateDescriptorSets(gpu.device, 2, writes, 0, nullptr);
    vkUpdateDescriptorSetWithTemplate(gpu.device, set, update, words.data());
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
  });
}

// A set of variable size, partly written, and only after it has been bound.
SCENE(UpdateAfterBind) {
  GpuOptions options;
  options.features.v12.descriptorBindingStorageBufferUpdateAfterBind = VK_TRUE;
  options.features.v12.descriptorBindingPartiallyBound = VK_TRUE;
  options.features.v12.descriptorBindingVariableDescriptorCount = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const VkDescriptorBindingFlags flags = VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT |
                                         VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT |
                                         VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT;
  const VkDescriptorSetLayoutBindingFlagsCreateInfo bindingFlags{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, 1, &flags};
  const VkDescriptorSetLayoutBinding binding{0, kStorage, 1000, kFragment};
  VkDescriptorSetLayout setLayout = create(gpu, vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                                           {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, &bindingFlags,
                                            VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT, 1, &binding});
  const VkDescriptorPoolSize size{kStorage, 4};
  VkDescriptorPool pool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr,
                                  VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT, 1, 1, &size});
  const VkDescriptorSetVariableDescriptorCountAllocateInfo count{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO, nullptr, 1, &size.descriptorCount};
  const VkDescriptorSetAllocateInfo allocation{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, &count, pool, 1,
                                               &setLayout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(gpu.device, &allocation, &set));
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(binding = 0) readonly buffer Grid { uint words[]; } grids[4];
    void main() { color = unpackUnorm4x8(grids[2].words[cell]); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
    const VkDescriptorBufferInfo grid{patternBuffer(gpu, frame).handle, 0, kGridBytes};
    const VkWriteDescriptorSet write{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, 2, 1, kStorage, nullptr, &grid};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  });
}

// A block of 192 bytes. Only its start is shown, since the discrete-GPU layer reports more than its driver delivers.
SCENE(WidePush) {
  Stage stage;
  if (stage.gpu.properties.limits.maxPushConstantsSize < 192)
    fail("the driver lacks 192 bytes of push constants", kExitUnsupported);
  VkPipelineLayout layout = stage.gpu.pipelineLayout({}, {{kFragment, 0, 192}});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(push_constant) uniform Push { uint words[48]; };
    void main() { color = unpackUnorm4x8(words[cell / 2]); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    vkCmdPushConstants(commands, layout, kFragment, 0, 192, pattern(frame).data());
    stage.cover(commands, pipeline);
  });
}

}  // namespace
}  // namespace pushtrace::test
