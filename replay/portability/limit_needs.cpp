// The values that a device's limits bound, and the buffer formats that it may lack.
#include <fmt/core.h>

#include <algorithm>

#include "replay/pixels/model/bounds.h"
#include "replay/portability/needs.h"

namespace pushtrace::replay::pixels {
namespace {

#define NEED_LIMIT(name, needed) demands.needLimit(#name, (needed), demands.offered().limits().name)

using Limits = VkPhysicalDeviceLimits;
using Indexing = VkPhysicalDeviceDescriptorIndexingProperties;

constexpr uint32_t typeBits(auto... types) { return ((1U << types) | ...); }

// Sets that are updated after binding count only against the second limit.
struct DescriptorLimit {
  const char* name;
  uint32_t types;
  bool perStage;
  uint32_t Limits::*plain;
  uint32_t Indexing::*afterBind;
};

constexpr uint32_t kSamplers = typeBits(VK_DESCRIPTOR_TYPE_SAMPLER, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER);
constexpr uint32_t kUniformBuffersDynamic = typeBits(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC);
constexpr uint32_t kStorageBuffersDynamic = typeBits(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC);
constexpr uint32_t kUniformBuffers = typeBits(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER) | kUniformBuffersDynamic;
constexpr uint32_t kStorageBuffers = typeBits(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER) | kStorageBuffersDynamic;
constexpr uint32_t kSampledImages = typeBits(VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
                                             VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER);
constexpr uint32_t kStorageImages = typeBits(VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER);
constexpr uint32_t kInputAttachments = typeBits(VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT);

#define DESCRIPTOR_LIMIT(scope, what, perStage) \
  DescriptorLimit { #scope #what, k##what, perStage, &Limits::scope##what, &Indexing::scope##UpdateAfterBind##what }
#define DESCRIPTOR_LIMITS(what) \
  DESCRIPTOR_LIMIT(maxPerStageDescriptor, what, true), DESCRIPTOR_LIMIT(maxDescriptorSet, what, false)

constexpr DescriptorLimit kDescriptorLimits[] = {DESCRIPTOR_LIMITS(Samplers),
                                                 DESCRIPTOR_LIMITS(UniformBuffers),
                                                 DESCRIPTOR_LIMITS(StorageBuffers),
                                                 DESCRIPTOR_LIMITS(SampledImages),
                                                 DESCRIPTOR_LIMITS(StorageImages),
                                                 DESCRIPTOR_LIMITS(InputAttachments),
                                                 DESCRIPTOR_LIMIT(maxDescriptorSet, UniformBuffersDynamic, false),
                                                 DESCRIPTOR_LIMIT(maxDescriptorSet, StorageBuffersDynamic, false)};

void checkDescriptorCounts(Demands& demands, std::span<const VkDescriptorSetLayout> sets, const DescriptorLimit& limit,
                           VkShaderStageFlags stages) {
  uint64_t plain = 0;
  uint64_t afterBind = 0;
  for (const VkDescriptorSetLayout handle : sets) {
    const SetLayout* set = objectOf<SetLayout>(handle);
    if (set == nullptr) continue;
    uint64_t& sum = (set->flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0 ? afterBind : plain;
    for (const auto& [number, binding] : set->bindings) {
      const bool counted = static_cast<uint32_t>(binding.type) <= VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT &&
                           (typeBits(binding.type) & limit.types) != 0;
      if (counted && (binding.stages & stages) != 0) sum += binding.count;
    }
  }
  demands.needLimit(limit.name, plain, demands.offered().limits().*limit.plain);
  if (afterBind == 0) return;
  demands.needLimit(fmt::format("{} (update after bind)", limit.name), plain + afterBind,
                    demands.offered().indexing().*limit.afterBind);
}

// Of a pipeline layout or a shader object.
template <class Info>
void layout(Demands& demands, const Info& info) {
  NEED_LIMIT(maxBoundDescriptorSets, info.setLayoutCount);
  for (const VkPushConstantRange& range : elements(info.pPushConstantRanges, info.pushConstantRangeCount)) {
    NEED_LIMIT(maxPushConstantsSize, uint64_t{range.offset} + range.size);
  }
  const auto sets =
      elements(info.pSetLayouts, std::min(info.setLayoutCount, demands.offered().limits().maxBoundDescriptorSets));
  for (const DescriptorLimit& limit : kDescriptorLimits) {
    if (!limit.perStage) checkDescriptorCounts(demands, sets, limit, VK_SHADER_STAGE_ALL);
    for (VkShaderStageFlags stage = 1; limit.perStage && stage <= VK_SHADER_STAGE_MESH_BIT_EXT; stage <<= 1U) {
      checkDescriptorCounts(demands, sets, limit, stage);
    }
  }
}

void needBufferFormat(Demands& demands, VkFormat format, VkFormatFeatureFlags features, const char* use) {
  const proto::FormatInfo* known = proto::findFormat(format);
  require(known != nullptr, "the format is unknown");
  VkFormatProperties properties{};
  vkGetPhysicalDeviceFormatProperties(demands.offered().device().handle, format, &properties);
  if ((properties.bufferFeatures & features) != 0) return;
  demands.cannot("format", known->name, fmt::format("the device does not have it for {}", use));
}

template <class Description>
void vertexAttribute(Demands& demands, const Description& attribute) {
  NEED_LIMIT(maxVertexInputAttributes, uint64_t{attribute.location} + 1);
  NEED_LIMIT(maxVertexInputBindings, uint64_t{attribute.binding} + 1);
  NEED_LIMIT(maxVertexInputAttributeOffset, attribute.offset);
  needBufferFormat(demands, attribute.format, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT, "vertex buffers");
}

template <class Description>
void vertexBinding(Demands& demands, const Description& binding) {
  NEED_LIMIT(maxVertexInputBindings, uint64_t{binding.binding} + 1);
  NEED_LIMIT(maxVertexInputBindingStride, binding.stride);
}

void bufferView(Demands& demands, const VkBufferViewCreateInfo& info) {
  NEED_LIMIT(maxTexelBufferElements, info.range / proto::findFormat(info.format)->blockBytes);
  needBufferFormat(demands, info.format,
                   VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT | VK_FORMAT_FEATURE_STORAGE_TEXEL_BUFFER_BIT,
                   "texel buffers");
}

void viewports(Demands& demands, const VkPipelineViewportStateCreateInfo& info) {
  NEED_LIMIT(maxViewports, std::max(info.viewportCount, info.scissorCount));
  if (info.viewportCount > 1) demands.needFeature("multiViewport", "a pipeline");
}

void tessellation(Demands& demands, const VkPipelineTessellationStateCreateInfo& info) {
  NEED_LIMIT(maxTessellationPatchSize, info.patchControlPoints);
}

template <class Info>
void colorAttachments(Demands& demands, const Info& info) {
  if constexpr (requires { info.colorAttachmentCount; }) {
    NEED_LIMIT(maxColorAttachments, info.colorAttachmentCount);
  } else if constexpr (requires { info.firstAttachment; }) {
    NEED_LIMIT(maxColorAttachments, uint64_t{info.firstAttachment} + info.attachmentCount);
  } else {
    NEED_LIMIT(maxColorAttachments, info.attachmentCount);
  }
}

void clearAttachment(Demands& demands, const VkClearAttachment& clear) {
  if ((clear.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) == 0 || clear.colorAttachment == VK_ATTACHMENT_UNUSED) return;
  NEED_LIMIT(maxColorAttachments, uint64_t{clear.colorAttachment} + 1);
}

void framebuffer(Demands& demands, const VkFramebufferCreateInfo& info) {
  NEED_LIMIT(maxFramebufferWidth, info.width);
  NEED_LIMIT(maxFramebufferHeight, info.height);
  NEED_LIMIT(maxFramebufferLayers, info.layers);
}

void specialization(Demands& /*demands*/, const VkSpecializationInfo& info) {
  for (const VkSpecializationMapEntry& entry : elements(info.pMapEntries, info.mapEntryCount)) {
    require(entry.offset <= info.dataSize && entry.size <= info.dataSize - entry.offset,
            "a specialization constant lies outside its data");
  }
}

template <class Call>
void vertexBufferSlots(Demands& demands, const Call& call) {
  NEED_LIMIT(maxVertexInputBindings, uint64_t{call.firstBinding} + call.bindingCount);
}

template <class Call>
void feedbackBufferSlots(Demands& demands, const Call& call) {
  const uint32_t most = demands.offered().maxFeedbackBuffers();
  if (!demands.offered().hasExtension(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME)) return;  // that is the mismatch then
  if constexpr (requires { call.firstBinding; }) {
    demands.needLimit("maxTransformFeedbackBuffers", uint64_t{call.firstBinding} + call.bindingCount, most);
  } else {
    demands.needLimit("maxTransformFeedbackBuffers", uint64_t{call.firstCounterBuffer} + call.counterBufferCount, most);
  }
}

void setViewport(Demands& demands, const args::CmdSetViewport& call) {
  NEED_LIMIT(maxViewports, uint64_t{call.firstViewport} + call.viewportCount);
}

void setScissor(Demands& demands, const args::CmdSetScissor& call) {
  NEED_LIMIT(maxViewports, uint64_t{call.firstScissor} + call.scissorCount);
}

void setViewports(Demands& demands, const args::CmdSetViewportWithCount& call) {
  NEED_LIMIT(maxViewports, call.viewportCount);
}

void setScissors(Demands& demands, const args::CmdSetScissorWithCount& call) {
  NEED_LIMIT(maxViewports, call.scissorCount);
}

template <class Call>
void dispatch(Demands& demands, const Call& call) {
  NEED_LIMIT(maxComputeWorkGroupCount[0], call.groupCountX);
  NEED_LIMIT(maxComputeWorkGroupCount[1], call.groupCountY);
  NEED_LIMIT(maxComputeWorkGroupCount[2], call.groupCountZ);
}

}  // namespace

void addLimitNeeds(NeedFinder& finder) {
  finder.addStruct<layout<VkPipelineLayoutCreateInfo>>("VkPipelineLayoutCreateInfo");
  finder.addStruct<layout<VkShaderCreateInfoEXT>>("VkShaderCreateInfoEXT");
  finder.addStruct<vertexAttribute<VkVertexInputAttributeDescription>>("VkVertexInputAttributeDescription");
  finder.addStruct<vertexAttribute<VkVertexInputAttributeDescription2EXT>>("VkVertexInputAttributeDescription2EXT");
  finder.addStruct<vertexBinding<VkVertexInputBindingDescription>>("VkVertexInputBindingDescription");
  finder.addStruct<vertexBinding<VkVertexInputBindingDescription2EXT>>("VkVertexInputBindingDescription2EXT");
  finder.addStruct<bufferView>("VkBufferViewCreateInfo");
  finder.addStruct<viewports>("VkPipelineViewportStateCreateInfo");
  finder.addStruct<tessellation>("VkPipelineTessellationStateCreateInfo");
  finder.addStruct<colorAttachments<VkSubpassDescription>>("VkSubpassDescription");
  finder.addStruct<colorAttachments<VkSubpassDescription2>>("VkSubpassDescription2");
  finder.addStruct<colorAttachments<VkRenderingInfo>>("VkRenderingInfo");
  finder.addStruct<colorAttachments<VkPipelineRenderingCreateInfo>>("VkPipelineRenderingCreateInfo");
  finder.addStruct<colorAttachments<VkPipelineColorBlendStateCreateInfo>>("VkPipelineColorBlendStateCreateInfo");
  finder.addStruct<clearAttachment>("VkClearAttachment");
  finder.addStruct<framebuffer>("VkFramebufferCreateInfo");
  finder.addStruct<specialization>("VkSpecializationInfo");
  finder.addCalls<feedbackBufferSlots<args::CmdBindTransformFeedbackBuffersEXT>,
                  feedbackBufferSlots<args::CmdBeginTransformFeedbackEXT>,
                  feedbackBufferSlots<args::CmdEndTransformFeedbackEXT>>();
  finder.addCalls<vertexBufferSlots<args::CmdBindVertexBuffers>, vertexBufferSlots<args::CmdBindVertexBuffers2>,
                  setViewport, setScissor, setViewports, setScissors, dispatch<args::CmdDispatch>,
                  dispatch<args::CmdDispatchBase>, colorAttachments<args::CmdSetColorBlendEnableEXT>,
                  colorAttachments<args::CmdSetColorBlendEquationEXT>, colorAttachments<args::CmdSetColorWriteMaskEXT>,
                  colorAttachments<args::CmdSetColorWriteEnableEXT>>();
}

}  // namespace pushtrace::replay::pixels
