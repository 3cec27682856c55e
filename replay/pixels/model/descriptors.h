// What the rules, the pre-flight and the replay all need to know about binding descriptors.
#pragma once

#include <span>
#include <vector>

#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// The bind points that a "2" command reaches through its stages.
std::vector<VkPipelineBindPoint> bindPointsOf(VkShaderStageFlags stages);

// Gives a freed set's descriptors back to the room that its pool declared.
void returnToPool(const DescriptorSet& set);

struct SetBinding {
  uint32_t firstSet;
  std::span<const VkDescriptorSet> sets;
  std::span<uint32_t> dynamicOffsets;
};

inline SetBinding setBindingOf(const auto& info) {
  return {info.firstSet, elements(info.pDescriptorSets, info.descriptorSetCount),
          elements(edit(info.pDynamicOffsets), info.dynamicOffsetCount)};
}

// Calls `visit(descriptor, dynamicOffset)` for each dynamic descriptor that holds a buffer.
void forEachDynamic(const SetBinding& binding, const auto& visit) {
  size_t next = 0;
  for (const VkDescriptorSet handle : binding.sets) {
    const DescriptorSet* set = objectOf<DescriptorSet>(handle);
    if (set == nullptr) continue;
    for (const DescriptorKey key : set->layout->dynamics) {
      uint32_t& offset = binding.dynamicOffsets[next++];
      const auto found = set->descriptors.find(key);
      if (found != set->descriptors.end() && found->second.resource) visit(found->second, offset);
    }
  }
}

constexpr bool isDynamic(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

}  // namespace pushtrace::replay::pixels
