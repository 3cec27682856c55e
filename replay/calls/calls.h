// What replay does with each Vulkan call. Each file of this folder fills the tables for one topic.
//
// A call with no row in any table needs none: its handles are checked, the version, extension and enum values that it
// uses are held against the device, its arguments are rewritten, and it goes to the driver.
#pragma once

#include "replay/portability/replay_device.h"

namespace pushtrace::replay::pixels {

struct CallTables {
  // In every pass: checks a call against the objects, and notes what it says about them.
  CallTable track;

  // In the pre-flight: what a call, and a struct in any call that reaches the driver, needs of the device.
  CallTable plan;
  StructTable<DeviceSupport> requirements;

  // In the execution. `execute` takes the place of forward(), which it calls in turn or does the job of. `emulate` is
  // for calls that never reach the driver as they are, so their arguments need nothing of the device.
  CallTable execute;
  CallTable emulate;
  ArgumentRewriter::Rewrites rewrites;

  [[nodiscard]] bool reachesDriver(proto::CallId id) const { return emulate.find(id) == nullptr; }
};

// Complete: in these, `execute` has a function for every call, the emulated ones too.
const CallTables& callTables();

void addDeviceCalls(CallTables& calls);
void addMemoryCalls(CallTables& calls);
void addSparseCalls(CallTables& calls);
void addImageCalls(CallTables& calls);
void addSwapchainCalls(CallTables& calls);
void addDescriptorLayoutCalls(CallTables& calls);
void addDescriptorSetCalls(CallTables& calls);
void addDescriptorByteCalls(CallTables& calls);
void addDescriptorHeapCalls(CallTables& calls);
void addDescriptorBufferCalls(CallTables& calls);
void addFlagCalls(CallTables& calls);
void addPipelineCalls(CallTables& calls);
void addRenderPassCalls(CallTables& calls);
void addCommandBufferCalls(CallTables& calls);
void addPushConstantCalls(CallTables& calls);
void addDrawCalls(CallTables& calls);
void addQueryCalls(CallTables& calls);
void addCopyCalls(CallTables& calls);
void addSynchronizationCalls(CallTables& calls);
void addAccelerationStructureCalls(CallTables& calls);
void addRayTracingCalls(CallTables& calls);
void addLoweringCalls(CallTables& calls);

// Rewrites the arguments, hands them to the driver, and gives the handles that it makes to the new objects.
void forward(DecodedCall& decoded);

// Many calls have two forms: the first takes its parameters itself, the second in a struct with the same member names.
inline auto& parametersOf(auto& call) { return call; }
inline auto& parametersOf(args::CmdCopyBuffer2& call) { return *edit(call.pCopyBufferInfo); }
inline auto& parametersOf(args::CmdCopyImage2& call) { return *edit(call.pCopyImageInfo); }
inline auto& parametersOf(args::CmdBlitImage2& call) { return *edit(call.pBlitImageInfo); }
inline auto& parametersOf(args::CmdResolveImage2& call) { return *edit(call.pResolveImageInfo); }
inline auto& parametersOf(args::CmdCopyBufferToImage2& call) { return *edit(call.pCopyBufferToImageInfo); }
inline auto& parametersOf(args::CmdCopyImageToBuffer2& call) { return *edit(call.pCopyImageToBufferInfo); }
inline auto& parametersOf(args::CopyImageToImage& call) { return *edit(call.pCopyImageToImageInfo); }
inline auto& parametersOf(args::CmdPushConstants2& call) { return *call.pPushConstantsInfo; }
inline auto& parametersOf(args::CmdBindDescriptorSets2& call) { return *call.pBindDescriptorSetsInfo; }
inline auto& parametersOf(args::CmdPushDescriptorSet2& call) { return *call.pPushDescriptorSetInfo; }
inline auto& parametersOf(args::CmdPipelineBarrier2& call) { return *call.pDependencyInfo; }
inline auto& parametersOf(args::CmdSetEvent2& call) { return *call.pDependencyInfo; }
inline auto& parametersOf(args::MapMemory2& call) { return *call.pMemoryMapInfo; }
inline auto& parametersOf(args::AcquireNextImage2KHR& call) { return *call.pAcquireInfo; }

// The binds of vkBindBufferMemory or vkBindImageMemory, in either form.
inline auto bindsOf(const auto& call) {
  if constexpr (requires { call.pBindInfos; }) {
    return elements(call.pBindInfos, call.bindInfoCount);
  } else {
    return elements(&call, 1);
  }
}

// The bind point that a command names, or those that its second form reaches through its stages.
void forEachBindPoint(const auto& parameters, const auto& visit) {
  if constexpr (requires { parameters.pipelineBindPoint; }) {
    visit(parameters.pipelineBindPoint);
  } else {
    constexpr VkShaderStageFlags kGraphics =
        VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
    if ((parameters.stageFlags & kGraphics) != 0) visit(VK_PIPELINE_BIND_POINT_GRAPHICS);
    if ((parameters.stageFlags & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_COMPUTE);
    // Programs name all stages whether or not the device has these.
    constexpr VkShaderStageFlags kRays = (VK_SHADER_STAGE_CALLABLE_BIT_KHR << 1U) - VK_SHADER_STAGE_RAYGEN_BIT_KHR;
    if ((parameters.stageFlags & kRays) == 0) return;
    const Object* layout = objectOf(parameters.layout);
    if (layout != nullptr ? layout->device->tracesRays : parameters.stageFlags != VK_SHADER_STAGE_ALL) {
      visit(VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR);
    }
  }
}

// The pipeline layout that a command's second form may describe in its chain, in place of naming one; else null.
const VkPipelineLayoutCreateInfo* chainedLayoutOf(const auto& parameters) {
  if constexpr (requires { parameters.pNext; }) {
    return findInChain<VkPipelineLayoutCreateInfo>(parameters.pNext, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
  }
  return nullptr;
}

VkPipelineLayout makeChainedLayout(DecodedCall& decoded, const VkPipelineLayoutCreateInfo* chained);

// The driver's layout for a command: the named one, or else one that is made from the chained description.
VkPipelineLayout driverLayoutOf(DecodedCall& decoded, const auto& parameters) {
  if (parameters.layout != VK_NULL_HANDLE) return driverHandle<VkPipelineLayout>(objectOf(parameters.layout));
  return makeChainedLayout(decoded, chainedLayoutOf(parameters));
}

// Some programs count on new memory being zero, as kernels hand it out. `image` is what was just bound, or null.
void clearNewMemory(ReplayDevice& device, Image* image);

// The three parts of binding memory, which buffers and images share. `usage` is 0 for an image.
void trackBind(Resource& resource, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size);
void planBind(const DecodedCall& decoded, const Resource& resource, bool linear, VkDeviceSize size,
              VkBufferUsageFlags2 usage);
void emulateBind(const DecodedCall& decoded, auto& resource) {
  if (resource.dropped || resource.backing || resource.reclaimed) return;
  replayDeviceOf(decoded).deferredFrees.trim();
  replayDeviceOf(decoded).binder.bind(resource);
  clearNewMemory(replayDeviceOf(decoded), dynamic_cast<Image*>(static_cast<Resource*>(&resource)));
}

// For a new sparse resource. The second is for a device that is not given the binds.
void planSparse(const DecodedCall& decoded, const Resource& resource, bool aliased);
void makeResident(const DecodedCall& decoded, Buffer& buffer);

// Translates the addresses among the specialization constants that a struct leads to.
void translateConstants(DecodedCall& decoded, const Object& owner, const proto::Message& message, void* value);

// Throws Error for an image, or a swapchain's, that no device could make.
void requireValidImage(const VkImageCreateInfo& info);
// Throws Error unless `count` elements at `stride` lie in the buffer.
void requireArray(VkBuffer buffer, VkDeviceSize offset, uint64_t count, uint64_t stride, uint64_t elementSize);

}  // namespace pushtrace::replay::pixels
