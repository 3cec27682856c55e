#include "capture/full/translated_calls.h"

#include "capture/full/full_capture.h"
#include "capture/layer/hooks.h"
#include "capture/layer/recorder.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

VKAPI_ATTR VkResult VKAPI_CALL createTemplate(VkDevice handle, const VkDescriptorUpdateTemplateCreateInfo* info,
                                              const VkAllocationCallbacks* allocator,
                                              VkDescriptorUpdateTemplate* made) {
  Device& device = Device::of(handle);
  const VkResult result = device.full->next.createTemplate(handle, info, allocator, made);
  if (result == VK_SUCCESS) device.guard([&] { device.full->templates.add(*made, *info); });
  return result;
}

VKAPI_ATTR void VKAPI_CALL destroyTemplate(VkDevice handle, VkDescriptorUpdateTemplate which,
                                           const VkAllocationCallbacks* allocator) {
  Device& device = Device::of(handle);
  device.guard([&] { device.full->templates.remove(which); });
  device.full->next.destroyTemplate(handle, which, allocator);
}

VKAPI_ATTR void VKAPI_CALL updateWithTemplate(VkDevice handle, VkDescriptorSet set, VkDescriptorUpdateTemplate which,
                                              const void* data) {
  Device& device = Device::of(handle);
  device.guard([&] {
    const TemplateWrites expanded = device.full->templates.expand(which, set, data);
    const args::UpdateDescriptorSets update{handle, static_cast<uint32_t>(expanded.writes.size()),
                                            expanded.writes.data()};
    device.full->storageDescriptors.before(update);
    device.record(update);
  });
  device.full->next.updateWithTemplate(handle, set, which, data);
}

VKAPI_ATTR void VKAPI_CALL pushWithTemplate(VkCommandBuffer handle, VkDescriptorUpdateTemplate which,
                                            VkPipelineLayout layout, uint32_t set, const void* data) {
  Device& device = Device::of(handle);
  device.guard([&] {
    const TemplateWrites expanded = device.full->templates.expand(which, VK_NULL_HANDLE, data);
    if (Recorder* recorder = recorders.find(handle)) {
      recorder->record(args::CmdPushDescriptorSet{handle, expanded.bindPoint, layout, set,
                                                  static_cast<uint32_t>(expanded.writes.size()),
                                                  expanded.writes.data()});
    }
  });
  device.full->next.pushWithTemplate(handle, which, layout, set, data);
}

VKAPI_ATTR void VKAPI_CALL pushWithTemplate2(VkCommandBuffer handle, const VkPushDescriptorSetWithTemplateInfo* info) {
  Device& device = Device::of(handle);
  device.guard([&] {
    const TemplateWrites expanded =
        device.full->templates.expand(info->descriptorUpdateTemplate, VK_NULL_HANDLE, info->pData);
    const VkShaderStageFlags stages = expanded.bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE
                                          ? VK_SHADER_STAGE_COMPUTE_BIT
                                          : VK_SHADER_STAGE_ALL_GRAPHICS;
    const VkPushDescriptorSetInfo push{
        VK_STRUCTURE_TYPE_PUSH_DESCRIPTOR_SET_INFO,    info->pNext,           stages, info->layout, info->set,
        static_cast<uint32_t>(expanded.writes.size()), expanded.writes.data()};
    if (Recorder* recorder = recorders.find(handle)) recorder->record(args::CmdPushDescriptorSet2{handle, &push});
  });
  device.full->next.pushWithTemplate2(handle, info);
}

VKAPI_ATTR VkResult VKAPI_CALL copyMemoryToImage(VkDevice handle, const VkCopyMemoryToImageInfo* info) {
  Device& device = Device::of(handle);
  device.guard([&] {
    if ((info->flags & VK_HOST_IMAGE_COPY_MEMCPY) != 0)
      return device.omit("host image copies in the driver's own layout");
    for (const VkMemoryToImageCopy& region : proto::elements(info->pRegions, info->regionCount)) {
      VkCopyMemoryToImageInfo one = *info;
      one.regionCount = 1;
      one.pRegions = &region;
      const uint64_t size = device.full->images.copySize(info->dstImage, region.imageSubresource, region.imageExtent,
                                                         region.memoryRowLength, region.memoryImageHeight);
      device.record(args::CopyMemoryToImage{handle, &one, size, region.pHostPointer});
    }
  });
  return device.full->next.copyMemoryToImage(handle, info);
}

VKAPI_ATTR VkResult VKAPI_CALL bindSparse(VkQueue queue, uint32_t count, const VkBindSparseInfo* infos, VkFence fence) {
  Device& device = Device::of(queue);
  device.guard([&] { device.omit("vkQueueBindSparse"); });
  return device.full->next.bindSparse(queue, count, infos, fence);
}

}  // namespace

TranslatedFunctions::TranslatedFunctions(const Device& device)
    : createTemplate(device.next<decltype(createTemplate)>("vkCreateDescriptorUpdateTemplate")),
      destroyTemplate(device.next<decltype(destroyTemplate)>("vkDestroyDescriptorUpdateTemplate")),
      updateWithTemplate(device.next<decltype(updateWithTemplate)>("vkUpdateDescriptorSetWithTemplate")),
      pushWithTemplate(device.next<decltype(pushWithTemplate)>("vkCmdPushDescriptorSetWithTemplate")),
      pushWithTemplate2(device.next<decltype(pushWithTemplate2)>("vkCmdPushDescriptorSetWithTemplate2")),
      copyMemoryToImage(device.next<decltype(copyMemoryToImage)>("vkCopyMemoryToImage", "EXT")),
      bindSparse(device.next<decltype(bindSparse)>("vkQueueBindSparse")) {}

PFN_vkVoidFunction translatedCallHook(std::string_view name) {
  return findHook(name, {{"vkCreateDescriptorUpdateTemplate", createTemplate},
                         {"vkDestroyDescriptorUpdateTemplate", destroyTemplate},
                         {"vkUpdateDescriptorSetWithTemplate", updateWithTemplate},
                         {"vkCmdPushDescriptorSetWithTemplate", pushWithTemplate},
                         {"vkCmdPushDescriptorSetWithTemplate2", pushWithTemplate2},
                         {"vkCopyMemoryToImage", copyMemoryToImage},
                         {"vkQueueBindSparse", bindSparse}});
}

}  // namespace pushtrace::capture
