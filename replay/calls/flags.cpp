// Flag bits that an extension brings. Its calls, structs and enum values show by themselves that it is needed; these
// are all that shows of some. Bits that only allow something, and that programs set just in case, are not here.

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

struct FlagNeed {
  uint64_t bits;
  const char* extension;
};

void needFlags(DeviceSupport& support, uint64_t flags, const char* use, std::initializer_list<FlagNeed> needs) {
  for (const auto& [bits, extension] : needs) {
    if ((flags & bits) != 0) support.needExtension(extension, use);
  }
}

template <class Info>
void needPipelineFlags(DeviceSupport& support, const Info& info) {
  needFlags(support, info.flags, "a pipeline",
            {{VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME},
             {VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME},
             {VK_PIPELINE_CREATE_2_64_BIT_INDEXING_BIT_EXT, VK_EXT_SHADER_64BIT_INDEXING_EXTENSION_NAME}});
}

void needShaderFlags(DeviceSupport& support, const VkShaderCreateInfoEXT& info) {
  needFlags(support, info.flags, "a shader",
            {{VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME},
             {VK_SHADER_CREATE_64_BIT_INDEXING_BIT_EXT, VK_EXT_SHADER_64BIT_INDEXING_EXTENSION_NAME}});
}

template <class Info>
void needBufferUsage(DeviceSupport& support, const Info& info) {
  needFlags(support, info.usage, "a buffer",
            {{VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME},
             {kDescriptorBufferUsage, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME}});
}

void needImageFlags(DeviceSupport& support, const VkImageCreateInfo& info) {
  needFlags(support, info.flags, "an image",
            {{VK_IMAGE_CREATE_CORNER_SAMPLED_BIT_NV, VK_NV_CORNER_SAMPLED_IMAGE_EXTENSION_NAME}});
}

void needQueryPoolFlags(DeviceSupport& support, const VkQueryPoolCreateInfo& info) {
  needFlags(support, info.flags, "a query pool that starts reset",
            {{VK_QUERY_POOL_CREATE_RESET_BIT_KHR, VK_KHR_MAINTENANCE_9_EXTENSION_NAME}});
}

void needAttachmentFlags(DeviceSupport& support, const VkAttachmentDescription2& info) {
  needFlags(support, info.flags, "a resolve",
            {{VK_ATTACHMENT_DESCRIPTION_RESOLVE_SKIP_TRANSFER_FUNCTION_BIT_KHR |
                  VK_ATTACHMENT_DESCRIPTION_RESOLVE_ENABLE_TRANSFER_FUNCTION_BIT_KHR,
              VK_KHR_MAINTENANCE_10_EXTENSION_NAME}});
}

}  // namespace

void addFlagCalls(CallTables& calls) {
  StructTable<DeviceSupport>& requirements = calls.requirements;
  requirements.add<needPipelineFlags<VkGraphicsPipelineCreateInfo>>("VkGraphicsPipelineCreateInfo");
  requirements.add<needPipelineFlags<VkComputePipelineCreateInfo>>("VkComputePipelineCreateInfo");
  requirements.add<needPipelineFlags<VkPipelineCreateFlags2CreateInfo>>("VkPipelineCreateFlags2CreateInfo");
  requirements.add<needShaderFlags>("VkShaderCreateInfoEXT");
  requirements.add<needBufferUsage<VkBufferCreateInfo>>("VkBufferCreateInfo");
  requirements.add<needBufferUsage<VkBufferUsageFlags2CreateInfo>>("VkBufferUsageFlags2CreateInfo");
  requirements.add<needImageFlags>("VkImageCreateInfo");
  requirements.add<needQueryPoolFlags>("VkQueryPoolCreateInfo");
  requirements.add<needAttachmentFlags>("VkAttachmentDescription2");
}

}  // namespace pushtrace::replay::pixels
