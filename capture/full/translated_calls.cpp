// The calls that a full trace holds in another form than the program's, or only names as missing.
#include "capture/full/full_capture.h"
#include "capture/full/opaque_addresses.h"
#include "capture/full/ray_tracing.h"
#include "capture/layer/command_buffer.h"
#include "capture/layer/device.h"
#include "capture/layer/hooks.h"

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
    if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle)) {
      commandBuffer->record(args::CmdPushDescriptorSet{handle, expanded.bindPoint, layout, set,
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
    VkShaderStageFlags stages = VK_SHADER_STAGE_ALL_GRAPHICS;
    if (expanded.bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) stages = VK_SHADER_STAGE_COMPUTE_BIT;
    if (expanded.bindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) stages = VK_SHADER_STAGE_RAYGEN_BIT_KHR;
    const VkPushDescriptorSetInfo push{
        VK_STRUCTURE_TYPE_PUSH_DESCRIPTOR_SET_INFO,    info->pNext,           stages, info->layout, info->set,
        static_cast<uint32_t>(expanded.writes.size()), expanded.writes.data()};
    if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle))
      commandBuffer->record(args::CmdPushDescriptorSet2{handle, &push});
  });
  device.full->next.pushWithTemplate2(handle, info);
}

VKAPI_ATTR VkResult VKAPI_CALL copyMemoryToImage(VkDevice handle, const VkCopyMemoryToImageInfo* info) {
  Device& device = Device::of(handle);
  device.guard([&] {
    if ((info->flags & VK_HOST_IMAGE_COPY_MEMCPY) != 0)
      return device.reportUnrecorded("host image copies in the driver's own layout");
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

}  // namespace

TranslatedFunctions::TranslatedFunctions(const Device& device)
    : createTemplate(device.next<decltype(createTemplate)>("vkCreateDescriptorUpdateTemplate")),
      destroyTemplate(device.next<decltype(destroyTemplate)>("vkDestroyDescriptorUpdateTemplate")),
      updateWithTemplate(device.next<decltype(updateWithTemplate)>("vkUpdateDescriptorSetWithTemplate")),
      pushWithTemplate(device.next<decltype(pushWithTemplate)>("vkCmdPushDescriptorSetWithTemplate")),
      pushWithTemplate2(device.next<decltype(pushWithTemplate2)>("vkCmdPushDescriptorSetWithTemplate2")),
      copyMemoryToImage(device.next<decltype(copyMemoryToImage)>("vkCopyMemoryToImage", "EXT")) {}

PFN_vkVoidFunction translatedCallHook(std::string_view name) {
  if (const PFN_vkVoidFunction rayTracing = rayTracingHook(name)) return rayTracing;
  if (const PFN_vkVoidFunction opaque = opaqueAddressHook(name)) return opaque;
  return findHook(name, {{"vkCreateDescriptorUpdateTemplate", createTemplate},
                         {"vkDestroyDescriptorUpdateTemplate", destroyTemplate},
                         {"vkUpdateDescriptorSetWithTemplate", updateWithTemplate},
                         {"vkCmdPushDescriptorSetWithTemplate", pushWithTemplate},
                         {"vkCmdPushDescriptorSetWithTemplate2", pushWithTemplate2},
                         {"vkCopyMemoryToImage", copyMemoryToImage}});
}

void recordPoll(Device& device, const args::GetFenceStatus& call) {
  if (call.result != VK_NOT_READY) device.record(call);
}

void recordPoll(Device& device, const args::GetEventStatus& call) {
  if (call.result != VK_EVENT_RESET) device.record(call);
}

void recordPoll(Device& device, const args::GetQueryPoolResults& call) {
  if (call.result != VK_NOT_READY) device.record(call);
}

void recordPoll(Device& device, const args::GetSwapchainImagesKHR& call) {
  if (call.pSwapchainImages != nullptr && call.result >= VK_SUCCESS) device.record(call);
}

void recordPoll(Device& device, const args::WaitForFences& call) {
  if (call.result == VK_TIMEOUT) return;
  if (call.result != VK_SUCCESS || call.waitAll != VK_FALSE || call.fenceCount == 1) return device.record(call);
  std::vector<VkFence> signalled;
  for (VkFence fence : proto::elements(call.pFences, call.fenceCount)) {
    if (device.forward(args::GetFenceStatus{call.device, fence}) == VK_SUCCESS) signalled.push_back(fence);
  }
  device.record(args::WaitForFences{call.device, static_cast<uint32_t>(signalled.size()), signalled.data(),
                                    call.waitAll, call.timeout, call.result});
}

void recordPoll(Device& device, const args::WaitSemaphores& call) {
  if (call.result == VK_TIMEOUT) return;
  VkSemaphoreWaitInfo info = *call.pWaitInfo;
  if (call.result != VK_SUCCESS || (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0) return device.record(call);
  std::vector<VkSemaphore> semaphores;
  std::vector<uint64_t> values;
  for (uint32_t i = 0; i < info.semaphoreCount; ++i) {
    uint64_t reached = 0;
    device.forward(args::GetSemaphoreCounterValue{call.device, info.pSemaphores[i], &reached});
    if (reached < info.pValues[i]) continue;
    semaphores.push_back(info.pSemaphores[i]);
    values.push_back(info.pValues[i]);
  }
  info.semaphoreCount = static_cast<uint32_t>(semaphores.size());
  info.pSemaphores = semaphores.data();
  info.pValues = values.data();
  device.record(args::WaitSemaphores{call.device, &info, call.timeout, call.result});
}

}  // namespace pushtrace::capture
