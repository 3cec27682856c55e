// Whether a buffer or an image may lie in memory that others see too.
#pragma once

#include "proto/codec/structs.h"

namespace pushtrace::proto {

inline VkExternalMemoryHandleTypeFlags externalHandlesOf(const VkBufferCreateInfo& info) {
  const auto* external =
      findInChain<VkExternalMemoryBufferCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO);
  return external != nullptr ? external->handleTypes : 0;
}

inline VkExternalMemoryHandleTypeFlags externalHandlesOf(const VkImageCreateInfo& info) {
  const auto* external =
      findInChain<VkExternalMemoryImageCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO);
  return external != nullptr ? external->handleTypes : 0;
}

// A full trace has the contents of such a resource as copies into it.
constexpr bool isSharedThroughFile(VkExternalMemoryHandleTypeFlags handles) {
  return (handles & (VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT)) !=
         0;
}

}  // namespace pushtrace::proto
