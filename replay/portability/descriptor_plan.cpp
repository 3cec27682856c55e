#include "replay/portability/descriptor_plan.h"

#include <fmt/core.h>

#include "proto/limits.h"

namespace pushtrace::replay::pixels {
namespace {

// The largest power of two, up to a bound, of which all numbers with these bits are multiples.
VkDeviceSize commonAlignment(uint64_t bits) {
  return uint64_t{1} << std::countr_zero(bits | proto::kMaxDescriptorBytes);
}

Interval spanning(Interval first, Interval second) {
  return {std::min(first.begin, second.begin), std::max(first.end, second.end)};
}

void blockDescriptors(const DeviceSupport& support, std::string subject, std::string detail) {
  support.log().add({Verdict::kBlocking, "descriptor", std::move(subject), std::move(detail)});
}

}  // namespace

const DescriptorSizes& DescriptorPlan::offeredBy(const DeviceSupport& support) {
  constexpr uint64_t kLeastPushData = 256;  // a driver made for testing may report 0
  if (std::exchange(asked_, true)) return offered;
  const auto ask = [&](void* wanted, const char* extension) {
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, wanted};
    if (support.offered().hasExtension(extension))
      vkGetPhysicalDeviceProperties2(support.physical().handle, &properties);
  };
  ask(&offered.heaps, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME);
  ask(&offered.buffers, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME);
  pushDataLimit = std::max(offered.heaps.maxPushDataSize, kLeastPushData);
  return offered;
}

void DescriptorPlan::noteDescriptor(VkDescriptorType type, bool forHeap, VkDeviceSize size) {
  if (!forHeap) {
    bufferTypes_.insert(type);
    return;
  }
  VkDeviceSize& smallest = heapSizes_.try_emplace(type, size).first->second;
  smallest = std::min(smallest, size);
}

void DescriptorPlan::noteBound(const BufferPlace& place, VkDeviceSize size) {
  const auto [found, isNew] = bound_.try_emplace(place.buffer->serial);
  if (isNew) found->second = {place.buffer->describe(), place.allocation(), {}, place.buffer->usage};
  found->second.bytes.add(place.inAllocation(size));
}

void DescriptorPlan::noteHeap(const BufferPlace& place, const HeapExtent& extent) {
  noteBound(place, extent.size);
  heaps_.insert(extent);
}

void DescriptorPlan::noteDescriptorBuffer(const BufferPlace& place) {
  noteBound(place, place.buffer->size - place.offset);
  noteSetOffset(place.offset);
}

void DescriptorPlan::noteTransfer(const BufferPlace& source, const BufferPlace& target, VkDeviceSize size) {
  constexpr unsigned kStretchBits = 16;
  const Transfers one{source.buffer ? source.inAllocation(size) : Interval{}, target.inAllocation(size)};
  const std::array key{target.allocation(), one.target.begin >> kStretchBits, source.buffer ? source.allocation() : 0};
  Transfers& all = transfers_.try_emplace(key, one).first->second;
  all = {spanning(all.source, one.source), spanning(all.target, one.target)};
}

void DescriptorPlan::finish(const DeviceSupport& support, const std::unordered_set<uint64_t>& hostMemories) {
  offeredBy(support);
  heapUse_ = support.heapUse;
  offered.robust = support.enables("robustBufferAccess");
  captured.robust = offered.robust || support.lacks("robustBufferAccess");
  if (!used()) return;
  findCarriers(support, hostMemories);
  if (support.offered().hasExtension(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME)) planHeaps(support);
  if (support.offered().hasExtension(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME)) planDescriptorBuffers(support);
  if (!fitsInPlace && !onlyShaderWritable.empty()) {
    blockDescriptors(support, "descriptors that shaders copy",
                     fmt::format("only shaders can have filled {}, and they move descriptors by the captured device's "
                                 "sizes, which this one does not share",
                                 onlyShaderWritable));
  }
}

void DescriptorPlan::findCarriers(const DeviceSupport& support, const std::unordered_set<uint64_t>& hostMemories) {
  constexpr VkBufferUsageFlags2 kStorage =
      VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT;
  for (const auto& [serial, buffer] : bound_) carriers[buffer.allocation] |= buffer.bytes;
  for (bool grew = true; std::exchange(grew, false);) {
    std::erase_if(transfers_, [&](const auto& entry) {
      const auto [target, stretch, source] = entry.first;
      const auto carrier = carriers.find(target);
      if (carrier == carriers.end() || !carrier->second.intersects(entry.second.target)) return false;
      transferTargets.insert(target);
      if (source != 0) carriers[source].add(entry.second.source);
      return grew = true;
    });
  }
  transfers_.clear();

  const auto isAddressed = [&](uint32_t binding) { return heapUse_.addressedBindings.contains(binding); };
  const bool byAddress = heapUse_.storesByAddress || std::ranges::any_of(support.writableBindings, isAddressed);
  for (const auto& [serial, buffer] : bound_) {
    const bool byDescriptor = (buffer.usage & kStorage) != 0 && !support.writableBindings.empty();
    if (!byAddress && !byDescriptor) continue;
    if (shaderWritable.empty()) shaderWritable = buffer.name;
    if (!hostMemories.contains(buffer.allocation) && !transferTargets.contains(buffer.allocation))
      onlyShaderWritable = buffer.name;
  }
}

VkDeviceSize DescriptorPlan::stepInHeap(VkDescriptorType type) const {
  return std::max(captured.alignmentInHeap(type), heapUse_.indexedByShaders ? 1 : commonAlignment(heapUse_.offsetBits));
}

VkDeviceSize DescriptorPlan::stepInHeap(bool samplers) const {
  if (samplers) return stepInHeap(VK_DESCRIPTOR_TYPE_SAMPLER);
  return std::min(stepInHeap(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE), stepInHeap(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER));
}

// A heap keeps its reserved range if that will do. Otherwise it gets one at its end.
HeapExtent DescriptorPlan::extentFor(const HeapExtent& heap) const {
  const VkPhysicalDeviceDescriptorHeapPropertiesEXT& limits = offered.heaps;
  const VkDeviceSize forSamplers =
      heapUse_.embedsSamplers ? limits.minSamplerHeapReservedRangeWithEmbedded : limits.minSamplerHeapReservedRange;
  const VkDeviceSize reserved = heap.samplers ? forSamplers : limits.minResourceHeapReservedRange;
  const VkDeviceSize alignment = heap.samplers ? offered.alignmentInHeap(VK_DESCRIPTOR_TYPE_SAMPLER)
                                               : std::max(offered.alignmentInHeap(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE),
                                                          offered.alignmentInHeap(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER));
  if (heapScale == 1 && heap.reserved.size() >= reserved && heap.reserved.begin % alignment == 0) return heap;
  const VkDeviceSize usable = heap.reserved.end == heap.size ? heap.reserved.begin : heap.size;
  const bool withData = !heap.samplers && heapDataOffset != 0;
  const VkDeviceSize end = alignUp(withData ? heapDataOffset + usable : usable * heapScale, alignment);
  return {heap.samplers, end + reserved, {end, end + reserved}};
}

void DescriptorPlan::planHeaps(const DeviceSupport& support) {
  VkDeviceSize forAlignment = 1;
  for (const auto& [type, size] : heapSizes_) {
    const VkDeviceSize replayed = vkGetPhysicalDeviceDescriptorSizeEXT(support.physical().handle, type);
    replayedHeapSizes[type] = std::min<VkDeviceSize>(replayed, proto::kMaxDescriptorBytes);
    heapScale = std::max(heapScale, (replayedHeapSizes[type] + size - 1) / size);
    forAlignment = std::max(forAlignment, offered.alignmentInHeap(type) / stepInHeap(type));
  }
  heapScale = alignUp(heapScale, forAlignment);
  heapsHoldData = heapUse_.readsData || heapUse_.indexedByShaders;

  const auto sizesOf = [](const VkPhysicalDeviceDescriptorHeapPropertiesEXT& heaps) {
    return std::array{heaps.samplerDescriptorSize, heaps.imageDescriptorSize, heaps.bufferDescriptorSize};
  };
  if (heapUse_.indexedByShaders && (heapScale != 1 || sizesOf(captured.heaps) != sizesOf(offered.heaps))) {
    return blockDescriptors(support, "heaps that shaders index",
                            "a shader works out its own offsets into a heap, for descriptors of the captured device's "
                            "sizes and alignments, and this device has others");
  }
  if (heapScale != 1) {
    support.log().adapt(
        "descriptor", "heap descriptor sizes",
        fmt::format("the device's descriptors need more room, so heaps are {} times as large", heapScale));
  }
  for (const HeapExtent& heap : heaps_) {
    constexpr VkDeviceSize kLargestUniformAlignment = 256;
    if (heapScale == 1 || !heapUse_.readsData || heap.samplers) continue;
    heapDataOffset = std::max(heapDataOffset, alignUp(heap.size * heapScale, kLargestUniformAlignment));
  }
  for (const HeapExtent& heap : heaps_) {
    const HeapExtent replayed = extentFor(heap);
    fitsInPlace = fitsInPlace && heapScale == 1 && replayed == heap;
    const VkDeviceSize most = heap.samplers ? offered.heaps.maxSamplerHeapSize : offered.heaps.maxResourceHeapSize;
    if (replayed.size <= most) continue;
    support.log().add({Verdict::kBlocking, "limit", heap.samplers ? "maxSamplerHeapSize" : "maxResourceHeapSize",
                       fmt::format("a heap of {} bytes needs {} with the device's descriptors, and the device has {}",
                                   heap.size, replayed.size, most)});
  }
}

VkDeviceSize DescriptorPlan::scaleForSetOffsets() const {
  return std::max<VkDeviceSize>(offered.buffers.descriptorBufferOffsetAlignment / commonAlignment(setOffsetBits_), 1);
}

// Only a device can say where bindings lie, so the execution has the last word.
void DescriptorPlan::planDescriptorBuffers(const DeviceSupport& support) {
  if (bufferTypes_.empty()) return;
  const auto differs = [&](VkDescriptorType type) { return captured.inBuffer(type) != offered.inBuffer(type); };
  const bool resized = scaleForSetOffsets() != 1 || std::ranges::any_of(bufferTypes_, differs);
  if (resized) {
    support.log().adapt("descriptor", "descriptor-buffer layouts",
                        "the device lays sets out differently, so replay lays out each one anew");
  }
  // A search for descriptors does not find the halves of a split one.
  const bool split = bufferTypes_.contains(VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER) &&
                     captured.buffers.combinedImageSamplerDescriptorSingleArray == VK_FALSE;
  fitsInPlace = fitsInPlace && !resized && !split;
}

}  // namespace pushtrace::replay::pixels
