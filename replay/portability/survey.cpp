#include "replay/portability/survey.h"

#include "proto/codec/scope.h"
#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/copies.h"
#include "replay/pixels/model/descriptors.h"
#include "replay/pixels/model/recording.h"
#include "replay/portability/memory_types.h"
#include "replay/portability/push_descriptors.h"
#include "replay/portability/workgroups.h"

namespace pushtrace::replay::pixels {
namespace {

DeviceSurvey& surveyOf(const Step& step) { return *step.device->survey; }

void describeDevice(Step& step, args::DescribeDevice& /*call*/) {
  Demands& demands = surveyOf(step).demands;
  reportMemoryTypes(step.device->memory, demands.offered().device().memory, demands.log());
}

void noteHostUse(const Step& step, VkDeviceMemory memory) {
  surveyOf(step).plan.hostMemories.insert(objectOf(memory)->serial);
}

template <class Call>
void useMemory(Step& step, Call& call) {
  noteHostUse(step, call.memory);
}

void mapMemory2(Step& step, args::MapMemory2& call) { noteHostUse(step, call.pMemoryMapInfo->memory); }

// Buffers and linear images see one another's bytes. Other images do only if they are alike, at one offset and marked.
void noteBinding(const Step& step, const Resource& resource, bool linear, VkDeviceSize size,
                 VkBufferUsageFlags2 usage) {
  const Memory& memory = *resource.memory;
  const bool bequeaths = !surveyOf(step).plan.hostMemories.contains(memory.serial);
  surveyOf(step).aliases.bind(
      {resource.serial, memory.serial * 2 + (linear ? 1 : 0), resource.offset, size, usage, bequeaths});
}

void noteBuffer(const Step& step, VkBuffer handle) {
  const Buffer& buffer = *objectOf<Buffer>(handle);
  if (buffer.unmet.empty()) noteBinding(step, buffer, true, buffer.size, buffer.usage);
}

void noteImage(const Step& step, VkImage handle) {
  const Image& image = *objectOf<Image>(handle);
  const bool linear = image.info.tiling == VK_IMAGE_TILING_LINEAR;
  Demands& demands = surveyOf(step).demands;
  if (!image.unmet.empty()) return;
  if (!image.memory)
    return demands.cannot("memory", "swapchain memory", "an image is bound to it, which is not replayed");
  if ((image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) {
    if (linear) demands.cannot("memory", "disjoint linear images", "their planes are not replayed");
  } else if (linear || (image.info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) {
    noteBinding(step, image, linear, linear ? image.capturedSize : 1, 0);
  }
}

void bindBuffer(Step& step, args::BindBufferMemory& call) { noteBuffer(step, call.buffer); }
void bindImage(Step& step, args::BindImageMemory& call) { noteImage(step, call.image); }

void bindBuffers(Step& step, args::BindBufferMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) noteBuffer(step, info.buffer);
}

void bindImages(Step& step, args::BindImageMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) noteImage(step, info.image);
}

void createBuffer(Step& step, args::CreateBuffer& call) {
  if ((call.pCreateInfo->flags & (VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_PROTECTED_BIT)) == 0) return;
  surveyOf(step).demands.cannot("memory", "sparse or protected buffers", "they are not replayed");
}

void createImage(Step& step, args::CreateImage& /*call*/) {
  DeviceSurvey& survey = surveyOf(step);
  const VkImageCreateInfo& info = static_cast<Image&>(*step.created.front()).info;
  if ((info.flags & (VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_PROTECTED_BIT)) != 0) {
    survey.demands.cannot("memory", "sparse or protected images", "they are not replayed");
  }
  survey.formats.noteImage(info, false, survey.demands);
}

void createSwapchain(Step& step, args::CreateSwapchainKHR& /*call*/) {
  DeviceSurvey& survey = surveyOf(step);
  survey.formats.noteImage(static_cast<Swapchain&>(*step.created.front()).imageInfo, true, survey.demands);
}

void getSwapchainImages(Step& step, args::GetSwapchainImagesKHR& call) {
  if (!step.created.empty()) surveyOf(step).demands.inherit(*objectOf(call.swapchain));
}

void present(Step& step, args::QueuePresentKHR& call) {
  surveyOf(step).demands.inherit(*objectOf(call.pPresentInfo->pSwapchains[0]));
}

void createBufferView(Step& step, args::CreateBufferView& call) {
  DeviceSurvey& survey = surveyOf(step);
  survey.alignment.noteOffset(*objectOf<Buffer>(call.pCreateInfo->buffer), VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
                              call.pCreateInfo->offset, survey.demands);
}

void createSetLayout(Step& step, args::CreateDescriptorSetLayout& /*call*/) {
  planPushDescriptors(static_cast<SetLayout&>(*step.created.front()), surveyOf(step).demands);
}

void createShaderModule(Step& step, args::CreateShaderModule& call) {
  const auto kept =
      workgroupDeclarations(elements(call.pCreateInfo->pCode, call.pCreateInfo->codeSize / sizeof(uint32_t)));
  static_cast<ShaderModule&>(*step.created.front()).workgroupDeclarations.assign(kept.begin(), kept.end());
}

void getAddress(Step& step, args::GetBufferDeviceAddress& /*call*/) { surveyOf(step).plan.usesAddresses = true; }

void noteDynamicOffsets(const Step& step, const SetBinding& binding) {
  DeviceSurvey& survey = surveyOf(step);
  forEachDynamic(binding, [&](const Descriptor& descriptor, uint32_t offset) {
    survey.alignment.noteOffset(static_cast<Buffer&>(*descriptor.resource), descriptor.type, descriptor.offset + offset,
                                survey.demands);
  });
}

void bindSets(Step& step, args::CmdBindDescriptorSets& call) { noteDynamicOffsets(step, setBindingOf(call)); }

void bindSets2(Step& step, args::CmdBindDescriptorSets2& call) {
  noteDynamicOffsets(step, setBindingOf(*call.pBindDescriptorSetsInfo));
}

void executeCommands(Step& step, args::CmdExecuteCommands& /*call*/) {
  if (step.recording->secondary)
    surveyOf(step).demands.needFeature("nestedCommandBuffer", "a secondary that executes others");
}

void noteRawAccess(const Step& step, VkImage image, const auto& copy) {
  for (const auto& region : regionsOf(copy)) {
    surveyOf(step).formats.noteRawAccess(objectOf<Image>(image)->info.format, region.imageSubresource.aspectMask);
  }
}

template <class Call>
void writeBuffer(Step& step, Call& call) {
  surveyOf(step).alignment.noteDeviceWrite(*objectOf<Buffer>(copyOf(call).dstBuffer));
}

template <class Call>
void copyToImage(Step& step, Call& call) {
  noteRawAccess(step, copyOf(call).dstImage, copyOf(call));
}

template <class Call>
void copyToBuffer(Step& step, Call& call) {
  noteRawAccess(step, copyOf(call).srcImage, copyOf(call));
  writeBuffer(step, call);
}

void copyFromHost(Step& step, args::CopyMemoryToImage& call) { noteRawAccess(step, call.pInfo->dstImage, *call.pInfo); }

template <class Call>
void copyImage(Step& step, Call& call) {
  const VkFormat source = objectOf<Image>(copyOf(call).srcImage)->info.format;
  const VkFormat target = objectOf<Image>(copyOf(call).dstImage)->info.format;
  if (source == target) return;
  surveyOf(step).formats.noteRawAccess(source, VK_IMAGE_ASPECT_COLOR_BIT);
  surveyOf(step).formats.noteRawAccess(target, VK_IMAGE_ASPECT_COLOR_BIT);
}

void bindFeedbackBuffers(Step& step, args::CmdBindTransformFeedbackBuffersEXT& call) {
  for (const VkBuffer buffer : elements(call.pBuffers, call.bindingCount)) {
    surveyOf(step).alignment.noteDeviceWrite(*objectOf<Buffer>(buffer));
  }
}

void surveyBufferDescriptor(DeviceSurvey& survey, const Descriptor& descriptor, uint32_t binding) {
  const auto& buffer = static_cast<const Buffer&>(*descriptor.resource);
  survey.alignment.noteOffset(buffer, descriptor.type, descriptor.offset, survey.demands);
  if (descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
      descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC) {
    survey.alignment.noteStorageUse(buffer, binding);
    return;
  }
  // VK_WHOLE_SIZE often reaches past the limit on the captured device too, where it did no harm.
  if (descriptor.range > survey.demands.captured().properties.limits.maxUniformBufferRange) return;
  survey.demands.needLimit("maxUniformBufferRange", descriptor.range,
                           survey.demands.offered().limits().maxUniformBufferRange);
}

}  // namespace

void surveyWrittenDescriptors(Step& step) {
  DeviceSurvey& survey = surveyOf(step);
  for (const auto& [set, key] : step.written) {
    const auto found = set->descriptors.find(key);
    if (!set->unmet.empty() || found == set->descriptors.end()) continue;
    const Descriptor& descriptor = found->second;
    if (descriptor.sampler) survey.demands.inherit(*descriptor.sampler);
    if (!descriptor.resource) {
      if (descriptor.type != VK_DESCRIPTOR_TYPE_SAMPLER) survey.demands.needNullDescriptors();
      continue;
    }
    survey.demands.inherit(*descriptor.resource);
    if (proto::usesBuffer(descriptor.type)) surveyBufferDescriptor(survey, descriptor, key.binding);
    if (descriptor.type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) {
      survey.alignment.noteDeviceWrite(static_cast<Buffer&>(*descriptor.resource->parents.front()));
    }
  }
}

void addSurveyRules(CallTable& rules) {
  rules.add<describeDevice, useMemory<args::MapMemory>, useMemory<args::WriteMemory>, mapMemory2, bindBuffer, bindImage,
            bindBuffers, bindImages, createBuffer, createImage, createSwapchain, getSwapchainImages, present,
            createBufferView, createSetLayout, createShaderModule, getAddress, bindSets, bindSets2, executeCommands>();
  rules.add<copyToImage<args::CmdCopyBufferToImage>, copyToImage<args::CmdCopyBufferToImage2>,
            copyToBuffer<args::CmdCopyImageToBuffer>, copyToBuffer<args::CmdCopyImageToBuffer2>, copyFromHost,
            copyImage<args::CmdCopyImage>, copyImage<args::CmdCopyImage2>, writeBuffer<args::CmdCopyQueryPoolResults>,
            bindFeedbackBuffers>();
}

}  // namespace pushtrace::replay::pixels
