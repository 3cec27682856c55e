// Command buffers: whether their queue family can do what they record, and the push-constant limit.
#include <algorithm>
#include <vector>

#include "tests/discrete_layer/descriptor_memory.h"
#include "tests/discrete_layer/layer.h"

namespace discrete {
namespace {

std::map<const void*, uint32_t> families;  // by command pool or command buffer

VKAPI_ATTR VkResult VKAPI_CALL CreateCommandPool(VkDevice device, const VkCommandPoolCreateInfo* info,
                                                 const VkAllocationCallbacks* allocator, VkCommandPool* pool) {
  require(deviceOf(device).queueCounts.contains(info->queueFamilyIndex),
          "a command pool is for a family of which the device has no queue");
  VkCommandPoolCreateInfo folded = *info;
  folded.queueFamilyIndex = 0;
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreateCommandPool)(device, &folded, allocator, pool);
  if (result == VK_SUCCESS) families[*pool] = info->queueFamilyIndex;
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL AllocateCommandBuffers(VkDevice device, const VkCommandBufferAllocateInfo* info,
                                                      VkCommandBuffer* buffers) {
  const auto lock = lockState();
  const VkResult result = NEXT(device, AllocateCommandBuffers)(device, info, buffers);
  for (VkCommandBuffer buffer : std::span(buffers, info->commandBufferCount)) {
    families[buffer] = families.at(info->commandPool);
  }
  return result;
}

void requireCapability(VkCommandBuffer commands, VkQueueFlags capability) {
  const auto lock = lockState();
  require(kQueueFamilies[familyOf(commands)].queueFlags & capability, "a command needs a more capable queue family");
}

VKAPI_ATTR void VKAPI_CALL CmdBindPipeline(VkCommandBuffer commands, VkPipelineBindPoint point, VkPipeline pipeline) {
  requireCapability(commands, point == VK_PIPELINE_BIND_POINT_GRAPHICS ? VK_QUEUE_GRAPHICS_BIT : VK_QUEUE_COMPUTE_BIT);
  NEXT(commands, CmdBindPipeline)(commands, point, pipeline);
}

VKAPI_ATTR void VKAPI_CALL CmdBlitImage(VkCommandBuffer commands, VkImage source, VkImageLayout sourceLayout,
                                        VkImage target, VkImageLayout targetLayout, uint32_t count,
                                        const VkImageBlit* regions, VkFilter filter) {
  requireCapability(commands, VK_QUEUE_GRAPHICS_BIT);
  NEXT(commands, CmdBlitImage)(commands, source, sourceLayout, target, targetLayout, count, regions, filter);
}

VKAPI_ATTR void VKAPI_CALL CmdDraw(VkCommandBuffer commands, uint32_t vertices, uint32_t instances,
                                   uint32_t firstVertex, uint32_t firstInstance) {
  if (!switchedOn("no-shading")) NEXT(commands, CmdDraw)(commands, vertices, instances, firstVertex, firstInstance);
}

VKAPI_ATTR void VKAPI_CALL CmdDispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
  if (!switchedOn("no-shading")) NEXT(commands, CmdDispatch)(commands, x, y, z);
}

bool isFamily(uint32_t index) {
  return index < kQueueFamilies.size() || index == VK_QUEUE_FAMILY_EXTERNAL || index == VK_QUEUE_FAMILY_FOREIGN_EXT;
}

template <class Barrier>
void checkTransfers(VkCommandBuffer commands, const Barrier* barriers, uint32_t count) {
  const auto lock = lockState();
  for (const Barrier& barrier : std::span(barriers, count)) {
    const uint32_t from = barrier.srcQueueFamilyIndex;
    const uint32_t to = barrier.dstQueueFamilyIndex;
    if (from == to) continue;
    require(isFamily(from) && isFamily(to), "an ownership transfer names a family that does not exist");
    require(familyOf(commands) == from || familyOf(commands) == to, "an ownership transfer is on a third family");
  }
}

VKAPI_ATTR void VKAPI_CALL CmdPipelineBarrier(VkCommandBuffer commands, VkPipelineStageFlags from,
                                              VkPipelineStageFlags to, VkDependencyFlags flags, uint32_t memoryCount,
                                              const VkMemoryBarrier* memory, uint32_t bufferCount,
                                              const VkBufferMemoryBarrier* buffers, uint32_t imageCount,
                                              const VkImageMemoryBarrier* images) {
  checkTransfers(commands, buffers, bufferCount);
  checkTransfers(commands, images, imageCount);
  const auto below = NEXT(commands, CmdPipelineBarrier);
  below(commands, from, to, flags, memoryCount, memory, bufferCount, buffers, imageCount, images);
}

VKAPI_ATTR void VKAPI_CALL CmdPipelineBarrier2(VkCommandBuffer commands, const VkDependencyInfo* info) {
  checkTransfers(commands, info->pBufferMemoryBarriers, info->bufferMemoryBarrierCount);
  checkTransfers(commands, info->pImageMemoryBarriers, info->imageMemoryBarrierCount);
  NEXT(commands, CmdPipelineBarrier2)(commands, info);
}

// Checks a range against the reported limit, and returns how much of it the driver can take.
uint32_t sizeForDriver(const Device& device, uint32_t offset, uint32_t size) {
  require(uint64_t{offset} + size <= pushConstantLimit(device.driverPushLimit), "push constants end past the limit");
  return std::min(size, device.driverPushLimit - std::min(offset, device.driverPushLimit));
}

VKAPI_ATTR VkResult VKAPI_CALL CreatePipelineLayout(VkDevice device, const VkPipelineLayoutCreateInfo* info,
                                                    const VkAllocationCallbacks* allocator, VkPipelineLayout* layout) {
  std::vector<VkPushConstantRange> ranges;
  for (VkPushConstantRange range : std::span(info->pPushConstantRanges, info->pushConstantRangeCount)) {
    range.size = sizeForDriver(deviceOf(device), range.offset, range.size);
    if (range.size > 0) ranges.push_back(range);
  }
  VkPipelineLayoutCreateInfo clipped = *info;
  clipped.pushConstantRangeCount = ranges.size();
  clipped.pPushConstantRanges = ranges.data();
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreatePipelineLayout)(device, &clipped, allocator, layout);
  if (result == VK_SUCCESS) notePipelineLayout(*layout, *info);
  return result;
}

VKAPI_ATTR void VKAPI_CALL CmdPushConstants(VkCommandBuffer commands, VkPipelineLayout layout,
                                            VkShaderStageFlags stages, uint32_t offset, uint32_t size,
                                            const void* values) {
  const uint32_t clipped = sizeForDriver(deviceOf(commands), offset, size);
  if (clipped > 0) NEXT(commands, CmdPushConstants)(commands, layout, stages, offset, clipped, values);
}

}  // namespace

uint32_t familyOf(VkCommandBuffer commandBuffer) { return families.at(commandBuffer); }

std::span<const Hook> commandHooks() {
  static const std::array kHooks{
      HOOK(CreateCommandPool),    HOOK(AllocateCommandBuffers), HOOK(CmdBindPipeline),
      HOOK(CmdBlitImage),         HOOK(CmdPipelineBarrier),     HOOK(CmdPipelineBarrier2),
      HOOK(CreatePipelineLayout), HOOK(CmdPushConstants),       HOOK(CmdDraw),
      HOOK(CmdDispatch),
  };
  return kHooks;
}

}  // namespace discrete
