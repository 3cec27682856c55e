// What a descriptor-heap shader reads from push data besides its block: the indices, addresses and uniform blocks that
// its bindings are mapped to. The SPIR-V shows nothing of these reads, so they are added to its reflection.
#pragma once

#include <span>
#include <vector>

#include "analyze/model/objects.h"
#include "common/hash.h"

namespace pushtrace::analyze {

using MappingInfos = std::span<const VkDescriptorSetAndBindingMappingEXT>;

struct MappedShader {
  struct Bank {
    Reflection reflection;
    std::vector<Mapping> mappings;
  };

  std::vector<Bank> banks;  // at least one
  std::vector<Mapping> invalid;
};

// From the pNext of a pipeline's stage or of a shader object.
MappingInfos mappingsIn(const void* chain);

// Equal for mappings that read push data alike.
Hash hashOf(MappingInfos infos);

MappedShader applyMappings(const Reflection& reflection, std::span<const Resource> resources, MappingInfos infos,
                           const Device& device, VkShaderStageFlags stage);

// The number of banks of push data that the stage has.
uint32_t dataBankLimit(const Device& device, VkShaderStageFlags stage);

}  // namespace pushtrace::analyze
