// Descriptor sets. The driver's are written from the model's, so updates, copies and pushes share one path.
#include "proto/codec/scope.h"
#include "replay/pixels/calls.h"
#include "replay/pixels/descriptor_writes.h"
#include "replay/pixels/gpu.h"
#include "replay/pixels/model/descriptors.h"
#include "replay/portability/descriptor_pools.h"
#include "replay/portability/push_descriptors.h"

namespace pushtrace::replay::pixels {
namespace {

template <class T>
const T* keep(const T& value, proto::Decoder& memory) {
  return &(memory.allocate<T>(1).front() = value);
}

// The whole offset of a shifted dynamic buffer comes with the bind, since only then is it known which copy is meant.
VkDeviceSize offsetOf(const Descriptor& descriptor) {
  const auto* buffer = static_cast<const Buffer*>(descriptor.resource.get());
  if (buffer == nullptr || buffer->shifted == nullptr) return descriptor.offset;
  return isDynamic(descriptor.type) ? 0 : buffer->shifted->place(descriptor.offset);
}

VkDescriptorSet handleOf(const Object& set) { return static_cast<VkDescriptorSet>(set.backing.get()); }

void allocateSets(Step& step, args::AllocateDescriptorSets& /*call*/) {
  for (Object* object : step.created) {
    auto& set = static_cast<DescriptorSet&>(*object);
    if (!set.dropped) set.backing = takeSet(gpuOf(step).handle(), *set.layout, set.variableCount);
  }
}

void updateInlineBlocks(Step& step, const args::UpdateDescriptorSets& call) {
  Gpu& gpu = gpuOf(step);
  for (VkWriteDescriptorSet write : elements(call.pDescriptorWrites, call.descriptorWriteCount)) {
    if (write.descriptorType != VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK || objectOf(write.dstSet)->dropped) continue;
    auto block = *findInChain<VkWriteDescriptorSetInlineUniformBlock>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
    block.pNext = nullptr;
    block.pData = withAddresses(step, block.pData, block.dataSize, write.dstArrayElement);
    write.pNext = &block;
    write.dstSet = handleOf(*objectOf(write.dstSet));
    gpu.call(args::UpdateDescriptorSets{gpu.handle(), 1, &write});
  }
  for (VkCopyDescriptorSet copy : elements(call.pDescriptorCopies, call.descriptorCopyCount)) {
    const DescriptorSet& source = *objectOf<DescriptorSet>(copy.srcSet);
    const DescriptorSet& target = *objectOf<DescriptorSet>(copy.dstSet);
    const auto binding = source.layout->bindings.find(copy.srcBinding);
    if (copy.descriptorCount == 0 || source.dropped || target.dropped) continue;
    if (binding->second.type != VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) continue;
    copy.srcSet = handleOf(source);
    copy.dstSet = handleOf(target);
    gpu.call(args::UpdateDescriptorSets{gpu.handle(), 0, nullptr, 1, &copy});
  }
}

std::vector<VkWriteDescriptorSet> writesOf(const Step& step, const DescriptorSet* only = nullptr) {
  std::vector<VkWriteDescriptorSet> writes;
  for (const auto& [set, key] : step.written) {
    if (set->dropped || (only != nullptr && set != only)) continue;
    const Descriptor& descriptor = set->descriptors.at(key);
    const bool onlyImmutableSampler = descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER && !descriptor.sampler;
    if (!onlyImmutableSampler) writes.push_back(writeOf(handleOf(*set), key, descriptor, *step.decoder));
  }
  return writes;
}

void updateSets(Step& step, args::UpdateDescriptorSets& call) {
  Gpu& gpu = gpuOf(step);
  const std::vector<VkWriteDescriptorSet> writes = writesOf(step);
  gpu.call(args::UpdateDescriptorSets{gpu.handle(), static_cast<uint32_t>(writes.size()), writes.data()});
  updateInlineBlocks(step, call);
}

void bindAt(Step& step, std::span<const VkPipelineBindPoint> points, VkPipelineLayout layout,
            const SetBinding& binding) {
  Gpu& gpu = gpuOf(step);
  if (!gpu.session.plan.shifts.empty()) {
    forEachDynamic(binding, [](const Descriptor& descriptor, uint32_t& offset) {
      const ShiftedCopies* shifted = static_cast<const Buffer&>(*descriptor.resource).shifted;
      if (shifted != nullptr) offset = static_cast<uint32_t>(shifted->place(descriptor.offset + offset));
    });
  }
  const std::span<VkDescriptorSet> sets(edit(binding.sets.data()), binding.sets.size());
  for (VkDescriptorSet& set : sets) set = set != VK_NULL_HANDLE ? handleOf(*objectOf(set)) : set;
  for (const VkPipelineBindPoint point : points) {
    gpu.call(args::CmdBindDescriptorSets{
        step.recording->commands.get(), point, layout, binding.firstSet, static_cast<uint32_t>(sets.size()),
        sets.data(), static_cast<uint32_t>(binding.dynamicOffsets.size()), binding.dynamicOffsets.data()});
  }
}

void bindSets(Step& step, args::CmdBindDescriptorSets& call) {
  bindAt(step, {&call.pipelineBindPoint, 1}, layoutOf(step, call.layout, nullptr), setBindingOf(call));
}

void bindSets2(Step& step, args::CmdBindDescriptorSets2& call) {
  const VkBindDescriptorSetsInfo& info = *call.pBindDescriptorSetsInfo;
  bindAt(step, bindPointsOf(info.stageFlags), layoutOf(step, info.layout, info.pNext), setBindingOf(info));
}

void pushAt(Step& step, VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t index) {
  Gpu& gpu = gpuOf(step);
  if (gpu.plan.emulatesPushDescriptors) return bindPushedSet(step, point, layout, index);
  const std::vector<VkWriteDescriptorSet> writes = writesOf(step, &step.recording->pushedSets.at({point, index}));
  if (writes.empty()) return;
  gpu.call(args::CmdPushDescriptorSet{step.recording->commands.get(), point, layout, index,
                                      static_cast<uint32_t>(writes.size()), writes.data()});
}

void pushSet(Step& step, args::CmdPushDescriptorSet& call) {
  pushAt(step, call.pipelineBindPoint, layoutOf(step, call.layout, nullptr), call.set);
}

void pushSet2(Step& step, args::CmdPushDescriptorSet2& call) {
  const VkPushDescriptorSetInfo& info = *call.pPushDescriptorSetInfo;
  const VkPipelineLayout layout = layoutOf(step, info.layout, info.pNext);
  for (const VkPipelineBindPoint point : bindPointsOf(info.stageFlags)) pushAt(step, point, layout, info.set);
}

}  // namespace

VkWriteDescriptorSet writeOf(VkDescriptorSet set, DescriptorKey key, const Descriptor& descriptor,
                             proto::Decoder& memory) {
  VkWriteDescriptorSet write{
      VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, key.binding, key.element, 1, descriptor.type};
  const Object* resource = descriptor.resource.get();
  if (proto::usesBuffer(descriptor.type)) {
    write.pBufferInfo = keep<VkDescriptorBufferInfo>(
        {driverHandle<VkBuffer>(resource), offsetOf(descriptor), descriptor.range}, memory);
  } else if (proto::usesBufferView(descriptor.type)) {
    write.pTexelBufferView = keep(driverHandle<VkBufferView>(resource), memory);
  } else {
    write.pImageInfo = keep<VkDescriptorImageInfo>(
        {driverHandle<VkSampler>(descriptor.sampler.get()), driverHandle<VkImageView>(resource), descriptor.layout},
        memory);
  }
  return write;
}

void addDescriptorCalls(CallTable& calls) {
  calls.add<allocateSets, updateSets, bindSets, bindSets2, pushSet, pushSet2>();
}

}  // namespace pushtrace::replay::pixels
