// Device memory, buffers and buffer views.
//
// No captured allocation is made again. A resource gets memory of its own when it is bound (portability/placement.h),
// and the host's writes reach it through a shadow of the allocation (portability/host_shadow.h).

#include "replay/calls/calls.h"
#include "replay/portability/queue_families.h"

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

void emulateAllocateMemory(DecodedCall& decoded, args::AllocateMemory& /*call*/) {
  ReplayDevice& device = replayDeviceOf(decoded);
  auto& memory = decoded.made<DeviceMemory>();
  if (!device.plan.trace.hostMemories.contains(memory.serial)) return;
  memory.shadow = std::make_shared<HostShadow>(memory.size, device.addresses);
  if (device.plan.trace.usesAddresses) device.shadows.push_back(memory.shadow);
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

void emulateWriteMemory(DecodedCall& decoded, args::WriteMemory& call) {
  HostShadow& shadow = *objectOf<DeviceMemory>(call.memory)->shadow;
  const auto* data = static_cast<const uint8_t*>(call.pData);
  VkDeviceSize offset = call.offset;
  for (uint32_t run = 0; run < call.runCount; ++run) {
    offset += call.pGaps[run];
    shadow.write(offset, {data, call.pLengths[run]});
    offset += call.pLengths[run];
    data += call.pLengths[run];
  }
  if (shadow.holdsAddresses()) replayDeviceOf(decoded).reportGuessedAddresses();
}

void trackCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  auto& buffer = decoded.made<Buffer>();
  const auto* usage = findInChain<VkBufferUsageFlags2CreateInfo>(call.pCreateInfo->pNext,
                                                                 VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  buffer.size = call.pCreateInfo->size;
  buffer.usage = usage != nullptr ? usage->usage : call.pCreateInfo->usage;
  require(buffer.size != 0 && buffer.size <= kMaxBytes, "the buffer's size is 0 or above the limit of 1 TiB");
}

void planCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  if ((call.pCreateInfo->flags & (VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_PROTECTED_BIT)) == 0) return;
  supportOf(decoded).addUnmet("memory", "sparse or protected buffers", "they are not replayed");
}

void executeCreateBuffer(DecodedCall& decoded, args::CreateBuffer& call) {
  auto& buffer = decoded.made<Buffer>();
  buffer.shifted = replayDeviceOf(decoded).plan.alignment.copiesOf(buffer);
  if (buffer.shifted != nullptr) edit(call.pCreateInfo)->size = buffer.shifted->totalSize;
  forward(decoded);
}

void rewriteBuffer(const ArgumentRewriter& /*rewriter*/, VkBufferCreateInfo& info) {
  foldSharing(info);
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
    if (buffer.unmet.empty()) planBind(decoded, buffer, true, buffer.size, buffer.usage);
  }
}

template <class Call>
void emulateBindBuffers(DecodedCall& decoded, Call& call) {
  for (const auto& bind : bindsOf(call)) emulateBind(decoded, *objectOf<Buffer>(bind.buffer));
}

void trackGetAddress(DecodedCall& /*decoded*/, args::GetBufferDeviceAddress& call) {
  requireBound(*objectOf<Buffer>(call.pInfo->buffer));
}

void planGetAddress(DecodedCall& decoded, args::GetBufferDeviceAddress& /*call*/) {
  planOf(decoded).trace.usesAddresses = true;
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

}  // namespace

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
                 planCreateBuffer, planBindBuffers<args::BindBufferMemory>, planBindBuffers<args::BindBufferMemory2>,
                 planGetAddress, planCreateBufferView>();
  calls.requirements.add<needBufferView>("VkBufferViewCreateInfo");
  calls.execute.add<executeCreateBuffer, executeCreateBufferView>();
  calls.emulate.add<emulateAllocateMemory, emulateWriteMemory, emulateBindBuffers<args::BindBufferMemory>,
                    emulateBindBuffers<args::BindBufferMemory2>, emulateGetAddress>();
  calls.emulate
      .ignore<args::MapMemory, args::MapMemory2, args::UnmapMemory, args::UnmapMemory2, args::FlushMappedMemoryRanges,
              args::InvalidateMappedMemoryRanges, args::SetDeviceMemoryPriorityEXT>();
  calls.rewrites.add<rewriteBuffer>("VkBufferCreateInfo");
}

}  // namespace pushtrace::replay::pixels
