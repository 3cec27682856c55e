// Pipelines, and their state, whether it is part of a pipeline or set by a command.

#include "proto/views/pipelines.h"
#include "common/spirv/module.h"
#include "common/spirv/workgroup_split.h"
#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

void planCreateShaderModule(DecodedCall& decoded, args::CreateShaderModule& call) {
  const auto code = elements(call.pCreateInfo->pCode, call.pCreateInfo->codeSize / sizeof(uint32_t));
  const auto kept = spirv::workgroupDeclarations(code);
  auto& module = decoded.made<ShaderModule>();
  module.workgroupDeclarations.assign(kept.begin(), kept.end());
  try {
    module.ignoresWorkgroups = !kept.empty() && spirv::ignoresWorkgroups(spirv::Module(code));
  } catch (const spirv::Unreadable&) {
    module.ignoresWorkgroups = false;
  }
}

void planSplit(DeviceSupport& support, Pipeline& pipeline, const VkPipelineShaderStageCreateInfo& stage) {
  const std::optional<WorkgroupSplit> split = findSplit(stage, support.limits());
  if (!split) return;
  pipeline.workgroupParts = split->parts;
  support.lowering.splits.emplace(pipeline.serial, *split);
  support.lowering.splitModules.insert(objectOf(stage.module)->serial);
  support.log().adapt("limit", "workgroup size",
                      "a shader's is too large for the device, and it cannot tell, so it runs in smaller workgroups");
}

template <class Call>
void trackCreatePipelines(DecodedCall& decoded, Call& call) {
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    if (auto* pipeline = static_cast<Pipeline*>(decoded.created[i]))
      pipeline->bindPoint = proto::viewOf(call.pCreateInfos[i]).bindPoint;
  }
}

// Each pipeline of a batch gets its own verdict.
template <class Call>
void planCreatePipelines(DecodedCall& decoded, Call& call) {
  DevicePlan& plan = planOf(decoded);
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    if (decoded.created[i] == nullptr) continue;
    plan.support.needAllOf(*proto::findStruct(call.pCreateInfos[i].sType), edit(&call.pCreateInfos[i]));
    plan.dropIfUnmet({&decoded.created[i], 1});
    if constexpr (requires { call.pCreateInfos->stage; }) {
      planSplit(plan.support, *static_cast<Pipeline*>(decoded.created[i]), call.pCreateInfos[i].stage);
    }
    if constexpr (requires { call.pCreateInfos->groupCount; }) {
      const auto& info = call.pCreateInfos[i];
      plan.rays.notePipeline(decoded.created[i]->serial, info.groupCount, proto::viewOf(info).libraries);
    }
  }
}

void executeCreateShaders(DecodedCall& decoded, args::CreateShadersEXT& call) {
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    auto& info = *edit(&call.pCreateInfos[i]);
    if (decoded.created[i] != nullptr)
      translateConstants(decoded, *decoded.created[i], *proto::findStruct(info.sType), &info);
  }
  forward(decoded);
}

// One at a time, so that those which failed at capture or were dropped can be left out.
template <class Call>
void emulateCreatePipelines(DecodedCall& decoded, Call& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    Object* object = decoded.created[i];
    if (object == nullptr || object->dropped) continue;
    auto& info = *edit(&call.pCreateInfos[i]);
    const proto::Message& message = *proto::findStruct(info.sType);
    translateConstants(decoded, *object, message, &info);
    device.rewriter.rewrite(message, &info);
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(device.call(
              Call{.device = device.handle(), .createInfoCount = 1, .pCreateInfos = &info, .pPipelines = &pipeline}),
          "the call");
    device.adopt(*object, proto::handleValue(pipeline));
  }
}

// Replay has no pipeline cache to hit and names no base pipeline.
template <class Info>
void rewritePipelineFlags(const ArgumentRewriter& rewriter, Info& info) {
  constexpr VkPipelineCreateFlags kCacheFlags = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                                                VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT |
                                                VK_PIPELINE_CREATE_DERIVATIVE_BIT;
  info.flags &= ~static_cast<decltype(Info::flags)>(kCacheFlags);
  // Without the layout that goes with them, which is checked where it is used, these mean nothing.
  constexpr VkPipelineCreateFlags kLoopFlags = VK_PIPELINE_CREATE_COLOR_ATTACHMENT_FEEDBACK_LOOP_BIT_EXT |
                                               VK_PIPELINE_CREATE_DEPTH_STENCIL_ATTACHMENT_FEEDBACK_LOOP_BIT_EXT;
  if (rewriter.plan().support.lacks("attachmentFeedbackLoopLayout")) {
    info.flags &= ~static_cast<decltype(Info::flags)>(kLoopFlags);
  }
}

void trackBindPipeline(DecodedCall& decoded, args::CmdBindPipeline& call) {
  Pipeline* pipeline = objectOf<Pipeline>(call.pipeline);
  require(pipeline != nullptr, "the pipeline is null");
  if (pipeline->bindPoint != call.pipelineBindPoint) throw Error(pipeline->describe() + " is not for that bind point");
  if (pipeline->bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS) return;
  Recording& recording = *decoded.recording;
  (pipeline->bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE ? recording.computeShader : recording.rayPipeline) = pipeline;
  if (pipeline->bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) recording.workgroupParts = pipeline->workgroupParts;
}

void trackBindShaders(DecodedCall& decoded, args::CmdBindShadersEXT& call) {
  for (uint32_t i = 0; i < call.stageCount; ++i) {
    if (call.pStages[i] != VK_SHADER_STAGE_COMPUTE_BIT) continue;
    decoded.recording->computeShader = call.pShaders != nullptr ? objectOf(call.pShaders[i]) : nullptr;
    decoded.recording->workgroupParts = {1, 1, 1};
  }
}

void needStage(DeviceSupport& support, const VkPipelineShaderStageCreateInfo& info) {
  support.needFeatures("a pipeline", {{info.stage == VK_SHADER_STAGE_GEOMETRY_BIT, "geometryShader"},
                                      {info.stage == VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT, "tessellationShader"},
                                      {info.stage == VK_SHADER_STAGE_TASK_BIT_EXT, "taskShader"},
                                      {info.stage == VK_SHADER_STAGE_MESH_BIT_EXT, "meshShader"}});
}

void requireConstantsInData(DeviceSupport& /*support*/, const VkSpecializationInfo& info) {
  for (const VkSpecializationMapEntry& entry : elements(info.pMapEntries, info.mapEntryCount)) {
    require(entry.offset <= info.dataSize && entry.size <= info.dataSize - entry.offset,
            "a specialization constant lies outside its data");
  }
}

void planLineWidth(DeviceSupport& support, float width) {
  if (width == 1 || !support.lacks("wideLines")) return;
  support.log().adapt("feature", "wideLines", "the device lacks it, so lines are drawn one pixel wide");
}

template <class Info>
void rewriteLineWidth(const ArgumentRewriter& rewriter, Info& info) {
  if (!rewriter.plan().support.offered().hasFeature("wideLines")) info.lineWidth = 1;
}

void planSetLineWidth(DecodedCall& decoded, args::CmdSetLineWidth& call) {
  planLineWidth(supportOf(decoded), call.lineWidth);
}

void executeSetLineWidth(DecodedCall& decoded, args::CmdSetLineWidth& call) {
  rewriteLineWidth(replayDeviceOf(decoded).rewriter, call);
  forward(decoded);
}

void needGraphicsPipeline(DeviceSupport& support, const VkGraphicsPipelineCreateInfo& info) {
  if (!support.physical().mainQueueHas(VK_QUEUE_GRAPHICS_BIT)) {
    support.addUnmet("queue", "graphics", "the device has no queue for it, and a pipeline needs one");
  }
  if (info.pRasterizationState == nullptr) return;
  if (!proto::livePipelineState(info, {}).dynamic(VK_DYNAMIC_STATE_LINE_WIDTH)) {
    planLineWidth(support, info.pRasterizationState->lineWidth);
  }
}

template <class Description>
void needVertexAttribute(DeviceSupport& support, const Description& attribute) {
  NEED_LIMIT(support, maxVertexInputAttributes, uint64_t{attribute.location} + 1);
  NEED_LIMIT(support, maxVertexInputBindings, uint64_t{attribute.binding} + 1);
  NEED_LIMIT(support, maxVertexInputAttributeOffset, attribute.offset);
  support.needBufferFormat(attribute.format, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT, "vertex buffers");
}

template <class Description>
void needVertexBinding(DeviceSupport& support, const Description& binding) {
  NEED_LIMIT(support, maxVertexInputBindings, uint64_t{binding.binding} + 1);
  NEED_LIMIT(support, maxVertexInputBindingStride, binding.stride);
}

template <class Description>
void needVertexDivisor(DeviceSupport& support, const Description& info) {
  support.needFeatures("a vertex binding", {{info.divisor != 1, "vertexAttributeInstanceRateDivisor"},
                                            {info.divisor == 0, "vertexAttributeInstanceRateZeroDivisor"}});
}

void needTessellation(DeviceSupport& support, const VkPipelineTessellationStateCreateInfo& info) {
  NEED_LIMIT(support, maxTessellationPatchSize, info.patchControlPoints);
}

void needViewportState(DeviceSupport& support, const VkPipelineViewportStateCreateInfo& info) {
  NEED_LIMIT(support, maxViewports, std::max(info.viewportCount, info.scissorCount));
  if (info.viewportCount > 1) support.needFeature("multiViewport", "a pipeline");
}

template <class Call>
void planSetViewports(DecodedCall& decoded, Call& call) {
  uint64_t end = 0;
  if constexpr (requires { call.firstViewport; }) end += call.firstViewport;
  if constexpr (requires { call.viewportCount; }) end += call.viewportCount;
  if constexpr (requires { call.firstScissor; }) end += call.firstScissor;
  if constexpr (requires { call.scissorCount; }) end += call.scissorCount;
  NEED_LIMIT(supportOf(decoded), maxViewports, end);
}

void needRasterization(DeviceSupport& support, const VkPipelineRasterizationStateCreateInfo& info) {
  support.needFeatures("a pipeline",
                       {{info.depthClampEnable != VK_FALSE, "depthClamp"},
                        {info.polygonMode != VK_POLYGON_MODE_FILL, "fillModeNonSolid"},
                        {info.depthBiasEnable != VK_FALSE && info.depthBiasClamp != 0, "depthBiasClamp"}});
}

void planSetDepthBias(DecodedCall& decoded, args::CmdSetDepthBias& call) {
  if (call.depthBiasClamp != 0) supportOf(decoded).needFeature("depthBiasClamp", "vkCmdSetDepthBias");
}

void needLines(DeviceSupport& support, const VkPipelineRasterizationLineStateCreateInfo& info) {
  const bool stippled = info.stippledLineEnable != VK_FALSE;
  const bool bresenham = info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_BRESENHAM;
  const bool smooth = info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_RECTANGULAR_SMOOTH;
  support.needFeatures("a pipeline",
                       {{info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_RECTANGULAR, "rectangularLines"},
                        {bresenham, "bresenhamLines"},
                        {smooth, "smoothLines"},
                        {stippled && bresenham, "stippledBresenhamLines"},
                        {stippled && smooth, "stippledSmoothLines"},
                        {stippled && !bresenham && !smooth, "stippledRectangularLines"}});
}

void needMultisample(DeviceSupport& support, const VkPipelineMultisampleStateCreateInfo& info) {
  if (info.rasterizationSamples != 0) requireSampleCount(info.rasterizationSamples);  // 0 where it is dynamic
  support.needFeatures("a pipeline", {{info.sampleShadingEnable != VK_FALSE, "sampleRateShading"},
                                      {info.alphaToOneEnable != VK_FALSE, "alphaToOne"}});
}

void needDepthStencil(DeviceSupport& support, const VkPipelineDepthStencilStateCreateInfo& info) {
  support.needFeatures("a pipeline", {{info.depthBoundsTestEnable != VK_FALSE, "depthBounds"}});
}

bool readsSecondSource(const auto& blend) {
  return std::max({blend.srcColorBlendFactor, blend.dstColorBlendFactor, blend.srcAlphaBlendFactor,
                   blend.dstAlphaBlendFactor}) >= VK_BLEND_FACTOR_SRC1_COLOR;
}

void needColorBlend(DeviceSupport& support, const VkPipelineColorBlendStateCreateInfo& info) {
  support.needFeatures("a pipeline", {{info.logicOpEnable != VK_FALSE, "logicOp"}});
  for (const auto& attachment : elements(info.pAttachments, info.attachmentCount)) {
    support.needFeatures("a pipeline",
                         {{attachment.blendEnable != VK_FALSE && readsSecondSource(attachment), "dualSrcBlend"},
                          {std::memcmp(&attachment, info.pAttachments, sizeof attachment) != 0, "independentBlend"}});
  }
  NEED_LIMIT(support, maxColorAttachments, info.attachmentCount);
}

// Dynamic state lets the array be absent, but older drivers and layers read it all the same.
void rewriteColorBlend(const ArgumentRewriter& /*rewriter*/, VkPipelineColorBlendStateCreateInfo& info) {
  static constexpr std::array<VkPipelineColorBlendAttachmentState, 64> kUnused{};
  if (info.pAttachments == nullptr && info.attachmentCount <= kUnused.size()) info.pAttachments = kUnused.data();
}

void needBlendEquation(DeviceSupport& support, const VkColorBlendEquationEXT& equation) {
  support.needFeatures("a blend equation", {{readsSecondSource(equation), "dualSrcBlend"}});
}

template <class Call>
void planSetColorState(DecodedCall& decoded, Call& call) {
  uint64_t end = call.attachmentCount;
  if constexpr (requires { call.firstAttachment; }) end += call.firstAttachment;
  NEED_LIMIT(supportOf(decoded), maxColorAttachments, end);
}

}  // namespace

void translateConstants(DecodedCall& decoded, const Object& owner, const proto::Message& message, void* value) {
  proto::forEachStruct(message, value, [&](const proto::Message& inner, void* each) {
    if (std::string_view(inner.name) != "VkSpecializationInfo") return;
    auto& constants = *static_cast<VkSpecializationInfo*>(each);
    constants.pData =
        replayDeviceOf(decoded).withAddresses(*decoded.decoder, constants.pData, constants.dataSize, 0, owner);
  });
}

void addPipelineCalls(CallTables& calls) {
  calls.track
      .add<trackCreatePipelines<args::CreateGraphicsPipelines>, trackCreatePipelines<args::CreateComputePipelines>,
           trackCreatePipelines<args::CreateRayTracingPipelinesKHR>, trackBindPipeline, trackBindShaders>();
  calls.plan.add<planCreateShaderModule, planCreatePipelines<args::CreateGraphicsPipelines>,
                 planCreatePipelines<args::CreateComputePipelines>,
                 planCreatePipelines<args::CreateRayTracingPipelinesKHR>, planSetLineWidth, planSetDepthBias>();
  calls.plan.add<planSetViewports<args::CmdSetViewport>, planSetViewports<args::CmdSetViewportWithCount>,
                 planSetViewports<args::CmdSetScissor>, planSetViewports<args::CmdSetScissorWithCount>>();
  calls.plan
      .add<planSetColorState<args::CmdSetColorBlendEnableEXT>, planSetColorState<args::CmdSetColorBlendEquationEXT>,
           planSetColorState<args::CmdSetColorWriteMaskEXT>, planSetColorState<args::CmdSetColorWriteEnableEXT>>();

  StructTable<DeviceSupport>& requirements = calls.requirements;
  requirements.add<needStage>("VkPipelineShaderStageCreateInfo");
  addShaderRequirements(requirements);
  requirements.add<requireConstantsInData>("VkSpecializationInfo");
  requirements.add<needGraphicsPipeline>("VkGraphicsPipelineCreateInfo");
  requirements.add<needVertexAttribute<VkVertexInputAttributeDescription>>("VkVertexInputAttributeDescription");
  requirements.add<needVertexAttribute<VkVertexInputAttributeDescription2EXT>>("VkVertexInputAttributeDescription2EXT");
  requirements.add<needVertexBinding<VkVertexInputBindingDescription>>("VkVertexInputBindingDescription");
  requirements.add<needVertexBinding<VkVertexInputBindingDescription2EXT>>("VkVertexInputBindingDescription2EXT");
  requirements.add<needVertexDivisor<VkVertexInputBindingDivisorDescription>>("VkVertexInputBindingDivisorDescription");
  requirements.add<needVertexDivisor<VkVertexInputBindingDescription2EXT>>("VkVertexInputBindingDescription2EXT");
  requirements.add<needTessellation>("VkPipelineTessellationStateCreateInfo");
  requirements.add<needViewportState>("VkPipelineViewportStateCreateInfo");
  requirements.add<needRasterization>("VkPipelineRasterizationStateCreateInfo");
  requirements.add<needLines>("VkPipelineRasterizationLineStateCreateInfo");
  requirements.add<needMultisample>("VkPipelineMultisampleStateCreateInfo");
  requirements.add<needDepthStencil>("VkPipelineDepthStencilStateCreateInfo");
  requirements.add<needColorBlend>("VkPipelineColorBlendStateCreateInfo");
  requirements.add<needBlendEquation>("VkColorBlendEquationEXT");

  calls.execute.add<executeCreateShaders, executeSetLineWidth>();
  calls.emulate
      .add<emulateCreatePipelines<args::CreateGraphicsPipelines>, emulateCreatePipelines<args::CreateComputePipelines>,
           emulateCreatePipelines<args::CreateRayTracingPipelinesKHR>>();
  calls.emulate.ignore<args::CreatePipelineCache, args::MergePipelineCaches>();
  calls.rewrites.add<rewritePipelineFlags<VkGraphicsPipelineCreateInfo>>("VkGraphicsPipelineCreateInfo");
  calls.rewrites.add<rewritePipelineFlags<VkComputePipelineCreateInfo>>("VkComputePipelineCreateInfo");
  calls.rewrites.add<rewritePipelineFlags<VkRayTracingPipelineCreateInfoKHR>>("VkRayTracingPipelineCreateInfoKHR");
  calls.rewrites.add<rewritePipelineFlags<VkPipelineCreateFlags2CreateInfo>>("VkPipelineCreateFlags2CreateInfo");
  calls.rewrites.add<rewriteLineWidth<VkPipelineRasterizationStateCreateInfo>>(
      "VkPipelineRasterizationStateCreateInfo");
  calls.rewrites.add<rewriteColorBlend>("VkPipelineColorBlendStateCreateInfo");
}

}  // namespace pushtrace::replay::pixels
