// Descriptor set layouts and pipeline layouts, and the limits on what they hold.
#include <fmt/core.h>

#include "replay/calls/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreateSetLayout(DecodedCall& decoded, args::CreateDescriptorSetLayout& call) {
  auto& layout = decoded.made<DescriptorSetLayout>();
  const VkDescriptorSetLayoutCreateInfo& info = *call.pCreateInfo;
  const auto* flags = findInChain<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
  const bool hasFlags = flags != nullptr && flags->bindingCount != 0;
  require(!hasFlags || flags->bindingCount == info.bindingCount, "the binding flags are not one for each binding");
  layout.flags = info.flags;
  uint64_t total = 0;
  for (uint32_t i = 0; i < info.bindingCount; ++i) {
    const VkDescriptorSetLayoutBinding& binding = info.pBindings[i];
    const bool variable =
        hasFlags && (flags->pBindingFlags[i] & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0;
    const DescriptorSetLayout::Binding described{binding.descriptorType, binding.descriptorCount, binding.stageFlags,
                                                 binding.pImmutableSamplers != nullptr, variable};
    require(layout.bindings.emplace(binding.binding, described).second, "a binding number occurs twice");
    total += binding.descriptorCount;
    require(total <= kMaxDescriptors && binding.binding <= kMaxDescriptors,
            "the layout's descriptors or binding numbers exceed the limit of 2^26");
    for (const VkSampler sampler : elements(binding.pImmutableSamplers, binding.descriptorCount)) {
      require(sampler != VK_NULL_HANDLE, "an immutable sampler does not exist");
    }
  }
  for (const auto& [number, binding] : layout.bindings) {
    for (uint32_t element = 0; isDynamic(binding.type) && element < binding.count; ++element) {
      require(layout.dynamics.size() < kMaxDynamicDescriptors,
              "the layout has more dynamic buffers than the limit of 4096");
      layout.dynamics.push_back({number, element});
    }
  }
}

void needBindingFlags(DeviceSupport& support, const VkDescriptorSetLayoutBindingFlagsCreateInfo& info) {
  for (const VkDescriptorBindingFlags flags : elements(info.pBindingFlags, info.bindingCount)) {
    support.needFeatures("a set layout",
                         {{(flags & VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT) != 0, "descriptorBindingPartiallyBound"},
                          {(flags & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0,
                           "descriptorBindingVariableDescriptorCount"}});
  }
}

// Push descriptors are emulated where the device lacks them; see descriptor_sets.cpp.
void planCreateSetLayout(DecodedCall& decoded, args::CreateDescriptorSetLayout& call) {
  planBufferLayout(decoded, *call.pCreateInfo);
  const auto& layout = decoded.made<DescriptorSetLayout>();
  DeviceSupport& support = supportOf(decoded);
  if (!layout.pushed()) return;
  uint64_t descriptors = 0;
  for (const auto& [number, binding] : layout.bindings) descriptors += binding.count;
  const uint32_t most = support.offered().maxPushDescriptors();
  if (most != 0 && descriptors <= most) return support.needFeature("pushDescriptor", "a set layout");
  planOf(decoded).emulatesPushDescriptors = true;
  support.log().adapt("push-descriptor", VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME,
                      most == 0 ? "the device lacks it, so each push becomes an ordinary descriptor set"
                                : "the device takes too few at once, so each push becomes an ordinary descriptor set");
}

void rewriteSetLayout(const ArgumentRewriter& rewriter, VkDescriptorSetLayoutCreateInfo& info) {
  if (!rewriter.plan().emulatesPushDescriptors) return;
  info.flags &= ~VkDescriptorSetLayoutCreateFlags{VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT};
}

void trackCreatePipelineLayout(DecodedCall& decoded, args::CreatePipelineLayout& call) {
  auto& layout = decoded.made<PipelineLayout>();
  const VkPipelineLayoutCreateInfo& info = *call.pCreateInfo;
  for (const VkDescriptorSetLayout set : elements(info.pSetLayouts, info.setLayoutCount)) {
    layout.sets.push_back(objectOf<DescriptorSetLayout>(set));
  }
}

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

void needDescriptorCounts(DeviceSupport& support, std::span<const VkDescriptorSetLayout> sets,
                          const DescriptorLimit& limit, VkShaderStageFlags stages) {
  uint64_t plain = 0;
  uint64_t afterBind = 0;
  for (const VkDescriptorSetLayout handle : sets) {
    const DescriptorSetLayout* set = objectOf<DescriptorSetLayout>(handle);
    if (set == nullptr) continue;
    uint64_t& sum = (set->flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0 ? afterBind : plain;
    for (const auto& [number, binding] : set->bindings) {
      const bool counted = static_cast<uint32_t>(binding.type) <= VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT &&
                           (typeBits(binding.type) & limit.types) != 0;
      if (counted && (binding.stages & stages) != 0) sum += binding.count;
    }
  }
  support.needLimit(limit.name, plain, support.limits().*limit.plain);
  if (afterBind == 0) return;
  support.needLimit(fmt::format("{} (update after bind)", limit.name), plain + afterBind,
                    support.offered().indexing().*limit.afterBind);
}

// Of a pipeline layout or a shader object.
template <class Info>
void needLayout(DeviceSupport& support, const Info& info) {
  NEED_LIMIT(support, maxBoundDescriptorSets, info.setLayoutCount);
  for (const VkPushConstantRange& range : elements(info.pPushConstantRanges, info.pushConstantRangeCount)) {
    NEED_LIMIT(support, maxPushConstantsSize, uint64_t{range.offset} + range.size);
  }
  const auto sets = elements(info.pSetLayouts, std::min(info.setLayoutCount, support.limits().maxBoundDescriptorSets));
  for (const DescriptorLimit& limit : kDescriptorLimits) {
    if (!limit.perStage) needDescriptorCounts(support, sets, limit, VK_SHADER_STAGE_ALL);
    for (VkShaderStageFlags stage = 1; limit.perStage && stage <= VK_SHADER_STAGE_MESH_BIT_EXT; stage <<= 1U) {
      needDescriptorCounts(support, sets, limit, stage);
    }
  }
}

}  // namespace

VkPipelineLayout makeChainedLayout(DecodedCall& decoded, const VkPipelineLayoutCreateInfo* chained) {
  require(chained != nullptr, "the call has no layout");
  ReplayDevice& device = replayDeviceOf(decoded);
  VkPipelineLayoutCreateInfo info = *chained;
  info.pNext = nullptr;
  device.rewriter.rewrite(info);
  const auto layout = std::make_shared<Unique<VkPipelineLayout>>(device.handle(), vkDestroyPipelineLayout);
  check(vkCreatePipelineLayout(device.handle(), &info, nullptr, layout->out()), "vkCreatePipelineLayout");
  decoded.recording->ownObjects.push_back(layout);
  return layout->get();
}

void addDescriptorLayoutCalls(CallTables& calls) {
  calls.track.add<trackCreateSetLayout, trackCreatePipelineLayout>();
  calls.plan.add<planCreateSetLayout>();
  calls.requirements.add<needBindingFlags>("VkDescriptorSetLayoutBindingFlagsCreateInfo");
  calls.requirements.add<needLayout<VkPipelineLayoutCreateInfo>>("VkPipelineLayoutCreateInfo");
  calls.requirements.add<needLayout<VkShaderCreateInfoEXT>>("VkShaderCreateInfoEXT");
  calls.rewrites.add<rewriteSetLayout>("VkDescriptorSetLayoutCreateInfo");
}

}  // namespace pushtrace::replay::pixels
