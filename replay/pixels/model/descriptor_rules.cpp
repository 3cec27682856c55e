// Descriptor layouts, pools and sets. The model keeps each set's contents, from which the replay writes its own.
#include <fmt/core.h>

#include <algorithm>

#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/descriptors.h"
#include "replay/pixels/model/model.h"

namespace pushtrace::replay::pixels {
namespace {

void createSetLayout(Step& step, args::CreateDescriptorSetLayout& call) {
  auto& layout = static_cast<SetLayout&>(*step.created.front());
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
    const SetLayout::Binding described{binding.descriptorType, binding.descriptorCount, binding.stageFlags,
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

void createPipelineLayout(Step& step, args::CreatePipelineLayout& call) {
  auto& layout = static_cast<PipelineLayout&>(*step.created.front());
  const VkPipelineLayoutCreateInfo& info = *call.pCreateInfo;
  for (const VkDescriptorSetLayout set : elements(info.pSetLayouts, info.setLayoutCount)) {
    layout.sets.push_back(objectOf<SetLayout>(set));
  }
}

// Takes a set's descriptors from its pool's declared room, or with `sign` -1 gives them back.
void charge(DescriptorPool& pool, const DescriptorSet& set, int64_t sign) {
  pool.setRoom -= sign;
  for (const auto& [number, binding] : set.layout->bindings) pool.room[binding.type] -= sign * set.countOf(binding);
}

void createPool(Step& step, args::CreateDescriptorPool& call) {
  auto& pool = static_cast<DescriptorPool&>(*step.created.front());
  pool.setRoom = call.pCreateInfo->maxSets;
  for (const auto& size : elements(call.pCreateInfo->pPoolSizes, call.pCreateInfo->poolSizeCount)) {
    pool.room[size.type] += size.descriptorCount;
  }
}

void resetPool(Step& step, args::ResetDescriptorPool& call) {
  destroyChildren(step, *objectOf<Pool>(call.descriptorPool));
}

void allocateSets(Step& step, args::AllocateDescriptorSets& call) {
  const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
  DescriptorPool& pool = *objectOf<DescriptorPool>(info.descriptorPool);
  const auto* variable = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
  for (uint32_t i = 0; i < info.descriptorSetCount; ++i) {
    auto& set = static_cast<DescriptorSet&>(*step.created[i]);
    set.layout = share(objectOf<SetLayout>(info.pSetLayouts[i]));
    require(!set.layout->pushed(), "the layout is for push descriptors");
    for (const auto& [number, binding] : set.layout->bindings) {
      if (!binding.variableCount || variable == nullptr || i >= variable->descriptorSetCount) continue;
      set.variableCount = variable->pDescriptorCounts[i];
      requireRange(*set.layout, "descriptors in its last binding", 0, set.variableCount, binding.count);
    }
    set.pool = share<Pool>(&pool);
    pool.children[set.serial] = share(&set);
    charge(pool, set, 1);
  }
}

// Walks the descriptors that an update names: past the end of one binding it goes on in the next.
class DescriptorCursor {
 public:
  DescriptorCursor(const DescriptorSet& set, uint32_t binding, uint32_t element)
      : set_(set), at_(set.layout->bindings.find(binding)), element_(element) {}

  const SetLayout::Binding& binding() {
    for (; at_ != set_.layout->bindings.end(); ++at_) {
      if (element_ < set_.countOf(at_->second)) return at_->second;
      element_ -= set_.countOf(at_->second);
    }
    throw Error(fmt::format("{} has no such descriptor", set_.layout->describe()));
  }

  DescriptorKey take(VkDescriptorType type) {
    const VkDescriptorType declared = binding().type;
    if (declared != type && declared != VK_DESCRIPTOR_TYPE_MUTABLE_EXT) {
      throw Error(fmt::format("binding {} of {} has another descriptor type", at_->first, set_.layout->describe()));
    }
    return {at_->first, element_++};
  }

 private:
  const DescriptorSet& set_;
  std::map<uint32_t, SetLayout::Binding>::const_iterator at_;
  uint32_t element_;
};

void requireInlineBytes(const DescriptorSet& set, uint32_t binding, uint32_t offset, uint32_t size) {
  DescriptorCursor cursor(set, binding, offset);
  for (uint32_t i = 0; i < size; ++i) cursor.take(VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK);
}

Descriptor bufferDescriptor(VkDescriptorType type, const VkDescriptorBufferInfo& info) {
  Buffer* buffer = objectOf<Buffer>(info.buffer);
  if (buffer == nullptr) return {.type = type, .range = VK_WHOLE_SIZE};
  requireBound(*buffer);
  requireBytes(info.buffer, info.offset, 1);
  // A range that runs past the end is a common slip, and cutting it changes nothing that a shader may read.
  return {.type = type,
          .resource = share(buffer),
          .offset = info.offset,
          .range = std::min(info.range, buffer->size - info.offset)};
}

Descriptor descriptorOf(const VkWriteDescriptorSet& write, uint32_t index, bool immutableSampler) {
  const VkDescriptorType type = write.descriptorType;
  if (proto::usesBuffer(type)) return bufferDescriptor(type, write.pBufferInfo[index]);
  if (proto::usesBufferView(type)) return {type, share(objectOf(write.pTexelBufferView[index]))};
  require(proto::usesSampler(type) || proto::usesImageView(type), "the descriptor type cannot be replayed");
  const VkDescriptorImageInfo& info = write.pImageInfo[index];
  Descriptor descriptor{.type = type, .layout = info.imageLayout};
  if (proto::usesImageView(type)) descriptor.resource = share(objectOf(info.imageView));
  if (proto::usesSampler(type) && !immutableSampler) {
    require(info.sampler != VK_NULL_HANDLE, "a descriptor's sampler does not exist");
    descriptor.sampler = share(objectOf(info.sampler));
  }
  return descriptor;
}

void applyWrite(Step& step, DescriptorSet& set, const VkWriteDescriptorSet& write) {
  if (write.descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
    const auto* block = findInChain<VkWriteDescriptorSetInlineUniformBlock>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
    require(block != nullptr && block->dataSize == write.descriptorCount, "an inline uniform block lacks its data");
    requireInlineBytes(set, write.dstBinding, write.dstArrayElement, write.descriptorCount);
    return;
  }
  DescriptorCursor cursor(set, write.dstBinding, write.dstArrayElement);
  for (uint32_t i = 0; i < write.descriptorCount; ++i) {
    const bool immutableSampler = cursor.binding().immutableSamplers;
    const DescriptorKey key = cursor.take(write.descriptorType);
    set.descriptors[key] = descriptorOf(write, i, immutableSampler);
    step.written.push_back({&set, key});
  }
}

void applyCopy(Step& step, const VkCopyDescriptorSet& copy) {
  if (copy.descriptorCount == 0) return;
  const DescriptorSet& source = *objectOf<DescriptorSet>(copy.srcSet);
  DescriptorSet& target = *objectOf<DescriptorSet>(copy.dstSet);
  DescriptorCursor from(source, copy.srcBinding, copy.srcArrayElement);
  DescriptorCursor to(target, copy.dstBinding, copy.dstArrayElement);
  if (from.binding().type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
    requireInlineBytes(source, copy.srcBinding, copy.srcArrayElement, copy.descriptorCount);
    requireInlineBytes(target, copy.dstBinding, copy.dstArrayElement, copy.descriptorCount);
    return;
  }
  for (uint32_t i = 0; i < copy.descriptorCount; ++i) {
    const auto found = source.descriptors.find(from.take(from.binding().type));
    const bool immutableSampler = to.binding().immutableSamplers;
    const DescriptorKey key = to.take(found != source.descriptors.end() ? found->second.type : to.binding().type);
    if (found == source.descriptors.end()) continue;  // never written, so nothing may read the copy either
    if (found->second.resource && findReclaimed(*found->second.resource) != nullptr) continue;  // likewise
    require(immutableSampler || found->second.sampler || !proto::usesSampler(found->second.type),
            "the copy of a descriptor lacks a sampler");
    target.descriptors[key] = found->second;
    step.written.push_back({&target, key});
  }
}

void updateSets(Step& step, args::UpdateDescriptorSets& call) {
  for (const auto& write : elements(call.pDescriptorWrites, call.descriptorWriteCount)) {
    require(write.dstSet != VK_NULL_HANDLE, "a write names no set");
    applyWrite(step, *objectOf<DescriptorSet>(write.dstSet), write);
  }
  for (const auto& copy : elements(call.pDescriptorCopies, call.descriptorCopyCount)) applyCopy(step, copy);
}

// The set layouts of a command's pipeline layout, which a "2" command may describe in its chain instead.
SetLayout* setLayoutOf(VkPipelineLayout handle, const void* chain, uint64_t index) {
  if (const PipelineLayout* layout = objectOf<PipelineLayout>(handle)) {
    requireRange(*layout, "sets", index, 1, layout->sets.size());
    return layout->sets[index];
  }
  const auto* info = findInChain<VkPipelineLayoutCreateInfo>(chain, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
  require(info != nullptr && index < info->setLayoutCount, "the call has no layout with that many sets");
  return objectOf<SetLayout>(info->pSetLayouts[index]);
}

void checkBinding(const auto& info, const void* chain) {
  const SetBinding binding = setBindingOf(info);
  size_t dynamics = 0;
  for (size_t i = 0; i < binding.sets.size(); ++i) {
    const SetLayout* expected = setLayoutOf(info.layout, chain, binding.firstSet + i);
    const DescriptorSet* set = objectOf<DescriptorSet>(binding.sets[i]);
    if (set == nullptr) continue;
    require(expected == nullptr || expected->dynamics.size() == set->layout->dynamics.size(),
            "a set does not have the layout that the pipeline layout expects");
    dynamics += set->layout->dynamics.size();
  }
  require(dynamics == binding.dynamicOffsets.size(), "the dynamic offsets are not one for each dynamic descriptor");
  forEachDynamic(binding, [](const Descriptor& descriptor, uint32_t offset) {
    const auto& buffer = static_cast<const Buffer&>(*descriptor.resource);
    requireRange(buffer, "bytes", descriptor.offset + offset, 0, buffer.size);
  });
}

void requireBindPoint(VkPipelineBindPoint point) {
  require(point == VK_PIPELINE_BIND_POINT_GRAPHICS || point == VK_PIPELINE_BIND_POINT_COMPUTE,
          "the bind point is neither graphics nor compute");
}

void bindSets(Step& /*step*/, args::CmdBindDescriptorSets& call) {
  requireBindPoint(call.pipelineBindPoint);
  require(call.pDescriptorSets != nullptr && (call.pDynamicOffsets != nullptr || call.dynamicOffsetCount == 0),
          "the sets or their dynamic offsets are missing");
  checkBinding(call, nullptr);
}

void bindSets2(Step& /*step*/, args::CmdBindDescriptorSets2& call) {
  checkBinding(*call.pBindDescriptorSetsInfo, call.pBindDescriptorSetsInfo->pNext);
}

void bindPipeline(Step& /*step*/, args::CmdBindPipeline& call) {
  const Pipeline* pipeline = objectOf<Pipeline>(call.pipeline);
  require(pipeline != nullptr, "the pipeline is null");
  if (pipeline->bindPoint != call.pipelineBindPoint) throw Error(pipeline->describe() + " is not for that bind point");
}

void createComputePipelines(Step& step, args::CreateComputePipelines& /*call*/) {
  for (Object* pipeline : step.created) {
    if (pipeline != nullptr) static_cast<Pipeline*>(pipeline)->bindPoint = VK_PIPELINE_BIND_POINT_COMPUTE;
  }
}

void push(Step& step, VkPipelineBindPoint point, const auto& info, const void* chain) {
  SetLayout* layout = setLayoutOf(info.layout, chain, info.set);
  require(layout != nullptr && layout->pushed(), "the set's layout is not for push descriptors");
  DescriptorSet& set = step.recording->pushedSets[{point, info.set}];
  // Earlier pushes stay, unless they were for a layout of another shape.
  if (set.layout && set.layout->bindings != layout->bindings) set.descriptors.clear();
  set.layout = share(layout);
  for (const auto& write : elements(info.pDescriptorWrites, info.descriptorWriteCount)) applyWrite(step, set, write);
}

void pushSet(Step& step, args::CmdPushDescriptorSet& call) {
  requireBindPoint(call.pipelineBindPoint);
  push(step, call.pipelineBindPoint, call, nullptr);
}

void pushSet2(Step& step, args::CmdPushDescriptorSet2& call) {
  const VkPushDescriptorSetInfo& info = *call.pPushDescriptorSetInfo;
  for (const VkPipelineBindPoint point : bindPointsOf(info.stageFlags)) push(step, point, info, info.pNext);
}

}  // namespace

void returnToPool(const DescriptorSet& set) {
  if (const auto pool = set.pool.lock()) charge(static_cast<DescriptorPool&>(*pool), set, -1);
}

std::vector<VkPipelineBindPoint> bindPointsOf(VkShaderStageFlags stages) {
  constexpr VkShaderStageFlags kGraphics =
      VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
  std::vector<VkPipelineBindPoint> points;
  if ((stages & kGraphics) != 0) points.push_back(VK_PIPELINE_BIND_POINT_GRAPHICS);
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) points.push_back(VK_PIPELINE_BIND_POINT_COMPUTE);
  return points;
}

void addDescriptorRules(CallTable& rules) {
  rules.add<createSetLayout, createPipelineLayout, createPool, resetPool, allocateSets, updateSets, bindSets, bindSets2,
            createComputePipelines, bindPipeline, pushSet, pushSet2>();
}

}  // namespace pushtrace::replay::pixels
