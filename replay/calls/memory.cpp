// Device memory, buffers and buffer views.
//
// No captured allocation is made again. A resource gets memory of its own when it is bound (portability/placement.h),
// and the host's writes reach it through a shadow of the allocation (portability/host_shadow.h).

#include "proto/views/sharing.h"
#include "replay/calls/descriptor_memory.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

void trackAllocateMemory(DecodedCall& decoded, args::AllocateMemory& call) {
  auto& memory = decoded.made<DeviceMemory>();
  memory.parents.clear();  // a dedicated allocation names its resource, which will own it
  memory.size = call.pAllocateInfo->allocationSize;
  memory.typeIndex = call.pAllocateInfo->memoryTypeIndex;
  require(memory.size != 0 && memory.size <= kMaxBytes, "the allocation's size is 0 or above the limit of 1 TiB");
  requireRange(*decoded.device, "memory types", memory.typeIndex, 1, decoded.device->memory.memoryTypeCount);
}

void planAllocateMemory(DecodedCall& decoded, args::AllocateMemory& call) {
  supportOf(decoded).keptAddresses.noteAllocation(decoded.made<DeviceMemory>(), *call.pAllocateInfo);
}

void emulateAllocateMemory(DecodedCall& decoded, args::AllocateMemory& /*call*/) {
  ReplayDevice& device = replayDeviceOf(decoded);
  auto& memory = decoded.made<DeviceMemory>();
  if (device.plan.trace.hostMemories.contains(memory.serial)) {
    memory.shadow = std::make_shared<HostShadow>(memory.size, device.addresses);
    if (device.plan.trace.usesAddresses) device.shadows.push_back(memory.shadow);
  }
  if (device.descriptors) device.descriptors->onAllocated(memory);
}

template <class Call>
void planHostAccess(DecodedCall& decoded, Call& call) {
  planOf(decoded).trace.hostMemories.insert(objectOf(parametersOf(call).memory)->serial);
}

void trackWriteMemory(DecodedCall& /*decoded*/, args::WriteMemory& call) {
  const DeviceMemory& memory = *objectOf<DeviceMemory>(call.memory);
  uint64_t span = 0;
  uint64_t data = 0;
  for (uint32_t run = 0; run < call.runCount; ++run) {
    span += uint64_t{call.pGaps[run]} + call.pLengths[run];
    data += call.pLengths[run];
  }
  require(data == call.dataSize, "the runs are not as long as their data");
  requireRange(memory, "bytes", call.offset, span, memory.size);
}

// With the small gaps between its runs.
IntervalSet roughBytesOf(const args::WriteMemory& call) {
  constexpr uint32_t kLargestGap = 64;
  IntervalSet bytes;
  Interval stretch{call.offset, call.offset};
  for (uint32_t run = 0; run < call.runCount; ++run) {
    const VkDeviceSize begin = stretch.end + call.pGaps[run];
    if (call.pGaps[run] > kLargestGap) bytes.add(std::exchange(stretch, {begin, begin}));
    stretch.end = begin + call.pLengths[run];
  }
  bytes.add(stretch);
  return bytes;
}

void emulateWriteMemory(DecodedCall& decoded, args::WriteMemory& call) {
  replayDeviceOf(decoded).scheduler.beforeHostWrite(*objectOf<DeviceMemory>(call.memory), roughBytesOf(call));
  HostShadow& shadow = *objectOf<DeviceMemory>(call.memory)->shadow;
  const auto* data = static_cast<const uint8_t*>(call.pData);
  VkDeviceSize offset = call.offset;
  for (uint32_t run = 0; run < call.runCount; ++run) {
    offset += call.pGaps[run];
    shadow.write(offset, {data, call.pLengths[run]});
    offset += call.pLengths[run];
    data += call.pLengths[run];
  }
}

void trackCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  auto& buffer = decoded.made<Buffer>();
  const auto* usage = findInChain<VkBufferUsageFlags2CreateInfo>(call.pCreateInfo->pNext,
                                                                 VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  if (proto::isSharedThroughFile(proto::externalHandlesOf(*call.pCreateInfo))) {
    edit(call.pCreateInfo)->usage |= VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    if (usage != nullptr) edit(usage)->usage |= VK_BUFFER_USAGE_TRANSFER_DST_BIT;
  }
  buffer.bound = buffer.sparse = (call.pCreateInfo->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0;
  buffer.size = call.pCreateInfo->size;
  buffer.usage = usage != nullptr ? usage->usage : call.pCreateInfo->usage;
  require(buffer.size != 0 && buffer.size <= kMaxBytes, "the buffer's size is 0 or above the limit of 1 TiB");
}

void planCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  const VkBufferCreateFlags flags = call.pCreateInfo->flags;
  const Buffer& buffer = decoded.made<Buffer>();
  supportOf(decoded).keptAddresses.noteBuffer(buffer, *call.pCreateInfo);
  if (buffer.sparse) planSparse(decoded, buffer, (flags & VK_BUFFER_CREATE_SPARSE_ALIASED_BIT) != 0);
  if ((flags & VK_BUFFER_CREATE_PROTECTED_BIT) == 0) return;
  supportOf(decoded).addUnmet("memory", "protected buffers", "they are not replayed");
}

void executeCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  auto& buffer = decoded.made<Buffer>();
  buffer.shifted = replayDeviceOf(decoded).plan.alignment.copiesOf(buffer);
  if (buffer.shifted != nullptr) edit(call.pCreateInfo)->size = buffer.shifted->totalSize;
  forward(decoded);
  if (buffer.sparse && !replayDeviceOf(decoded).plan.bindsSparse) makeResident(decoded, buffer);
}

void rewriteBuffer(const ArgumentRewriter& rewriter, VkBufferCreateInfo& info) {
  constexpr VkBufferCreateFlags kSparse =
      VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT | VK_BUFFER_CREATE_SPARSE_ALIASED_BIT;
  if (!rewriter.plan().bindsSparse) info.flags &= ~kSparse;
  info.flags &= ~VkBufferCreateFlags{VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
}

template <class Call>
void trackBindBuffers(DecodedCall& /*decoded*/, Call& call) {
  for (const auto& bind : bindsOf(call)) {
    Buffer& buffer = *objectOf<Buffer>(bind.buffer);
    trackBind(buffer, bind.memory, bind.memoryOffset, buffer.size);
  }
}

template <class Call>
void planBindBuffers(DecodedCall& decoded, Call& call) {
  for (const auto& bind : bindsOf(call)) {
    const Buffer& buffer = *objectOf<Buffer>(bind.buffer);
    supportOf(decoded).keptAddresses.noteBind(buffer);
    if (buffer.unmet.empty()) planBind(decoded, buffer, true, buffer.size, buffer.usage);
  }
}

template <class Call>
void emulateBindBuffers(DecodedCall& decoded, Call& call) {
  for (const auto& bind : bindsOf(call)) {
    replayDeviceOf(decoded).onBound(*objectOf<Buffer>(bind.buffer));
    emulateBind(decoded, *objectOf<Buffer>(bind.buffer));
  }
}

void trackGetAddress(DecodedCall& decoded, args::GetBufferDeviceAddress& call) {
  requireBound(*objectOf<Buffer>(call.pInfo->buffer));
  trackDescriptorAddress(*decoded.device, *objectOf<Buffer>(call.pInfo->buffer), call.result);
}

void planGetAddress(DecodedCall& decoded, args::GetBufferDeviceAddress& call) {
  DevicePlan& plan = planOf(decoded);
  const Buffer& buffer = *objectOf<Buffer>(call.pInfo->buffer);
  plan.trace.usesAddresses = true;
  plan.support.keptAddresses.noteAddress(buffer, call.result);
  plan.hasSmallAddresses = plan.hasSmallAddresses || AddressGuess::isSmall(call.result);
  if ((buffer.usage & VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR) != 0) {
    plan.rays.largestTableBuffer = std::max(plan.rays.largestTableBuffer, buffer.size);
  }
}

void emulateGetAddress(DecodedCall& decoded, args::GetBufferDeviceAddress& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const Buffer& buffer = *objectOf<Buffer>(call.pInfo->buffer);
  const bool hasAddress =
      (buffer.usage & ~device.rewriter.absentBufferUsage() & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
  if (buffer.dropped || !hasAddress) return;
  const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                       driverHandle<VkBuffer>(&buffer)};
  const VkDeviceAddress replayed = device.call(args::GetBufferDeviceAddress{device.handle(), &info});
  if (device.addresses.add(buffer.serial, call.result, replayed, buffer.size)) device.addressesChanged = true;
}

void trackCreateBufferView(DecodedCall& /*decoded*/, args::CreateBufferView& call) {
  VkBufferViewCreateInfo& info = *edit(call.pCreateInfo);
  const proto::FormatInfo* format = proto::findFormat(info.format);
  require(format != nullptr, "the format is unknown");
  requireBound(*objectOf<Buffer>(info.buffer));
  info.range = requireBytes(info.buffer, info.offset, info.range) / format->blockBytes * format->blockBytes;
}

void needBufferView(DeviceSupport& support, const VkBufferViewCreateInfo& info) {
  NEED_LIMIT(support, maxTexelBufferElements, info.range / proto::findFormat(info.format)->blockBytes);
  support.needBufferFormat(info.format,
                           VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT | VK_FORMAT_FEATURE_STORAGE_TEXEL_BUFFER_BIT,
                           "texel buffers");
}

void planCreateBufferView(DecodedCall& decoded, args::CreateBufferView& call) {
  DevicePlan& plan = planOf(decoded);
  plan.alignment.noteOffset(*objectOf<Buffer>(call.pCreateInfo->buffer), VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
                            call.pCreateInfo->offset, plan.support);
}

void executeCreateBufferView(DecodedCall& decoded, args::CreateBufferView& call) {
  VkBufferViewCreateInfo& info = *edit(call.pCreateInfo);
  if (const ShiftedCopies* shifted = objectOf<Buffer>(info.buffer)->shifted) info.offset = shifted->place(info.offset);
  forward(decoded);
}

// For memory that no buffer can lie in. The program's first barrier then starts from the undefined layout all the same.
void clearImage(VkCommandBuffer commands, const Image& image) {
  const proto::FormatInfo& format = *proto::findFormat(image.info.format);
  if ((image.info.usage & VK_IMAGE_USAGE_TRANSFER_DST_BIT) == 0 ||
      image.info.initialLayout != VK_IMAGE_LAYOUT_UNDEFINED || format.blockExtent.width != 1 ||
      format.planes[0] != VK_FORMAT_UNDEFINED) {
    return;
  }
  const VkImageAspectFlags depthStencil = (format.depthBits != 0 ? VK_IMAGE_ASPECT_DEPTH_BIT : 0) |
                                          (format.stencilBits != 0 ? VK_IMAGE_ASPECT_STENCIL_BIT : 0);
  const VkImageMemoryBarrier barrier{
      .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
      .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
      .newLayout = VK_IMAGE_LAYOUT_GENERAL,
      .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .image = driverHandle<VkImage>(&image),
      .subresourceRange = {depthStencil != 0 ? depthStencil : VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT}, 0,
                           VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS}};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0, nullptr, 0,
                       nullptr, 1, &barrier);
  const VkClearValue zero{};
  if (depthStencil != 0) {
    vkCmdClearDepthStencilImage(commands, barrier.image, barrier.newLayout, &zero.depthStencil, 1,
                                &barrier.subresourceRange);
  } else {
    vkCmdClearColorImage(commands, barrier.image, barrier.newLayout, &zero.color, 1, &barrier.subresourceRange);
  }
}

}  // namespace

void clearNewMemory(ReplayDevice& device, Image* image) {
  const std::vector<Allocator::Fill> fills = device.allocator.takeFills();
  const bool dirty = image != nullptr && std::exchange(image->mappedRange->suballocation->dirty, false);
  if (fills.empty() && !dirty) return;
  device.scheduler.runNow([&](VkCommandBuffer commands) {
    for (const Allocator::Fill& fill : fills)
      vkCmdFillBuffer(commands, fill.buffer, fill.bytes.begin, fill.bytes.size(), 0);
    if (dirty) clearImage(commands, *image);
  });
}

void trackBind(Resource& resource, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
  require(!resource.bound, "the resource has memory already");
  resource.memory = share(objectOf<DeviceMemory>(memory));
  resource.offset = offset;
  resource.bound = true;
  if (resource.memory) requireRange(*resource.memory, "bytes", offset, size, resource.memory->size);
}

// Buffers and linear images see one another's bytes. Other images do only if they are alike, at one offset and marked.
void planBind(const DecodedCall& decoded, const Resource& resource, bool linear, VkDeviceSize size,
              VkBufferUsageFlags2 usage) {
  const DeviceMemory& memory = *resource.memory;
  const bool leavesContents = !planOf(decoded).trace.hostMemories.contains(memory.serial);
  planOf(decoded).trace.aliasFinder.bind(
      {resource.serial, memory.serial * 2 + (linear ? 1 : 0), resource.offset, size, usage, leavesContents});
}

void requireArray(VkBuffer buffer, VkDeviceSize offset, uint64_t count, uint64_t stride, uint64_t elementSize) {
  if (count == 0) return;
  require(count == 1 || stride >= elementSize, "the stride is smaller than an element");
  const uint64_t last = count == 1 || stride <= kMaxBytes / count ? (count - 1) * stride : kMaxBytes;
  requireBytes(buffer, offset, last + elementSize);
}

void addMemoryCalls(CallTables& calls) {
  calls.track.add<trackAllocateMemory, trackWriteMemory, trackCreateBuffer, trackBindBuffers<args::BindBufferMemory>,
                  trackBindBuffers<args::BindBufferMemory2>, trackGetAddress, trackCreateBufferView>();
  calls.plan.add<planHostAccess<args::MapMemory>, planHostAccess<args::MapMemory2>, planHostAccess<args::WriteMemory>,
                 planAllocateMemory, planCreateBuffer, planBindBuffers<args::BindBufferMemory>,
                 planBindBuffers<args::BindBufferMemory2>, planGetAddress, planCreateBufferView>();
  calls.requirements.add<needBufferView>("VkBufferViewCreateInfo");
  calls.execute.add<executeCreateBuffer, executeCreateBufferView>();
  calls.emulate.add<emulateAllocateMemory, emulateWriteMemory, emulateBindBuffers<args::BindBufferMemory>,
                    emulateBindBuffers<args::BindBufferMemory2>, emulateGetAddress>();
  calls.emulate
      .ignore<args::MapMemory, args::MapMemory2, args::UnmapMemory, args::UnmapMemory2, args::FlushMappedMemoryRanges,
              args::InvalidateMappedMemoryRanges, args::SetDeviceMemoryPriorityEXT>();
  // What came from outside is in the trace as the host's writes and signals.
  calls.emulate.ignore<args::GetMemoryFdKHR, args::ImportSemaphoreFdKHR, args::ImportFenceFdKHR>();
  calls.rewrites.add<rewriteBuffer>("VkBufferCreateInfo");
}

}  // namespace pushtrace::replay::pixels
