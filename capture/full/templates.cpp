#include "capture/full/templates.h"

#include "proto/codec/scope.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {
namespace {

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

void Templates::add(VkDescriptorUpdateTemplate handle, const VkDescriptorUpdateTemplateCreateInfo& info) {
  const auto entries = proto::elements(info.pDescriptorUpdateEntries, info.descriptorUpdateEntryCount);
  const std::lock_guard lock(mutex_);
  templates_[handle] = {info.pipelineBindPoint, {entries.begin(), entries.end()}};
}

void Templates::remove(VkDescriptorUpdateTemplate handle) {
  const std::lock_guard lock(mutex_);
  templates_.erase(handle);
}

TemplateWrites Templates::expand(VkDescriptorUpdateTemplate handle, VkDescriptorSet set, const void* data) {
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
