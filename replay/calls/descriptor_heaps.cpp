// Descriptor heaps, and the mappings through which shaders read them; see portability/descriptor_memory.h.
#include <fmt/core.h>

#include "replay/calls/descriptor_memory.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

std::pair<BufferPlace, HeapExtent> findHeap(const DecodedCall& decoded, const VkBindHeapInfoEXT& info, bool samplers) {
  const auto [address, size] = info.heapRange;
  const BufferPlace place =
      findDescriptorMemory(*decoded.device, address, size, VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT);
  requireRange(*place.buffer, "bytes in the heap", info.reservedRangeOffset, info.reservedRangeSize, size);
  return {place, {samplers, size, {info.reservedRangeOffset, info.reservedRangeOffset + info.reservedRangeSize}}};
}

void planHeap(DecodedCall& decoded, const VkBindHeapInfoEXT& info, bool samplers) {
  const auto [place, extent] = findHeap(decoded, info, samplers);
  supportOf(decoded).needObject(*place.buffer);
  planOf(decoded).descriptors.noteHeap(place, extent);
}

void rebindHeap(DecodedCall& decoded, const VkBindHeapInfoEXT& info, bool samplers) {
  const auto [place, extent] = findHeap(decoded, info, samplers);
  *edit(&info) = replayDeviceOf(decoded).descriptors->bindHeap(*decoded.recording, place, extent);
}

template <class Call>
constexpr bool kBindsSamplers = std::is_same_v<Call, args::CmdBindSamplerHeapEXT>;

template <class Call>
void planBindHeap(DecodedCall& decoded, Call& call) {
  planHeap(decoded, *call.pBindInfo, kBindsSamplers<Call>);
}

template <class Call>
void executeBindHeap(DecodedCall& decoded, Call& call) {
  rebindHeap(decoded, *call.pBindInfo, kBindsSamplers<Call>);
  forward(decoded);
}

void forEachInheritedHeap(DecodedCall& decoded, const void* chain, decltype(planHeap) visit) {
  const auto* heaps = findInChain<VkCommandBufferInheritanceDescriptorHeapInfoEXT>(
      chain, VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT);
  if (heaps == nullptr) return;
  if (heaps->pSamplerHeapBindInfo != nullptr) visit(decoded, *heaps->pSamplerHeapBindInfo, true);
  if (heaps->pResourceHeapBindInfo != nullptr) visit(decoded, *heaps->pResourceHeapBindInfo, false);
}

// Calls `visit` for each offset and stride of a mapping's source that leads to a descriptor.
void forEachHeapDistance(auto& source, const auto& visit) {
  visit(source.heapOffset);
  visit(source.samplerHeapOffset);
  if constexpr (requires { source.heapArrayStride; }) {
    visit(source.heapArrayStride);
    visit(source.samplerHeapArrayStride);
  }
  if constexpr (requires { source.heapIndexStride; }) {
    visit(source.heapIndexStride);
    visit(source.samplerHeapIndexStride);
  }
}

template <class Source>
void needHeapSource(DeviceSupport& support, const Source& source) {
  forEachHeapDistance(source, [&](uint32_t distance) { support.heapUse.offsetBits |= distance; });
  if (source.pEmbeddedSampler != nullptr) support.heapUse.embedsSamplers = true;
}

template <class Source>
void rewriteHeapSource(const ArgumentRewriter& rewriter, Source& source) {
  const auto scale = static_cast<uint32_t>(rewriter.plan().descriptors.heapScale);
  forEachHeapDistance(source, [&](uint32_t& distance) { distance *= scale; });
}

template <class Source>
void addHeapSource(CallTables& calls, std::string_view name) {
  calls.requirements.add<needHeapSource<Source>>(name);
  calls.rewrites.add<rewriteHeapSource<Source>>(name);
}

void needMapping(DeviceSupport& support, const VkDescriptorSetAndBindingMappingEXT& mapping) {
  const VkDescriptorMappingSourceEXT source = mapping.source;
  if (source == VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT) support.heapUse.readsData = true;
  if (source == VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT)
    support.addressHolders.add({.addressedBuffers = true});
  if (source == VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT)
    support.addressHolders.add({.shaderRecords = true});
  const bool byAddress = source == VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT ||
                         source == VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT ||
                         source == VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT;
  if (byAddress && (mapping.resourceMask & VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT) != 0) {
    support.heapUse.addressedBindings.add(
        {mapping.firstBinding, uint64_t{mapping.firstBinding} + mapping.bindingCount});
  }
}

void rewriteHeapData(const ArgumentRewriter& rewriter, VkDescriptorMappingSourceHeapDataEXT& source) {
  source.heapOffset += static_cast<uint32_t>(rewriter.plan().descriptors.heapDataOffset);
}

}  // namespace

void trackDescriptorAddress(Device& device, Buffer& buffer, VkDeviceAddress address) {
  if ((buffer.usage & (kDescriptorBufferUsage | VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT)) == 0) return;
  device.descriptorMemory[{address, buffer.serial}] = share(&buffer);
}

BufferPlace findDescriptorMemory(Device& device, VkDeviceAddress address, VkDeviceSize size,
                                 VkBufferUsageFlags2 usage) {
  auto& all = device.descriptorMemory;
  for (auto at = all.upper_bound({address, UINT64_MAX}); at != all.begin();) {
    --at;
    std::shared_ptr<Buffer> buffer = at->second.lock();
    const VkDeviceSize offset = address - at->first.first;
    if (!buffer || device.objects.find(buffer->type, buffer->captured) != buffer.get()) {
      at = all.erase(at);
    } else if ((buffer->usage & usage) != 0 && offset < buffer->size && size <= buffer->size - offset) {
      return {std::move(buffer), offset};
    }
  }
  throw Error(fmt::format("no buffer for descriptors holds {} bytes from the address {:#x} on", size, address));
}

void planInheritedHeaps(DecodedCall& decoded, const void* chain) { forEachInheritedHeap(decoded, chain, planHeap); }

void bindInheritedHeaps(DecodedCall& decoded, const void* chain) { forEachInheritedHeap(decoded, chain, rebindHeap); }

void addDescriptorHeapCalls(CallTables& calls) {
  calls.plan.add<planBindHeap<args::CmdBindSamplerHeapEXT>, planBindHeap<args::CmdBindResourceHeapEXT>>();
  calls.execute.add<executeBindHeap<args::CmdBindSamplerHeapEXT>, executeBindHeap<args::CmdBindResourceHeapEXT>>();
  addHeapSource<VkDescriptorMappingSourceConstantOffsetEXT>(calls, "VkDescriptorMappingSourceConstantOffsetEXT");
  addHeapSource<VkDescriptorMappingSourcePushIndexEXT>(calls, "VkDescriptorMappingSourcePushIndexEXT");
  addHeapSource<VkDescriptorMappingSourceIndirectIndexEXT>(calls, "VkDescriptorMappingSourceIndirectIndexEXT");
  addHeapSource<VkDescriptorMappingSourceIndirectIndexArrayEXT>(calls,
                                                                "VkDescriptorMappingSourceIndirectIndexArrayEXT");
  addHeapSource<VkDescriptorMappingSourceShaderRecordIndexEXT>(calls, "VkDescriptorMappingSourceShaderRecordIndexEXT");
  calls.requirements.add<needMapping>("VkDescriptorSetAndBindingMappingEXT");
  calls.rewrites.add<rewriteHeapData>("VkDescriptorMappingSourceHeapDataEXT");
}

}  // namespace pushtrace::replay::pixels
