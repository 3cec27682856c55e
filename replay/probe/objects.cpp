#include "replay/probe/objects.h"

#include "replay/probe/program.h"

namespace pushtrace::replay::probing {

namespace {

constexpr size_t kMaxKeptObjects = 1024;
constexpr uint32_t kPatchPoints = 3;

// A stand-in that reads push data finds its slot at the start of the resource heap.
constexpr VkDescriptorSetAndBindingMappingEXT kSlotMapping{
    .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT,
    .bindingCount = 1,
    .resourceMask = VK_SPIRV_RESOURCE_TYPE_ALL_EXT,
    .source = VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT};
constexpr VkShaderDescriptorSetAndBindingMappingInfoEXT kMappings{
    VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, 1, &kSlotMapping};
constexpr VkPipelineCreateFlags2CreateInfo kHeapFlags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
                                                      VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};

const void* stageChain(const Program& program) { return program.layout->pushData ? &kMappings : nullptr; }
const void* pipelineChain(const Program& program) { return program.layout->pushData ? &kHeapFlags : nullptr; }

VkPrimitiveTopology topology(VkShaderStageFlags stages) {
  return (stages & kTessellationStages) != 0 ? VK_PRIMITIVE_TOPOLOGY_PATCH_LIST : VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
}

VkShaderStageFlags possibleNextStages(VkShaderStageFlags stage) {
  constexpr VkShaderStageFlags kFragment = VK_SHADER_STAGE_FRAGMENT_BIT;
  switch (stage) {
    case VK_SHADER_STAGE_VERTEX_BIT:
      return VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT | VK_SHADER_STAGE_GEOMETRY_BIT | kFragment;
    case VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT:
      return VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT;
    case VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT:
      return VK_SHADER_STAGE_GEOMETRY_BIT | kFragment;
    case VK_SHADER_STAGE_TASK_BIT_EXT:
      return VK_SHADER_STAGE_MESH_BIT_EXT;
    case VK_SHADER_STAGE_GEOMETRY_BIT:
    case VK_SHADER_STAGE_MESH_BIT_EXT:
      return kFragment;
    default:
      return 0;
  }
}

}  // namespace

std::vector<VkPushConstantRange> Objects::ranges(const analyze::Layout& original) const {
  std::vector<VkPushConstantRange> kept;
  for (const analyze::Range& range : original.ranges) {
    const VkShaderStageFlags stages = device_.capabilities().legalMask(range.stages);
    if (stages != 0) kept.push_back({stages, range.offset, range.size});
  }
  return kept;
}

VkPipelineLayout Objects::layout(const analyze::Layout& original) {
  if (original.pushData) return VK_NULL_HANDLE;
  Unique<VkPipelineLayout>& layout = layouts_[&original];
  if (layout) return layout.get();
  const std::vector<VkPushConstantRange> kept = ranges(original);
  VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1, &setLayout_};
  info.pushConstantRangeCount = static_cast<uint32_t>(kept.size());
  info.pPushConstantRanges = kept.data();
  layout = device_.create(vkCreatePipelineLayout, vkDestroyPipelineLayout, info, "vkCreatePipelineLayout");
  return layout.get();
}

VkPipeline Objects::pipeline(const Program& program) {
  auto& pipeline = pipelines_.try_emplace(&program, device_.handle(), vkDestroyPipeline).first->second;
  if (pipeline) return pipeline.get();

  std::vector<Unique<VkShaderModule>> modules;
  std::vector<VkPipelineShaderStageCreateInfo> stages;
  for (const StandIn& shader : program.shaders) {
    const std::vector<uint32_t> code = shaderCode(shader);
    const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                        code.size() * kWordBytes, code.data()};
    modules.push_back(device_.create(vkCreateShaderModule, vkDestroyShaderModule, info, "vkCreateShaderModule"));
    stages.push_back({VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, stageChain(program), 0,
                      static_cast<VkShaderStageFlagBits>(shader.stage), modules.back().get(), "main"});
  }
  if (program.stages() == VK_SHADER_STAGE_COMPUTE_BIT) {
    const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, pipelineChain(program), 0,
                                           stages.front(), layout(*program.layout)};
    check(vkCreateComputePipelines(device_.handle(), VK_NULL_HANDLE, 1, &info, nullptr, pipeline.out()),
          "vkCreateComputePipelines");
  } else {
    createGraphicsPipeline(program, stages, pipeline.out());
  }
  return pipeline.get();
}

void Objects::createGraphicsPipeline(const Program& program, std::span<const VkPipelineShaderStageCreateInfo> stages,
                                     VkPipeline* pipeline) {
  const VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
                                                pipelineChain(program), Target::viewMask(program.variant)};
  const VkPipelineVertexInputStateCreateInfo input{VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
  const VkPipelineInputAssemblyStateCreateInfo assembly{VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
                                                        nullptr, 0, topology(program.stages())};
  const VkPipelineTessellationStateCreateInfo tessellation{VK_STRUCTURE_TYPE_PIPELINE_TESSELLATION_STATE_CREATE_INFO,
                                                           nullptr, 0, kPatchPoints};
  const VkPipelineViewportStateCreateInfo view{
      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &kViewport, 1, &kRenderArea};
  const VkPipelineRasterizationStateCreateInfo raster{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo samples{VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr,
                                                     0, VK_SAMPLE_COUNT_1_BIT};
  const VkPipelineDepthStencilStateCreateInfo depth{VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO};
  const VkPipelineColorBlendStateCreateInfo blend{VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO};
  const VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          .pNext = device_.capabilities().dynamicRendering ? &rendering : nullptr,
                                          .stageCount = static_cast<uint32_t>(stages.size()),
                                          .pStages = stages.data(),
                                          .pVertexInputState = &input,
                                          .pInputAssemblyState = &assembly,
                                          .pTessellationState = &tessellation,
                                          .pViewportState = &view,
                                          .pRasterizationState = &raster,
                                          .pMultisampleState = &samples,
                                          .pDepthStencilState = &depth,
                                          .pColorBlendState = &blend,
                                          .layout = layout(*program.layout),
                                          .renderPass = target_.renderPass(program.variant)};
  check(vkCreateGraphicsPipelines(device_.handle(), VK_NULL_HANDLE, 1, &info, nullptr, pipeline),
        "vkCreateGraphicsPipelines");
}

VkShaderEXT Objects::shaderObject(const Program& program) {
  auto& shader = shaderObjects_.try_emplace(&program, device_.handle(), vkDestroyShaderEXT).first->second;
  if (shader) return shader.get();

  const VkShaderStageFlags stage = program.stages();
  const std::vector<uint32_t> code = shaderCode(program.shaders.front());
  const std::vector<VkPushConstantRange> kept = ranges(*program.layout);
  VkShaderCreateInfoEXT info{VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT};
  if (stage == VK_SHADER_STAGE_MESH_BIT_EXT && !program.variant) info.flags = VK_SHADER_CREATE_NO_TASK_SHADER_BIT_EXT;
  info.stage = static_cast<VkShaderStageFlagBits>(stage);
  info.nextStage = possibleNextStages(stage) & device_.capabilities().stages;
  info.codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT;
  info.codeSize = code.size() * kWordBytes;
  info.pCode = code.data();
  info.pName = "main";
  if (program.layout->pushData) {
    info.pNext = stageChain(program);
    info.flags |= VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT;
  } else {
    info.setLayoutCount = 1;
    info.pSetLayouts = &setLayout_;
    info.pushConstantRangeCount = static_cast<uint32_t>(kept.size());
    info.pPushConstantRanges = kept.data();
  }
  check(vkCreateShadersEXT(device_.handle(), 1, &info, nullptr, shader.out()), "vkCreateShadersEXT");
  return shader.get();
}

void Objects::trim() {
  if (layouts_.size() + pipelines_.size() + shaderObjects_.size() <= kMaxKeptObjects) return;
  shaderObjects_.clear();
  pipelines_.clear();
  layouts_.clear();
}

void setShaderObjectState(VkCommandBuffer commands, VkShaderStageFlags stages) {
  const VkSampleMask everySample = ~0U;
  vkCmdSetVertexInputEXT(commands, 0, nullptr, 0, nullptr);
  vkCmdSetPrimitiveTopology(commands, topology(stages));
  vkCmdSetPrimitiveRestartEnable(commands, VK_FALSE);
  if (stages & kTessellationStages) {
    vkCmdSetPatchControlPointsEXT(commands, kPatchPoints);
    vkCmdSetTessellationDomainOriginEXT(commands, VK_TESSELLATION_DOMAIN_ORIGIN_UPPER_LEFT);
  }
  vkCmdSetViewportWithCount(commands, 1, &kViewport);
  vkCmdSetScissorWithCount(commands, 1, &kRenderArea);
  vkCmdSetRasterizerDiscardEnable(commands, VK_FALSE);
  vkCmdSetPolygonModeEXT(commands, VK_POLYGON_MODE_FILL);
  vkCmdSetCullMode(commands, VK_CULL_MODE_NONE);
  vkCmdSetFrontFace(commands, VK_FRONT_FACE_COUNTER_CLOCKWISE);
  vkCmdSetDepthBiasEnable(commands, VK_FALSE);
  vkCmdSetRasterizationSamplesEXT(commands, VK_SAMPLE_COUNT_1_BIT);
  vkCmdSetSampleMaskEXT(commands, VK_SAMPLE_COUNT_1_BIT, &everySample);
  vkCmdSetAlphaToCoverageEnableEXT(commands, VK_FALSE);
  vkCmdSetDepthTestEnable(commands, VK_FALSE);
  vkCmdSetDepthWriteEnable(commands, VK_FALSE);
  vkCmdSetStencilTestEnable(commands, VK_FALSE);
}

Target::Target(const ProbeDevice& device) : dynamic_(device.capabilities().dynamicRendering) {
  if (dynamic_) return;
  passes_[0] = makePass(device, false);
  if (device.capabilities().multiviewStages != 0) passes_[1] = makePass(device, true);
}

Target::Pass Target::makePass(const ProbeDevice& device, bool multiview) {
  const uint32_t mask = viewMask(multiview);
  const VkRenderPassMultiviewCreateInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO, nullptr, 1, &mask};
  const VkSubpassDescription subpass{};
  const VkRenderPassCreateInfo info{
      VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, multiview ? &views : nullptr, 0, 0, nullptr, 1, &subpass};
  Pass pass;
  pass.renderPass = device.create(vkCreateRenderPass, vkDestroyRenderPass, info, "vkCreateRenderPass");
  const VkFramebufferCreateInfo framebuffer{
      VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass.renderPass.get(), 0, nullptr, 1, 1, 1};
  pass.framebuffer = device.create(vkCreateFramebuffer, vkDestroyFramebuffer, framebuffer, "vkCreateFramebuffer");
  return pass;
}

void Target::beginCommandBuffer(VkCommandBuffer commands, const step::Enter& enter) const {
  VkCommandBufferInheritanceRenderingInfo rendering{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO};
  rendering.viewMask = viewMask(enter.multiview);
  rendering.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
  VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT, &inheritance};
  if (enter.continuesPass) {
    info.flags |= VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT;
    inheritance.pNext = dynamic_ ? &rendering : nullptr;
    inheritance.renderPass = renderPass(enter.multiview);
  }
  check(vkBeginCommandBuffer(commands, &info), "vkBeginCommandBuffer");
}

void Target::beginPass(VkCommandBuffer commands, const step::BeginPass& pass) const {
  if (dynamic_) {
    const VkRenderingFlags flags = pass.forSecondaries ? VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT : 0;
    const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, flags, kRenderArea, 1,
                               viewMask(pass.multiview)};
    vkCmdBeginRendering(commands, &info);
  } else {
    const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, renderPass(pass.multiview),
                                     passes_[pass.multiview].framebuffer.get(), kRenderArea};
    vkCmdBeginRenderPass(
        commands, &info,
        pass.forSecondaries ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS : VK_SUBPASS_CONTENTS_INLINE);
  }
}

void Target::endPass(VkCommandBuffer commands) const { (dynamic_ ? vkCmdEndRendering : vkCmdEndRenderPass)(commands); }

}  // namespace pushtrace::replay::probing
