// The verbs that make layouts, shaders, pipelines and render passes.
#include <array>
#include <cstdio>
#include <cstring>
#include <list>

#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

constexpr VkPipelineCreateFlags2CreateInfo kHeapFlags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
                                                      VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};

VkShaderDescriptorSetAndBindingMappingInfoEXT mappingsOf(const Layout& layout) {
  return {VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, countOf(layout.mappings),
          layout.mappings.data()};
}

VkDescriptorSetAndBindingMappingEXT mapping(uint32_t binding, uint32_t source, uint32_t offset) {
  VkDescriptorSetAndBindingMappingEXT made{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT, nullptr, 0, binding, 1, VK_SPIRV_RESOURCE_TYPE_ALL_EXT,
      static_cast<VkDescriptorMappingSourceEXT>(source)};
  VkDescriptorMappingSourceDataEXT& data = made.sourceData;
  switch (made.source) {
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT:
      data.pushIndex = {.pushOffset = offset, .samplerPushOffset = offset + 8};
      break;
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT:
      data.indirectIndex = {.pushOffset = offset, .samplerPushOffset = offset + 8};
      break;
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT:
      data.indirectIndexArray = {.pushOffset = offset, .samplerPushOffset = offset + 8};
      break;
    case VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT:
      data.heapData = {.pushOffset = offset};
      break;
    case VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT:
      data.indirectAddress = {.pushOffset = offset};
      break;
    default:
      data.pushDataOffset = offset;  // and pushAddressOffset
  }
  return made;
}

// The shader stages of one pipeline, and the structs that they chain.
class Stages {
 public:
  Stages(const World& world, const Line& line)
      : constant_(line.number("constant")), mapped_(mappingsOf(world.layouts.at(line.word("layout")))) {
    for (const std::string& name : line.words("shaders")) {
      const Shader& shader = world.shaders.at(name);
      infos.push_back({VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, standIn(shader), 0, shader.stage,
                       shader.module, "main", line.has("constant") ? &specialization_ : nullptr});
    }
  }

  std::vector<VkPipelineShaderStageCreateInfo> infos;

 private:
  const void* standIn(const Shader& shader) {
    if (shader.byIdentifier) return &identifier_;
    if (shader.module != VK_NULL_HANDLE) return mapped_.mappingCount != 0 ? &mapped_ : nullptr;
    code_.push_back(
        {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, shader.code.size() * 4, shader.code.data()});
    return &code_.back();
  }

  uint32_t constant_;
  VkShaderDescriptorSetAndBindingMappingInfoEXT mapped_;
  VkSpecializationMapEntry entry_{0, 0, sizeof constant_};
  VkSpecializationInfo specialization_{1, &entry_, sizeof constant_, &constant_};
  uint8_t hash_[4] = {1, 2, 3, 4};
  VkPipelineShaderStageModuleIdentifierCreateInfoEXT identifier_{
      VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_MODULE_IDENTIFIER_CREATE_INFO_EXT, nullptr, sizeof hash_, hash_};
  std::list<VkShaderModuleCreateInfo> code_;
};

void makeLayout(World& world, const Line& line) {
  Layout& layout = world.layouts[line.word("name")] = {};
  const std::vector<uint32_t> fields = line.numbers("ranges");
  for (size_t i = 0; i < fields.size(); i += 3) layout.ranges.push_back({fields[i], fields[i + 1], fields[i + 2]});
  if (line.has("independent")) layout.flags = VK_PIPELINE_LAYOUT_CREATE_INDEPENDENT_SETS_BIT_EXT;
  if (line.has("heaps")) {
    layout.mappings = {mapping(0, VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT, kSlotAddressOffset)};
    const std::vector<uint32_t> mapped = line.numbers("mappings");
    for (size_t i = 0; i < mapped.size(); i += 3)
      layout.mappings.push_back(mapping(mapped[i], mapped[i + 1], mapped[i + 2]));
  }
  if (line.has("described") || layout.usesHeaps()) return;
  const VkPipelineLayoutCreateInfo info = layoutInfo(*world.rig, layout);
  check(vkCreatePipelineLayout(world.rig->gpu->device, &info, nullptr, &layout.handle));
  world.rig->gpu->own(layout.handle, vkDestroyPipelineLayout);
  std::printf("layout %s %p\n", line.word("name").c_str(), static_cast<void*>(layout.handle));
}

void makeShader(World& world, const Line& line) {
  Shader& shader = world.shaders[line.word("name")];
  shader.stage = static_cast<VkShaderStageFlagBits>(line.number("stage"));
  shader.code = compileGlsl(shader.stage, line.text("glsl"));
  if (line.has("keep_words")) shader.code.resize(line.number("keep_words"));
  shader.byIdentifier = line.word("given") == "identifier";
  if (line.word("given") == "module") shader.module = world.rig->gpu->shaderModule(shader.code);
}

void makeShaderObject(World& world, const Line& line) {
  const Shader& shader = world.shaders.at(line.word("shader"));
  const Layout& layout = world.layouts.at(line.word("layout"));
  VkShaderCreateInfoEXT info{VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT,
                             nullptr,
                             line.number("flags"),
                             shader.stage,
                             line.number("next"),
                             VK_SHADER_CODE_TYPE_SPIRV_EXT};
  info.codeSize = shader.code.size() * 4;
  info.pCode = shader.code.data();
  info.pName = "main";
  info.setLayoutCount = 1;
  info.pSetLayouts = &world.rig->setLayout;
  info.pushConstantRangeCount = countOf(layout.ranges);
  info.pPushConstantRanges = layout.ranges.data();
  const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped = mappingsOf(layout);
  if (layout.usesHeaps()) {
    info.pNext = &mapped;
    info.flags |= VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT;
    info.setLayoutCount = 0;
    info.pSetLayouts = nullptr;
    info.pPushConstantRanges = nullptr;
  }
  VkShaderEXT& made = world.shaderObjects[line.word("name")];
  check(vkCreateShadersEXT(world.rig->gpu->device, 1, &info, nullptr, &made));
  world.rig->gpu->own(made, vkDestroyShaderEXT);
}

VkPipeline makeGraphicsPipeline(World& world, const Line& line, const Stages& stages, VkPipelineLayout layout,
                                VkPipelineLibraryCreateInfoKHR& libraries) {
  GraphicsState state(layout, stages.infos, VK_FORMAT_UNDEFINED, {1, 1});
  for (const VkPipelineShaderStageCreateInfo& stage : stages.infos) {
    if (stage.stage == VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT)
      state.assembly.topology = VK_PRIMITIVE_TOPOLOGY_PATCH_LIST;
  }
  state.rendering.viewMask = line.number("views");
  if (world.layouts.at(line.word("layout")).usesHeaps()) state.rendering.pNext = &kHeapFlags;
  if (line.has("render_pass")) {
    state.info.pNext = nullptr;
    state.info.renderPass = world.passes.at(line.word("render_pass")).handle;
    state.info.subpass = line.number("subpass");
  }
  const VkGraphicsPipelineLibraryCreateInfoEXT parts{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT,
                                                     state.info.pNext, line.number("parts")};
  if (line.has("parts")) {
    state.info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
    state.info.pNext = &parts;
  }
  if (libraries.libraryCount > 0) {
    libraries.pNext = state.info.pNext;
    state.info.pNext = &libraries;
  }
  return world.rig->gpu->graphicsPipeline(state);
}

VkPipeline makeRayTracingPipeline(Gpu& gpu, const Line& line, const Stages& stages, VkPipelineLayout layout,
                                  const VkPipelineLibraryCreateInfoKHR& libraries) {
  std::vector<VkRayTracingShaderGroupCreateInfoKHR> groups;
  for (uint32_t i = 0; i < stages.infos.size(); ++i) {
    const auto ifStage = [&](VkShaderStageFlags mask) {
      return stages.infos[i].stage & mask ? i : VK_SHADER_UNUSED_KHR;
    };
    VkRayTracingShaderGroupCreateInfoKHR group{
        VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
        nullptr,
        VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR,
        ifStage(VK_SHADER_STAGE_RAYGEN_BIT_KHR | VK_SHADER_STAGE_MISS_BIT_KHR | VK_SHADER_STAGE_CALLABLE_BIT_KHR),
        ifStage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR),
        ifStage(VK_SHADER_STAGE_ANY_HIT_BIT_KHR),
        ifStage(VK_SHADER_STAGE_INTERSECTION_BIT_KHR)};
    if (group.generalShader == i) group.type = VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR;
    if (group.intersectionShader == i) group.type = VK_RAY_TRACING_SHADER_GROUP_TYPE_PROCEDURAL_HIT_GROUP_KHR;
    groups.push_back(group);
  }
  const VkRayTracingPipelineInterfaceCreateInfoKHR interface {
    VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_INTERFACE_CREATE_INFO_KHR
  };
  VkRayTracingPipelineCreateInfoKHR info{VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR,
                                         nullptr,
                                         0,
                                         countOf(stages.infos),
                                         stages.infos.data(),
                                         countOf(groups),
                                         groups.data(),
                                         1,
                                         &libraries,
                                         &interface,
                                         nullptr,
                                         layout};
  if (line.has("parts")) info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateRayTracingPipelinesKHR(gpu.device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  return gpu.own(pipeline, vkDestroyPipeline);
}

void makePipeline(World& world, const Line& line) {
  const Stages stages(world, line);
  VkPipelineLayout layout = world.layouts.at(line.word("layout")).handle;
  std::vector<VkPipeline> linked;
  for (const std::string& name : line.words("libraries")) linked.push_back(world.pipelines.at(name));
  VkPipelineLibraryCreateInfoKHR libraries{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, countOf(linked),
                                           linked.data()};
  VkPipeline& made = world.pipelines[line.word("name")];
  if (line.number("point") == VK_PIPELINE_BIND_POINT_GRAPHICS) {
    made = makeGraphicsPipeline(world, line, stages, layout, libraries);
  } else if (line.number("point") == VK_PIPELINE_BIND_POINT_COMPUTE) {
    const bool heaps = world.layouts.at(line.word("layout")).usesHeaps();
    made = world.rig->gpu->computePipeline(layout, stages.infos.at(0), heaps ? &kHeapFlags : nullptr);
  } else {
    made = makeRayTracingPipeline(*world.rig->gpu, line, stages, layout, libraries);
  }
}

// One subpass for each view mask. They are all 0, or none is.
void makePass(World& world, const Line& line) {
  Gpu& gpu = *world.rig->gpu;
  const std::vector<uint32_t> masks = line.numbers("views");
  Pass& pass = world.passes[line.word("name")];
  if (line.has("version2")) {
    std::vector<VkSubpassDescription2> subpasses;
    subpasses.reserve(masks.size());
    for (const uint32_t mask : masks) {
      subpasses.push_back({VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2, nullptr, 0, {}, mask});
    }
    const VkRenderPassCreateInfo2 info{
        VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2, nullptr, 0, 0, nullptr, countOf(masks), subpasses.data()};
    check(vkCreateRenderPass2(gpu.device, &info, nullptr, &pass.handle));
  } else {
    const std::vector<VkSubpassDescription> subpasses(masks.size());
    const VkRenderPassMultiviewCreateInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO, nullptr,
                                                countOf(masks), masks.data()};
    const VkRenderPassCreateInfo info{
        VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, &views, 0, 0, nullptr, countOf(masks), subpasses.data()};
    check(vkCreateRenderPass(gpu.device, &info, nullptr, &pass.handle));
  }
  gpu.own(pass.handle, vkDestroyRenderPass);
  const VkFramebufferCreateInfo framebuffer{
      VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass.handle, 0, nullptr, 1, 1, 1};
  check(vkCreateFramebuffer(gpu.device, &framebuffer, nullptr, &pass.framebuffer));
  gpu.own(pass.framebuffer, vkDestroyFramebuffer);
}

// A buffer that holds the floats 1, 2, 3 and 4.
void makeAddressed(World& world, const Line& line) {
  constexpr std::array<float, 4> kValues = {1, 2, 3, 4};
  const Buffer buffer = world.rig->gpu->buffer(sizeof kValues, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
  std::memcpy(buffer.data, kValues.data(), sizeof kValues);
  world.addressed[line.word("name")] = buffer;
}

std::pair<VkObjectType, const void*> find(const World& world, const std::string& name) {
  if (world.addressed.count(name) != 0) return {VK_OBJECT_TYPE_BUFFER, world.addressed.at(name).handle};
  if (world.layouts.count(name) != 0) return {VK_OBJECT_TYPE_PIPELINE_LAYOUT, world.layouts.at(name).handle};
  if (world.shaders.count(name) != 0) return {VK_OBJECT_TYPE_SHADER_MODULE, world.shaders.at(name).module};
  return {VK_OBJECT_TYPE_PIPELINE, world.pipelines.at(name)};
}

void giveName(World& world, const Line& line) {
  const auto [type, handle] = find(world, line.word("object"));
  world.rig->gpu->name(type, handle, line.text("text"));
}

void destroy(World& world, const Line& line) { world.rig->gpu->destroyNow(find(world, line.word("object")).second); }

}  // namespace

VkPipelineLayoutCreateInfo layoutInfo(const Rig& rig, const Layout& layout) {
  return {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
          nullptr,
          layout.flags,
          1,
          &rig.setLayout,
          countOf(layout.ranges),
          layout.ranges.data()};
}

bool makeObject(World& world, const Line& line) {
  static const std::map<std::string, void (*)(World&, const Line&)> kVerbs = {
      {"layout", makeLayout},     {"shader", makeShader},      {"shader-object", makeShaderObject},
      {"pipeline", makePipeline}, {"render-pass", makePass},   {"name", giveName},
      {"destroy", destroy},       {"addressed", makeAddressed}};
  if (kVerbs.count(line.verb()) == 0) return false;
  kVerbs.at(line.verb())(world, line);
  return true;
}

}  // namespace pushtrace::test
