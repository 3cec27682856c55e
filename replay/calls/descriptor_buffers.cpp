// Descriptor buffers, and the sets in them; see portability/descriptor_memory.h.

#include "replay/calls/descriptor_layouts.h"
#include "replay/calls/descriptor_memory.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

void planSetLayoutOffsets(DecodedCall& decoded, args::DescribeSetLayout& call) {
  auto& layouts = planOf(decoded).descriptors.layouts;
  const auto found = layouts.find(objectOf(call.layout)->serial);
  require(found != layouts.end() && call.bindingCount == found->second.bindings.size() && !found->second.described,
          "the offsets are not those of a new layout for descriptor buffers");
  const auto offsets = elements(call.pOffsets, call.bindingCount);
  require(call.size <= kMaxBytes && std::ranges::all_of(offsets, [](VkDeviceSize each) { return each <= kMaxBytes; }),
          "the layout's size is above the limit of 1 TiB");
  found->second.capturedSize = call.size;
  found->second.capturedOffsets.assign(offsets.begin(), offsets.end());
  found->second.described = true;
}

// The buffers past those that the command names stay bound.
void trackBindDescriptorBuffers(DecodedCall& decoded, args::CmdBindDescriptorBuffersEXT& call) {
  std::vector<BufferPlace>& bound = DescriptorUses::of(*decoded.recording).buffers;
  bound.resize(std::max<size_t>(bound.size(), call.bufferCount));
  for (uint32_t i = 0; i < call.bufferCount; ++i)
    bound[i] = findDescriptorMemory(*decoded.device, call.pBindingInfos[i].address, 1, kDescriptorBufferUsage);
}

void planBindDescriptorBuffers(DecodedCall& decoded, args::CmdBindDescriptorBuffersEXT& call) {
  DevicePlan& plan = planOf(decoded);
  const auto bound = std::span(decoded.recording->descriptorUses->buffers).first(call.bufferCount);
  for (const BufferPlace& place : bound) {
    plan.support.needObject(*place.buffer);
    plan.descriptors.noteDescriptorBuffer(place);
  }
  if (!plan.support.offered().hasExtension(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME)) return;  // that is the mismatch
  const auto countWith = [&](VkBufferUsageFlags2 usage) {
    return std::ranges::count_if(bound, [&](const BufferPlace& place) { return (place.buffer->usage & usage) != 0; });
  };
  const VkPhysicalDeviceDescriptorBufferPropertiesEXT& limits = plan.descriptors.offeredBy(plan.support).buffers;
  plan.support.needLimit("maxDescriptorBufferBindings", bound.size(), limits.maxDescriptorBufferBindings);
  plan.support.needLimit("maxSamplerDescriptorBufferBindings",
                         countWith(VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT),
                         limits.maxSamplerDescriptorBufferBindings);
  plan.support.needLimit("maxResourceDescriptorBufferBindings",
                         countWith(VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT),
                         limits.maxResourceDescriptorBufferBindings);
}

void executeBindDescriptorBuffers(DecodedCall& decoded, args::CmdBindDescriptorBuffersEXT& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  Recording& recording = *decoded.recording;
  if (call.bufferCount == 0) return;
  for (uint32_t i = 0; i < call.bufferCount; ++i) {
    device.descriptors->bindBuffer(recording, recording.descriptorUses->buffers[i], *edit(&call.pBindingInfos[i]),
                                   *decoded.decoder);
  }
  call.commandBuffer = recording.commands.get();
  device.call(call);
}

auto& offsetsOf(args::CmdSetDescriptorBufferOffsetsEXT& call) { return call; }
auto& offsetsOf(args::CmdSetDescriptorBufferOffsets2EXT& call) { return *call.pSetDescriptorBufferOffsetsInfo; }

// Calls `visit(bound buffer, offset from there, layout)`.
void forEachBufferSet(DecodedCall& decoded, const auto& sets, const auto& visit) {
  const std::vector<BufferPlace>& bound = DescriptorUses::of(*decoded.recording).buffers;
  for (uint32_t i = 0; i < sets.setCount; ++i) {
    requireRange(*decoded.commandBuffer, "descriptor buffers bound", sets.pBufferIndices[i], 1, bound.size());
    const BufferPlace& place = bound[sets.pBufferIndices[i]];
    requireRange(*place.buffer, "bytes behind the bound address", sets.pOffsets[i], 0,
                 place.buffer->size - place.offset);
    if (const DescriptorSetLayout* layout = setLayoutOf(sets, uint64_t{sets.firstSet} + i))
      visit(place, edit(sets.pOffsets)[i], *layout);
  }
}

template <class Call>
void planSetOffsets(DecodedCall& decoded, Call& call) {
  DescriptorPlan& plan = planOf(decoded).descriptors;
  forEachBufferSet(decoded, offsetsOf(call),
                   [&](const BufferPlace& /*place*/, VkDeviceSize offset, const Object& layout) {
                     const auto found = plan.layouts.find(layout.serial);
                     if (found == plan.layouts.end() || !found->second.described)
                       throw Error(layout.describe() + " is not for sets in descriptor buffers");
                     found->second.used = true;
                     plan.noteSetOffset(offset);
                   });
}

template <class Call>
void executeSetOffsets(DecodedCall& decoded, Call& call) {
  forEachBufferSet(decoded, offsetsOf(call),
                   [&](const BufferPlace& place, VkDeviceSize& offset, const DescriptorSetLayout& layout) {
                     offset = replayDeviceOf(decoded).descriptors->bindSet(*decoded.recording, place, offset, layout);
                   });
  forward(decoded);
}

void planPushesBesideBuffers(DevicePlan& plan) {
  plan.support.needFeature("descriptorBufferPushDescriptors", "a set layout");
  if (plan.descriptors.captured.buffers.bufferlessPushDescriptors == VK_FALSE) return;
  if (!plan.support.offered().hasFeature("descriptorBufferPushDescriptors")) return;
  if (plan.descriptors.offeredBy(plan.support).buffers.bufferlessPushDescriptors != VK_FALSE) return;
  plan.support.addUnmet("limit", "bufferlessPushDescriptors", "the device lacks it, and a set layout needs it");
}

}  // namespace

void planBufferLayout(DecodedCall& decoded, const VkDescriptorSetLayoutCreateInfo& info) {
  if ((info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) == 0) return;
  DevicePlan& plan = planOf(decoded);
  plan.support.needExtension(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, "a set layout");
  if (decoded.made<DescriptorSetLayout>().pushed()) return planPushesBesideBuffers(plan);

  const auto* flags = findInChain<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
  const auto* mutables = findInChain<VkMutableDescriptorTypeCreateInfoEXT>(
      info.pNext, VK_STRUCTURE_TYPE_MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT);
  DescriptorPlan::Layout& layout = plan.descriptors.layouts[decoded.made<Object>().serial];
  layout.flags = info.flags;
  for (uint32_t i = 0; i < info.bindingCount; ++i) {
    SetBinding& binding = layout.bindings.emplace_back(SetBinding{info.pBindings[i]});
    binding.info.pImmutableSamplers = nullptr;
    if (flags != nullptr && i < flags->bindingCount) binding.flags = flags->pBindingFlags[i];
    if (binding.info.descriptorType != VK_DESCRIPTOR_TYPE_MUTABLE_EXT) continue;
    require(mutables != nullptr && i < mutables->mutableDescriptorTypeListCount, "a mutable binding has no types");
    const VkMutableDescriptorTypeListEXT& list = mutables->pMutableDescriptorTypeLists[i];
    const auto types = elements(list.pDescriptorTypes, list.descriptorTypeCount);
    binding.mutableTypes.assign(types.begin(), types.end());
  }
}

void addDescriptorBufferCalls(CallTables& calls) {
  calls.track.add<trackBindDescriptorBuffers>();
  calls.plan
      .add<planSetLayoutOffsets, planBindDescriptorBuffers, planSetOffsets<args::CmdSetDescriptorBufferOffsetsEXT>,
           planSetOffsets<args::CmdSetDescriptorBufferOffsets2EXT>>();
  calls.execute.add<executeBindDescriptorBuffers, executeSetOffsets<args::CmdSetDescriptorBufferOffsetsEXT>,
                    executeSetOffsets<args::CmdSetDescriptorBufferOffsets2EXT>>();
}

}  // namespace pushtrace::replay::pixels
