#include "capture/full/address_commands.h"

#include "capture/full/full_capture.h"
#include "capture/layer/command_buffer.h"
#include "capture/layer/hooks.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

// One address command on its way into a recording.
class Lowering {
 public:
  Lowering(VkCommandBuffer handle, CommandBuffer& commandBuffer, const Caller& caller)
      : handle(handle), commandBuffer_(commandBuffer), caller_(caller) {}

  // The buffer is null for address 0.
  BufferRange find(const auto& range, VkBufferUsageFlags2 usage) {
    if (range.address == 0) return {.size = 0};
    const BufferRange found = commandBuffer_.device().full->bufferAddresses.find(range.address, range.size, usage);
    lost_ = lost_ || (found.buffer == VK_NULL_HANDLE && range.size != 0);
    return found;
  }

  void record(const auto& command) {
    if (lost_) return commandBuffer_.device().reportUnrecorded("a command with an address in no buffer");
    if (!commandBuffer_.keepsSite(command, caller_)) commandBuffer_.noteSite(command);
    commandBuffer_.record(command);
  }

  VkCommandBuffer handle;

 private:
  CommandBuffer& commandBuffer_;
  const Caller& caller_;
  bool lost_ = false;
};

constexpr VkBufferUsageFlags2 kIndirect = VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
constexpr VkBufferUsageFlags2 kCopySource = VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
constexpr VkBufferUsageFlags2 kCopyTarget = VK_BUFFER_USAGE_TRANSFER_DST_BIT;

// Only a range that ends before its buffer does needs the form with a size, which not every device has.
void lowerBindIndices(Lowering& to, const VkBindIndexBuffer3InfoKHR* info) {
  const BufferRange range = to.find(info->addressRange, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
  const VkDeviceAddressRangeKHR longer{info->addressRange.address, info->addressRange.size + 1};
  if (range.buffer == VK_NULL_HANDLE || to.find(longer, VK_BUFFER_USAGE_INDEX_BUFFER_BIT).size == range.size) {
    return to.record(args::CmdBindIndexBuffer{to.handle, range.buffer, range.offset, info->indexType});
  }
  to.record(args::CmdBindIndexBuffer2{to.handle, range.buffer, range.offset, range.size, info->indexType});
}

// One by one, since each says for itself whether it sets the stride.
void lowerBindVertices(Lowering& to, uint32_t first, uint32_t count, const VkBindVertexBuffer3InfoKHR* infos) {
  for (uint32_t i = 0; i < count; ++i) {
    const BufferRange range = to.find(infos[i].addressRange, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    const VkDeviceSize* stride = infos[i].setStride != VK_FALSE ? &infos[i].addressRange.stride : nullptr;
    to.record(args::CmdBindVertexBuffers2{to.handle, first + i, 1, &range.buffer, &range.offset, &range.size, stride});
  }
}

template <class Parameters>
uint32_t strideOf(const VkStridedDeviceAddressRangeKHR& range) {
  return static_cast<uint32_t>(range.stride != 0 ? range.stride : sizeof(Parameters));
}

template <class Older, class Parameters>
void lowerDraw(Lowering& to, const VkDrawIndirect2InfoKHR* info) {
  const BufferRange draws = to.find(info->addressRange, kIndirect);
  if (draws.buffer == VK_NULL_HANDLE && info->drawCount == 0) return;
  to.record(Older{to.handle, draws.buffer, draws.offset, info->drawCount, strideOf<Parameters>(info->addressRange)});
}

template <class Older, class Parameters>
void lowerCountedDraw(Lowering& to, const VkDrawIndirectCount2InfoKHR* info) {
  const BufferRange draws = to.find(info->addressRange, kIndirect);
  const BufferRange count = to.find(info->countAddressRange, kIndirect);
  if (draws.buffer == VK_NULL_HANDLE && info->maxDrawCount == 0) return;
  to.record(Older{to.handle, draws.buffer, draws.offset, count.buffer, count.offset, info->maxDrawCount,
                  strideOf<Parameters>(info->addressRange)});
}

void lowerDispatch(Lowering& to, const VkDispatchIndirect2InfoKHR* info) {
  const BufferRange groups = to.find(info->addressRange, kIndirect);
  to.record(args::CmdDispatchIndirect{to.handle, groups.buffer, groups.offset});
}

void lowerDrawByteCount(Lowering& to, uint32_t instances, uint32_t firstInstance,
                        const VkBindTransformFeedbackBuffer2InfoEXT* info, uint32_t counterOffset, uint32_t stride) {
  const BufferRange counter = to.find(info->addressRange, kIndirect);
  to.record(args::CmdDrawIndirectByteCountEXT{to.handle, instances, firstInstance, counter.buffer, counter.offset,
                                              counterOffset, stride});
}

void lowerCopy(Lowering& to, const VkCopyDeviceMemoryInfoKHR* info) {
  for (const VkDeviceMemoryCopyKHR& each : proto::elements(info->pRegions, info->regionCount)) {
    if (each.srcRange.size == 0) continue;
    const BufferRange source = to.find(each.srcRange, kCopySource);
    const BufferRange target = to.find(each.dstRange, kCopyTarget);
    const VkBufferCopy region{source.offset, target.offset, source.size};
    to.record(args::CmdCopyBuffer{to.handle, source.buffer, target.buffer, 1, &region});
  }
}

template <bool ToImage>
void lowerImageCopy(Lowering& to, const VkCopyDeviceMemoryImageInfoKHR* info) {
  for (const VkDeviceMemoryImageCopyKHR& each : proto::elements(info->pRegions, info->regionCount)) {
    const BufferRange range = to.find(each.addressRange, ToImage ? kCopySource : kCopyTarget);
    const VkBufferImageCopy region{range.offset,          each.addressRowLength, each.addressImageHeight,
                                   each.imageSubresource, each.imageOffset,      each.imageExtent};
    if constexpr (ToImage) {
      to.record(args::CmdCopyBufferToImage{to.handle, range.buffer, info->image, each.imageLayout, 1, &region});
    } else {
      to.record(args::CmdCopyImageToBuffer{to.handle, info->image, each.imageLayout, range.buffer, 1, &region});
    }
  }
}

void lowerUpdate(Lowering& to, const VkDeviceAddressRangeKHR* range, VkAddressCommandFlagsKHR /*flags*/,
                 VkDeviceSize size, const void* data) {
  const BufferRange target = to.find(*range, kCopyTarget);
  if (size != 0) to.record(args::CmdUpdateBuffer{to.handle, target.buffer, target.offset, size, data});
}

void lowerFill(Lowering& to, const VkDeviceAddressRangeKHR* range, VkAddressCommandFlagsKHR /*flags*/, uint32_t word) {
  const BufferRange target = to.find(*range, kCopyTarget);
  if (range->size != 0) to.record(args::CmdFillBuffer{to.handle, target.buffer, target.offset, target.size, word});
}

void lowerQueryCopy(Lowering& to, VkQueryPool pool, uint32_t first, uint32_t count,
                    const VkStridedDeviceAddressRangeKHR* range, VkAddressCommandFlagsKHR /*flags*/,
                    VkQueryResultFlags resultFlags) {
  const BufferRange target = to.find(*range, kCopyTarget);
  to.record(args::CmdCopyQueryPoolResults{to.handle, pool, first, count, target.buffer, target.offset, range->stride,
                                          resultFlags});
}

void lowerMarker(Lowering& to, const VkMemoryMarkerInfoAMD* info) {
  const BufferRange target = to.find(info->dstRange, kCopyTarget);
  to.record(args::CmdWriteBufferMarker2AMD{to.handle, info->stage, target.buffer, target.offset, info->marker});
}

void lowerConditional(Lowering& to, const VkConditionalRenderingBeginInfo2EXT* info) {
  const BufferRange condition = to.find(info->addressRange, VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
  const VkConditionalRenderingBeginInfoEXT older{VK_STRUCTURE_TYPE_CONDITIONAL_RENDERING_BEGIN_INFO_EXT, nullptr,
                                                 condition.buffer, condition.offset, info->flags};
  to.record(args::CmdBeginConditionalRenderingEXT{to.handle, &older});
}

void lowerBindFeedback(Lowering& to, uint32_t first, uint32_t count,
                       const VkBindTransformFeedbackBuffer2InfoEXT* infos) {
  for (const auto& info : proto::elements(infos, count)) {
    const BufferRange range = to.find(info.addressRange, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT);
    const uint32_t binding = first++;
    if (info.addressRange.size == 0) continue;
    to.record(
        args::CmdBindTransformFeedbackBuffersEXT{to.handle, binding, 1, &range.buffer, &range.offset, &range.size});
  }
}

template <class Older>
void lowerCounters(Lowering& to, uint32_t first, uint32_t count, const VkBindTransformFeedbackBuffer2InfoEXT* infos) {
  std::vector<VkBuffer> buffers;
  std::vector<VkDeviceSize> offsets;
  for (const auto& info : proto::elements(infos, count)) {
    const BufferRange counter = to.find(info.addressRange, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT);
    buffers.push_back(info.addressRange.size != 0 ? counter.buffer : VK_NULL_HANDLE);
    offsets.push_back(counter.offset);
  }
  to.record(Older{to.handle, first, static_cast<uint32_t>(buffers.size()), buffers.data(), offsets.data()});
}

// clang-format off
#define PUSHTRACE_ADDRESS_COMMANDS(X) \
  X(vkCmdBindIndexBuffer3KHR, lowerBindIndices) \
  X(vkCmdBindVertexBuffers3KHR, lowerBindVertices) \
  X(vkCmdDrawIndirect2KHR, lowerDraw<args::CmdDrawIndirect, VkDrawIndirectCommand>) \
  X(vkCmdDrawIndexedIndirect2KHR, lowerDraw<args::CmdDrawIndexedIndirect, VkDrawIndexedIndirectCommand>) \
  X(vkCmdDrawMeshTasksIndirect2EXT, lowerDraw<args::CmdDrawMeshTasksIndirectEXT, VkDrawMeshTasksIndirectCommandEXT>) \
  X(vkCmdDrawIndirectCount2KHR, lowerCountedDraw<args::CmdDrawIndirectCount, VkDrawIndirectCommand>) \
  X(vkCmdDrawIndexedIndirectCount2KHR, \
    lowerCountedDraw<args::CmdDrawIndexedIndirectCount, VkDrawIndexedIndirectCommand>) \
  X(vkCmdDrawMeshTasksIndirectCount2EXT, \
    lowerCountedDraw<args::CmdDrawMeshTasksIndirectCountEXT, VkDrawMeshTasksIndirectCommandEXT>) \
  X(vkCmdDispatchIndirect2KHR, lowerDispatch) \
  X(vkCmdDrawIndirectByteCount2EXT, lowerDrawByteCount) \
  X(vkCmdCopyMemoryKHR, lowerCopy) \
  X(vkCmdCopyMemoryToImageKHR, lowerImageCopy<true>) \
  X(vkCmdCopyImageToMemoryKHR, lowerImageCopy<false>) \
  X(vkCmdUpdateMemoryKHR, lowerUpdate) \
  X(vkCmdFillMemoryKHR, lowerFill) \
  X(vkCmdCopyQueryPoolResultsToMemoryKHR, lowerQueryCopy) \
  X(vkCmdWriteMarkerToMemoryAMD, lowerMarker) \
  X(vkCmdBeginConditionalRendering2EXT, lowerConditional) \
  X(vkCmdBindTransformFeedbackBuffers2EXT, lowerBindFeedback) \
  X(vkCmdBeginTransformFeedback2EXT, lowerCounters<args::CmdBeginTransformFeedbackEXT>) \
  X(vkCmdEndTransformFeedback2EXT, lowerCounters<args::CmdEndTransformFeedbackEXT>)
// clang-format on

#define PUSHTRACE_NAME(name, ...) #name,
constexpr std::string_view kAddressCommands[] = {PUSHTRACE_ADDRESS_COMMANDS(PUSHTRACE_NAME)};
#undef PUSHTRACE_NAME

constexpr size_t addressCommandIndex(std::string_view name) {
  return static_cast<size_t>(std::ranges::find(kAddressCommands, name) - std::begin(kAddressCommands));
}

template <class Function, size_t Index, auto Lower>
struct AddressHook;

template <class... Parameters, size_t Index, auto Lower>
struct AddressHook<void(VKAPI_PTR*)(VkCommandBuffer, Parameters...), Index, Lower> {
  static VKAPI_ATTR void VKAPI_CALL call(VkCommandBuffer handle, Parameters... parameters) {
    Device& device = Device::of(handle);
    const Caller caller = PUSHTRACE_CALLER();
    if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle)) {
      Lowering lowering(handle, *commandBuffer, caller);
      device.guard([&] { Lower(lowering, parameters...); });
    }
    reinterpret_cast<decltype(&call)>(device.full->addressCommands[Index])(handle, parameters...);
  }
};

VKAPI_ATTR VkResult VKAPI_CALL createStructureAtAddress(VkDevice handle,
                                                        const VkAccelerationStructureCreateInfo2KHR* info,
                                                        const VkAllocationCallbacks* allocator,
                                                        VkAccelerationStructureKHR* made) {
  Device& device = Device::of(handle);
  const auto create = device.next<PFN_vkCreateAccelerationStructure2KHR>("vkCreateAccelerationStructure2");
  const VkResult result = create(handle, info, allocator, made);
  device.guard([&] {
    const BufferRange range = device.full->bufferAddresses.find(info->addressRange.address, info->addressRange.size,
                                                                VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    const VkAccelerationStructureCreateInfoKHR older{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
                                                     nullptr,
                                                     info->createFlags,
                                                     range.buffer,
                                                     range.offset,
                                                     range.size,
                                                     info->type};
    device.record(args::CreateAccelerationStructureKHR{handle, &older, allocator, made, result});
  });
  return result;
}

}  // namespace

std::vector<PFN_vkVoidFunction> loadAddressCommands(const Device& device) {
  std::vector<PFN_vkVoidFunction> functions;
  for (const std::string_view name : kAddressCommands)
    functions.push_back(device.getProcAddr(device.handle, name.data()));
  return functions;
}

PFN_vkVoidFunction addressCommandHook(std::string_view name) {
#define PUSHTRACE_HOOK(command, ...)             \
  if (name == #command)                          \
    return reinterpret_cast<PFN_vkVoidFunction>( \
        &AddressHook<PFN_##command, addressCommandIndex(#command), &__VA_ARGS__>::call);
  PUSHTRACE_ADDRESS_COMMANDS(PUSHTRACE_HOOK)
#undef PUSHTRACE_HOOK
  return findHook(name, {{"vkCreateAccelerationStructure2", createStructureAtAddress}});
}

}  // namespace pushtrace::capture
