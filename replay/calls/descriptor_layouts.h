// What the commands that bind sets, in pools or in buffers, need to know of layouts.
#pragma once

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {

// A set layout of a command's pipeline layout.
DescriptorSetLayout* setLayoutOf(const auto& parameters, uint64_t index) {
  if (const PipelineLayout* layout = objectOf<PipelineLayout>(parameters.layout)) {
    requireRange(*layout, "sets", index, 1, layout->sets.size());
    return layout->sets[index];
  }
  const VkPipelineLayoutCreateInfo* info = chainedLayoutOf(parameters);
  require(info != nullptr && index < info->setLayoutCount, "the call has no layout with that many sets");
  return objectOf<DescriptorSetLayout>(info->pSetLayouts[index]);
}

}  // namespace pushtrace::replay::pixels
