#include "capture/full/descriptors.h"

#include "proto/codec/scope.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;

constexpr size_t kMostListedRanges = 64;  // of a binding, or of a buffer in one

Interval bytesOf(const BufferRange& range) {
  return {range.offset, range.offset + std::min(range.size, UINT64_MAX - range.offset)};
}

// The entry's elements side by side, whatever its stride and alignment.
template <class Element>
const Element* gather(const VkDescriptorUpdateTemplateEntry& entry, const uint8_t* first, TemplateWrites& out) {
  auto& words = out.arrays.emplace_back(entry.descriptorCount * sizeof(Element) / sizeof(uint64_t) + 1);
  auto* elements = reinterpret_cast<Element*>(words.data());
  for (uint32_t i = 0; i < entry.descriptorCount; ++i)
    std::memcpy(&elements[i], first + i * entry.stride, sizeof(Element));
  return elements;
}

}  // namespace

bool isStorage(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER;
}

StorageDescriptor storageDescriptor(const VkWriteDescriptorSet& write, uint32_t index) {
  if (write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) return {.view = write.pTexelBufferView[index]};
  const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
  return {.range = {info.buffer, info.offset, info.range},
          .dynamic = write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC};
}

bool hostMaySee(Buffers& buffers, VkBuffer buffer) {
  return buffers.locate({buffer}).allocation != AllocationId::kNone;
}

void RangesByBuffer::add(const BufferRange& range) {
  Ranges& ranges = buffers_[range.buffer];
  const Interval bytes = bytesOf(range);
  const bool first = ranges.total++ == 0;
  ranges.hull =
      first ? bytes : Interval{std::min(ranges.hull.begin, bytes.begin), std::max(ranges.hull.end, bytes.end)};
  if (first || !ranges.counts.empty()) ++ranges.counts[bytes];
  if (ranges.counts.size() > kMostListedRanges) ranges.counts.clear();
}

void RangesByBuffer::remove(const BufferRange& range) {
  Ranges& ranges = buffers_.at(range.buffer);
  if (--ranges.total == 0) return forget(range.buffer);
  const auto listed = ranges.counts.find(bytesOf(range));
  if (listed != ranges.counts.end() && --listed->second == 0) ranges.counts.erase(listed);
}

void RangesByBuffer::list(std::vector<BufferRange>& ranges) const {
  for (const auto& [buffer, own] : buffers_) {
    if (own.counts.empty()) ranges.push_back({buffer, own.hull.begin, own.hull.size()});
    for (const auto& [bytes, count] : own.counts) ranges.push_back({buffer, bytes.begin, bytes.size()});
  }
}

// Dynamic descriptors are few on any device, and each bind moves them, so they are not summed up.
void StorageDescriptors::Set::put(Place place, const StorageDescriptor* descriptor) {
  const auto count = counts->find(place.first);
  const bool large = count != counts->end() && count->second > kMostListedRanges;
  if (const auto old = descriptors.extract(place); old && large && !old.mapped().dynamic)
    arrays[place.first].remove(old.mapped().range);
  if (descriptor == nullptr) return;
  descriptors.emplace(place, *descriptor);
  if (large && !descriptor->dynamic) arrays[place.first].add(descriptor->range);
}

// An update that runs past the end of a binding goes on in the next.
StorageDescriptors::Place StorageDescriptors::Set::place(uint32_t binding, uint32_t element) const {
  for (auto next = counts->lower_bound(binding); next != counts->end(); element -= (next++)->second) {
    if (element < next->second) return {next->first, element};
  }
  return {binding, element};
}

void StorageDescriptors::after(const args::CreateDescriptorSetLayout& call) {
  if (call.result != VK_SUCCESS) return;
  Counts counts;
  for (const auto& binding : elements(call.pCreateInfo->pBindings, call.pCreateInfo->bindingCount)) {
    if (isStorage(binding.descriptorType) || binding.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT) {
      counts[binding.binding] = binding.descriptorCount;
    }
  }
  const std::lock_guard lock(mutex_);
  if (!counts.empty()) layouts_[*call.pSetLayout] = std::make_shared<Counts>(std::move(counts));
}

void StorageDescriptors::before(const args::DestroyDescriptorSetLayout& call) {
  const std::lock_guard lock(mutex_);
  layouts_.erase(call.descriptorSetLayout);
}

void StorageDescriptors::after(const args::AllocateDescriptorSets& call) {
  const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
  const std::lock_guard lock(mutex_);
  for (uint32_t i = 0; call.result == VK_SUCCESS && i < info.descriptorSetCount; ++i) {
    const auto layout = layouts_.find(info.pSetLayouts[i]);
    if (layout == layouts_.end()) continue;
    sets_[call.pDescriptorSets[i]] = {layout->second};
    pools_[info.descriptorPool].insert(call.pDescriptorSets[i]);
  }
}

void StorageDescriptors::before(const args::FreeDescriptorSets& call) {
  const std::lock_guard lock(mutex_);
  for (VkDescriptorSet set : elements(call.pDescriptorSets, call.descriptorSetCount)) {
    if (sets_.erase(set) != 0) pools_[call.descriptorPool].erase(set);
  }
}

void StorageDescriptors::emptyPool(VkDescriptorPool pool) {
  const std::lock_guard lock(mutex_);
  if (const auto node = pools_.extract(pool)) {
    for (VkDescriptorSet set : node.mapped()) sets_.erase(set);
  }
}

void StorageDescriptors::before(const args::UpdateDescriptorSets& call) {
  const std::lock_guard lock(mutex_);
  for (const VkWriteDescriptorSet& write : elements(call.pDescriptorWrites, call.descriptorWriteCount)) {
    const auto found = sets_.find(write.dstSet);
    if (found == sets_.end() || !found->second.counts->contains(write.dstBinding)) continue;
    Set& set = found->second;
    for (uint32_t i = 0; i < write.descriptorCount; ++i) {
      const Place place = set.place(write.dstBinding, write.dstArrayElement + i);
      // A mutable descriptor may become something else.
      StorageDescriptor descriptor =
          isStorage(write.descriptorType) ? storageDescriptor(write, i) : StorageDescriptor{};
      if (descriptor.view != VK_NULL_HANDLE) descriptor = {buffers_.ofView(descriptor.view)};
      VkBuffer buffer = descriptor.range.buffer;
      set.put(place, buffer != VK_NULL_HANDLE && hostMaySee(buffers_, buffer) ? &descriptor : nullptr);
    }
  }
  for (const VkCopyDescriptorSet& each : elements(call.pDescriptorCopies, call.descriptorCopyCount)) copy(each);
}

void StorageDescriptors::copy(const VkCopyDescriptorSet& copy) {
  const auto from = sets_.find(copy.srcSet);
  const auto to = sets_.find(copy.dstSet);
  if (from == sets_.end() || to == sets_.end() || !to->second.counts->contains(copy.dstBinding)) return;
  for (uint32_t i = 0; i < copy.descriptorCount; ++i) {
    const auto source = from->second.descriptors.find(from->second.place(copy.srcBinding, copy.srcArrayElement + i));
    const Place place = to->second.place(copy.dstBinding, copy.dstArrayElement + i);
    const bool found = source != from->second.descriptors.end();
    const StorageDescriptor descriptor = found ? source->second : StorageDescriptor{};
    to->second.put(place, found ? &descriptor : nullptr);
  }
}

std::vector<StorageDescriptor> StorageDescriptors::find(VkDescriptorSet set, uint32_t binding) {
  std::vector<StorageDescriptor> found;
  const std::lock_guard lock(mutex_);
  const auto entry = sets_.find(set);
  if (entry == sets_.end()) return found;
  if (const auto array = entry->second.arrays.find(binding); array != entry->second.arrays.end()) {
    std::vector<BufferRange> ranges;
    array->second.list(ranges);
    for (const BufferRange& range : ranges) found.push_back({range});
    return found;
  }
  const auto& descriptors = entry->second.descriptors;
  for (auto each = descriptors.lower_bound({binding, 0}); each != descriptors.end() && each->first.first == binding;
       ++each) {
    found.push_back(each->second);
  }
  return found;
}

void UpdateTemplates::add(VkDescriptorUpdateTemplate handle, const VkDescriptorUpdateTemplateCreateInfo& info) {
  const auto entries = proto::elements(info.pDescriptorUpdateEntries, info.descriptorUpdateEntryCount);
  const std::lock_guard lock(mutex_);
  templates_[handle] = {info.pipelineBindPoint, {entries.begin(), entries.end()}};
}

void UpdateTemplates::remove(VkDescriptorUpdateTemplate handle) {
  const std::lock_guard lock(mutex_);
  templates_.erase(handle);
}

TemplateWrites UpdateTemplates::expand(VkDescriptorUpdateTemplate handle, VkDescriptorSet set, const void* data) {
  const std::lock_guard lock(mutex_);
  const auto found = templates_.find(handle);
  if (found == templates_.end()) return {};
  TemplateWrites out{found->second.bindPoint};
  for (const VkDescriptorUpdateTemplateEntry& entry : found->second.entries) {
    if (entry.descriptorCount == 0) continue;
    const VkDescriptorType type = entry.descriptorType;
    const uint8_t* first = static_cast<const uint8_t*>(data) + entry.offset;
    VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                               nullptr,
                               set,
                               entry.dstBinding,
                               entry.dstArrayElement,
                               entry.descriptorCount,
                               type};
    if (type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {  // it counts bytes, and has no stride
      out.blocks.push_back(
          {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK, nullptr, entry.descriptorCount, first});
      write.pNext = &out.blocks.back();
    } else if (type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
      out.structures.push_back({VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr,
                                entry.descriptorCount, gather<VkAccelerationStructureKHR>(entry, first, out)});
      write.pNext = &out.structures.back();
    } else if (proto::usesBuffer(type)) {
      write.pBufferInfo = gather<VkDescriptorBufferInfo>(entry, first, out);
    } else if (proto::usesBufferView(type)) {
      write.pTexelBufferView = gather<VkBufferView>(entry, first, out);
    } else if (proto::usesSampler(type) || proto::usesImageView(type)) {
      write.pImageInfo = gather<VkDescriptorImageInfo>(entry, first, out);
    }
    out.writes.push_back(write);
  }
  return out;
}

}  // namespace pushtrace::capture
