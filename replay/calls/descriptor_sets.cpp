// Descriptor pools and sets. Tracking keeps each set's contents, and the driver's sets are written from those, so
// updates, copies and pushes share one path. The driver's sets come from portability/descriptor_pools.h.
#include <fmt/core.h>

#include <type_traits>

#include "proto/codec/scope.h"
#include "replay/calls/descriptor_layouts.h"
#include "replay/portability/descriptor_pools.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreatePool(DecodedCall& decoded, args::CreateDescriptorPool& call) {
  auto& pool = decoded.made<DescriptorPool>();
  pool.setsLeft = call.pCreateInfo->maxSets;
  for (const auto& size : elements(call.pCreateInfo->pPoolSizes, call.pCreateInfo->poolSizeCount)) {
    pool.descriptorsLeft[size.type] += size.descriptorCount;
  }
}

void trackResetPool(DecodedCall& decoded, args::ResetDescriptorPool& call) {
  decoded.destroyChildren(*objectOf<Pool>(call.descriptorPool));
}

void trackAllocateSets(DecodedCall& decoded, args::AllocateDescriptorSets& call) {
  const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
  DescriptorPool& pool = *objectOf<DescriptorPool>(info.descriptorPool);
  const auto* variable = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
  for (uint32_t i = 0; i < info.descriptorSetCount; ++i) {
    auto& set = static_cast<DescriptorSet&>(*decoded.created[i]);
    set.layout = share(objectOf<DescriptorSetLayout>(info.pSetLayouts[i]));
    require(!set.layout->pushed(), "the layout is for push descriptors");
    for (const auto& [number, binding] : set.layout->bindings) {
      if (!binding.variableCount || variable == nullptr || i >= variable->descriptorSetCount) continue;
      set.variableCount = variable->pDescriptorCounts[i];
      requireRange(*set.layout, "descriptors in its last binding", 0, set.variableCount, binding.count);
    }
    set.pool = share<Pool>(&pool);
    pool.children[set.serial] = share(&set);
    pool.charge(set, 1);
  }
}

void planAllocateSets(DecodedCall& decoded, args::AllocateDescriptorSets& call) {
  DevicePlan& plan = planOf(decoded);
  const DescriptorPool& pool = *objectOf<DescriptorPool>(call.pAllocateInfo->descriptorPool);
  if (pool.setsLeft < 0 ||
      std::ranges::any_of(pool.descriptorsLeft, [](const auto& left) { return left.second < 0; })) {
    plan.support.log().adapt(
        "descriptor-pool", "descriptor pools",
        "the program takes more from " + pool.describe() + " than it declared, so replay uses pools that grow");
  }
  for (Object*& set : decoded.created) {
    plan.support.needObject(*static_cast<DescriptorSet*>(set)->layout);
    plan.dropIfUnmet({&set, 1});
  }
}

void emulateAllocateSets(DecodedCall& decoded, args::AllocateDescriptorSets& /*call*/) {
  for (Object* object : decoded.created) {
    auto& set = static_cast<DescriptorSet&>(*object);
    if (!set.dropped) set.backing = allocateSet(replayDeviceOf(decoded).handle(), *set.layout, set.variableCount);
  }
}

// Walks the descriptors that an update names: past the end of one binding it goes on in the next.
class DescriptorCursor {
 public:
  DescriptorCursor(const DescriptorSet& set, uint32_t binding, uint32_t element)
      : set_(set), at_(set.layout->bindings.find(binding)), element_(element) {}

  const DescriptorSetLayout::Binding& binding() {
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
  std::map<uint32_t, DescriptorSetLayout::Binding>::const_iterator at_;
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
  if (type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
    const auto* structures = findInChain<VkWriteDescriptorSetAccelerationStructureKHR>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
    require(structures != nullptr && index < structures->accelerationStructureCount, "a write lacks its structures");
    return {type, share(objectOf(structures->pAccelerationStructures[index]))};
  }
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

void applyWrite(DecodedCall& decoded, DescriptorSet& set, const VkWriteDescriptorSet& write) {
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
    decoded.written.push_back({&set, key});
  }
}

void applyCopy(DecodedCall& decoded, const VkCopyDescriptorSet& copy) {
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
    decoded.written.push_back({&target, key});
  }
}

void trackUpdateSets(DecodedCall& decoded, args::UpdateDescriptorSets& call) {
  for (const auto& write : elements(call.pDescriptorWrites, call.descriptorWriteCount)) {
    require(write.dstSet != VK_NULL_HANDLE, "a write names no set");
    applyWrite(decoded, *objectOf<DescriptorSet>(write.dstSet), write);
  }
  for (const auto& copy : elements(call.pDescriptorCopies, call.descriptorCopyCount)) applyCopy(decoded, copy);
}

void planBufferDescriptor(DevicePlan& plan, const Descriptor& descriptor, uint32_t binding) {
  const auto& buffer = static_cast<const Buffer&>(*descriptor.resource);
  plan.alignment.noteOffset(buffer, descriptor.type, descriptor.offset, plan.support);
  if (descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
      descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC) {
    plan.alignment.noteStorageUse(buffer, binding);
    return;
  }
  // VK_WHOLE_SIZE often reaches past the limit on the captured device too, where it did no harm.
  if (descriptor.range > plan.support.capturedLimits().maxUniformBufferRange) return;
  plan.support.needLimit("maxUniformBufferRange", descriptor.range, plan.support.limits().maxUniformBufferRange);
}

// Of an update or a push.
template <class Call>
void planWrites(DecodedCall& decoded, Call& /*call*/) {
  DevicePlan& plan = planOf(decoded);
  for (const auto& [set, key] : decoded.written) {
    const auto found = set->descriptors.find(key);
    if (!set->unmet.empty() || found == set->descriptors.end()) continue;
    const Descriptor& descriptor = found->second;
    if (descriptor.sampler) plan.support.needObject(*descriptor.sampler);
    if (!descriptor.resource) {
      if (descriptor.type != VK_DESCRIPTOR_TYPE_SAMPLER)
        plan.support.needNullDescriptors(isUniformBuffer(descriptor.type));
      continue;
    }
    plan.support.needObject(*descriptor.resource);
    if (proto::usesBuffer(descriptor.type)) planBufferDescriptor(plan, descriptor, key.binding);
    if (descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) {
      plan.alignment.noteDeviceWrite(static_cast<Buffer&>(*descriptor.resource->parents.front()));
    }
  }
}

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

// The write that gives the driver's `set` one tracked descriptor. What it points at lives in `memory`.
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
  } else if (descriptor.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
    write.pNext = keep<VkWriteDescriptorSetAccelerationStructureKHR>(
        {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, 1,
         keep(driverHandle<VkAccelerationStructureKHR>(resource), memory)},
        memory);
  } else {
    write.pImageInfo = keep<VkDescriptorImageInfo>(
        {driverHandle<VkSampler>(descriptor.sampler.get()), driverHandle<VkImageView>(resource), descriptor.layout},
        memory);
  }
  return write;
}

void updateInlineBlocks(DecodedCall& decoded, const args::UpdateDescriptorSets& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  for (VkWriteDescriptorSet write : elements(call.pDescriptorWrites, call.descriptorWriteCount)) {
    if (write.descriptorType != VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK || objectOf(write.dstSet)->dropped) continue;
    auto block = *findInChain<VkWriteDescriptorSetInlineUniformBlock>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
    block.pNext = nullptr;
    block.pData = device.withAddresses(*decoded.decoder, block.pData, block.dataSize, write.dstArrayElement,
                                       *objectOf(write.dstSet));
    write.pNext = &block;
    write.dstSet = handleOf(*objectOf(write.dstSet));
    device.call(args::UpdateDescriptorSets{device.handle(), 1, &write});
  }
  for (VkCopyDescriptorSet copy : elements(call.pDescriptorCopies, call.descriptorCopyCount)) {
    const DescriptorSet& source = *objectOf<DescriptorSet>(copy.srcSet);
    const DescriptorSet& target = *objectOf<DescriptorSet>(copy.dstSet);
    const auto binding = source.layout->bindings.find(copy.srcBinding);
    if (copy.descriptorCount == 0 || source.dropped || target.dropped) continue;
    if (binding->second.type != VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) continue;
    copy.srcSet = handleOf(source);
    copy.dstSet = handleOf(target);
    device.call(args::UpdateDescriptorSets{device.handle(), 0, nullptr, 1, &copy});
  }
}

std::vector<VkWriteDescriptorSet> writesOf(const DecodedCall& decoded, const DescriptorSet* only = nullptr) {
  std::vector<VkWriteDescriptorSet> writes;
  for (const auto& [set, key] : decoded.written) {
    if (set->dropped || (only != nullptr && set != only)) continue;
    const Descriptor& descriptor = set->descriptors.at(key);
    const bool onlyImmutableSampler = descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER && !descriptor.sampler;
    if (!onlyImmutableSampler) writes.push_back(writeOf(handleOf(*set), key, descriptor, *decoded.decoder));
  }
  return writes;
}

void emulateUpdateSets(DecodedCall& decoded, args::UpdateDescriptorSets& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const std::vector<VkWriteDescriptorSet> writes = writesOf(decoded);
  device.call(args::UpdateDescriptorSets{device.handle(), static_cast<uint32_t>(writes.size()), writes.data()});
  updateInlineBlocks(decoded, call);
}

void requireBindPoint(VkPipelineBindPoint point) {
  require(point == VK_PIPELINE_BIND_POINT_GRAPHICS || point == VK_PIPELINE_BIND_POINT_COMPUTE ||
              point == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR,
          "the bind point is not graphics, compute or ray tracing");
}

// Calls `visit(descriptor, dynamicOffset)` for each dynamic descriptor of a bind that holds a buffer.
void forEachDynamic(const auto& bind, const auto& visit) {
  size_t next = 0;
  for (const VkDescriptorSet handle : elements(bind.pDescriptorSets, bind.descriptorSetCount)) {
    const DescriptorSet* set = objectOf<DescriptorSet>(handle);
    if (set == nullptr) continue;
    for (const DescriptorKey key : set->layout->dynamics) {
      uint32_t& offset = edit(bind.pDynamicOffsets)[next++];
      const auto found = set->descriptors.find(key);
      if (found != set->descriptors.end() && found->second.resource) visit(found->second, offset);
    }
  }
}

template <class Call>
void trackBindSets(DecodedCall& /*decoded*/, Call& call) {
  const auto& bind = parametersOf(call);
  if constexpr (std::is_same_v<Call, args::CmdBindDescriptorSets>) {  // the tracker leaves its pointers unchecked
    requireBindPoint(call.pipelineBindPoint);
    require(call.pDescriptorSets != nullptr && (call.pDynamicOffsets != nullptr || call.dynamicOffsetCount == 0),
            "the sets or their dynamic offsets are missing");
  }
  const auto sets = elements(bind.pDescriptorSets, bind.descriptorSetCount);
  size_t dynamics = 0;
  for (size_t i = 0; i < sets.size(); ++i) {
    const DescriptorSetLayout* expected = setLayoutOf(bind, bind.firstSet + i);
    const DescriptorSet* set = objectOf<DescriptorSet>(sets[i]);
    if (set == nullptr) continue;
    require(expected == nullptr || expected->dynamics.size() == set->layout->dynamics.size(),
            "a set does not have the layout that the pipeline layout expects");
    dynamics += set->layout->dynamics.size();
  }
  require(dynamics == elements(bind.pDynamicOffsets, bind.dynamicOffsetCount).size(),
          "the dynamic offsets are not one for each dynamic descriptor");
  forEachDynamic(bind, [](const Descriptor& descriptor, uint32_t offset) {
    const auto& buffer = static_cast<const Buffer&>(*descriptor.resource);
    requireRange(buffer, "bytes", descriptor.offset + offset, 0, buffer.size);
  });
}

template <class Call>
void planBindSets(DecodedCall& decoded, Call& call) {
  DevicePlan& plan = planOf(decoded);
  const VkPhysicalDeviceLimits& limits = plan.support.limits();
  const VkPhysicalDeviceLimits& captured = plan.support.capturedLimits();
  if (limits.minUniformBufferOffsetAlignment <= captured.minUniformBufferOffsetAlignment &&
      limits.minStorageBufferOffsetAlignment <= captured.minStorageBufferOffsetAlignment) {
    return;
  }
  forEachDynamic(parametersOf(call), [&](const Descriptor& descriptor, uint32_t offset) {
    plan.alignment.noteOffset(static_cast<Buffer&>(*descriptor.resource), descriptor.type, descriptor.offset + offset,
                              plan.support);
  });
}

template <class Call>
void executeBindSets(DecodedCall& decoded, Call& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const auto& bind = parametersOf(call);
  const VkPipelineLayout layout = driverLayoutOf(decoded, bind);
  if (device.plan.alignment.shiftsAny()) {
    forEachDynamic(bind, [](const Descriptor& descriptor, uint32_t& offset) {
      const ShiftedCopies* shifted = static_cast<const Buffer&>(*descriptor.resource).shifted;
      if (shifted != nullptr) offset = static_cast<uint32_t>(shifted->place(descriptor.offset + offset));
    });
  }
  const auto sets = elements(edit(bind.pDescriptorSets), bind.descriptorSetCount);
  const auto offsets = elements(bind.pDynamicOffsets, bind.dynamicOffsetCount);
  for (VkDescriptorSet& set : sets) set = set != VK_NULL_HANDLE ? handleOf(*objectOf(set)) : set;
  forEachBindPoint(bind, [&](VkPipelineBindPoint point) {
    device.call(args::CmdBindDescriptorSets{decoded.recording->commands.get(), point, layout, bind.firstSet,
                                            static_cast<uint32_t>(sets.size()), sets.data(),
                                            static_cast<uint32_t>(offsets.size()), offsets.data()});
  });
}

template <class Call>
void trackPushSet(DecodedCall& decoded, Call& call) {
  const auto& push = parametersOf(call);
  forEachBindPoint(push, [&](VkPipelineBindPoint point) {
    requireBindPoint(point);
    DescriptorSetLayout* layout = setLayoutOf(push, push.set);
    require(layout != nullptr && layout->pushed(), "the set's layout is not for push descriptors");
    DescriptorSet& set = decoded.recording->pushedSets[{point, push.set}];
    // Earlier pushes stay, unless they were for a layout of another shape.
    if (set.layout && set.layout->bindings != layout->bindings) set.descriptors.clear();
    set.layout = share(layout);
    for (const auto& write : elements(push.pDescriptorWrites, push.descriptorWriteCount))
      applyWrite(decoded, set, write);
  });
}

// On a device without push descriptors, a push becomes a fresh set with all that was pushed so far, and a bind of it.
void bindPushedSet(DecodedCall& decoded, VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t index) {
  ReplayDevice& device = replayDeviceOf(decoded);
  Recording& recording = *decoded.recording;
  const DescriptorSet& pushed = recording.pushedSets.at({point, index});
  const std::shared_ptr<VkDescriptorSet_T> owned = allocateSet(device.handle(), *pushed.layout, 0);
  recording.ownObjects.push_back(owned);

  const VkDescriptorSet set = owned.get();
  std::vector<VkWriteDescriptorSet> writes;
  writes.reserve(pushed.descriptors.size());
  for (const auto& [key, descriptor] : pushed.descriptors)
    writes.push_back(writeOf(set, key, descriptor, *decoded.decoder));
  device.call(args::UpdateDescriptorSets{device.handle(), static_cast<uint32_t>(writes.size()), writes.data()});
  device.call(args::CmdBindDescriptorSets{recording.commands.get(), point, layout, index, 1, &set});
}

template <class Call>
void executePushSet(DecodedCall& decoded, Call& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const auto& push = parametersOf(call);
  const VkPipelineLayout layout = driverLayoutOf(decoded, push);
  forEachBindPoint(push, [&](VkPipelineBindPoint point) {
    if (device.plan.emulatesPushDescriptors) return bindPushedSet(decoded, point, layout, push.set);
    const std::vector<VkWriteDescriptorSet> writes =
        writesOf(decoded, &decoded.recording->pushedSets.at({point, push.set}));
    if (writes.empty()) return;
    device.call(args::CmdPushDescriptorSet{decoded.recording->commands.get(), point, layout, push.set,
                                           static_cast<uint32_t>(writes.size()), writes.data()});
  });
}

}  // namespace

void addDescriptorSetCalls(CallTables& calls) {
  calls.track.add<trackCreatePool, trackResetPool, trackAllocateSets, trackUpdateSets,
                  trackBindSets<args::CmdBindDescriptorSets>, trackBindSets<args::CmdBindDescriptorSets2>,
                  trackPushSet<args::CmdPushDescriptorSet>, trackPushSet<args::CmdPushDescriptorSet2>>();
  calls.plan.add<planAllocateSets, planWrites<args::UpdateDescriptorSets>, planBindSets<args::CmdBindDescriptorSets>,
                 planBindSets<args::CmdBindDescriptorSets2>, planWrites<args::CmdPushDescriptorSet>,
                 planWrites<args::CmdPushDescriptorSet2>>();
  calls.execute.add<executeBindSets<args::CmdBindDescriptorSets>, executeBindSets<args::CmdBindDescriptorSets2>,
                    executePushSet<args::CmdPushDescriptorSet>, executePushSet<args::CmdPushDescriptorSet2>>();
  calls.emulate.add<emulateAllocateSets, emulateUpdateSets>();
  calls.emulate.ignore<args::CreateDescriptorPool, args::ResetDescriptorPool>();
}

}  // namespace pushtrace::replay::pixels
