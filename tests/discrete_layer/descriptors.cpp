// Descriptors: the alignment of their offsets, and pools that run out.
#include <algorithm>
#include <map>

#include "tests/discrete_layer/descriptor_memory.h"
#include "tests/discrete_layer/layer.h"

namespace discrete {
namespace {

using Counts = std::map<VkDescriptorType, uint64_t>;

struct Pool {
  uint32_t maxSets;
  Counts capacity;
  std::map<VkDescriptorSet, Counts> sets;
};

std::map<VkDescriptorSetLayout, Counts> layouts;
std::map<VkDescriptorPool, Pool> pools;

VKAPI_ATTR VkResult VKAPI_CALL CreateDescriptorSetLayout(VkDevice device, const VkDescriptorSetLayoutCreateInfo* info,
                                                         const VkAllocationCallbacks* allocator,
                                                         VkDescriptorSetLayout* layout) {
  require(!(info->flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT) || !switchedOn("no-push-descriptors"),
          "a set layout is for push descriptors, which were not offered");
  Counts counts;
  for (const auto& binding : std::span(info->pBindings, info->bindingCount)) {
    counts[binding.descriptorType] += binding.descriptorCount;
  }
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreateDescriptorSetLayout)(device, info, allocator, layout);
  if (result != VK_SUCCESS) return result;
  layouts[*layout] = counts;
  noteSetLayout(device, *layout, *info);
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateDescriptorPool(VkDevice device, const VkDescriptorPoolCreateInfo* info,
                                                    const VkAllocationCallbacks* allocator, VkDescriptorPool* pool) {
  Pool fresh{info->maxSets, {}, {}};
  for (const auto& size : std::span(info->pPoolSizes, info->poolSizeCount)) {
    fresh.capacity[size.type] += size.descriptorCount;
  }
  const auto lock = lockState();
  const VkResult result = NEXT(device, CreateDescriptorPool)(device, info, allocator, pool);
  if (result == VK_SUCCESS) pools[*pool] = fresh;
  return result;
}

bool fits(Pool& pool, std::span<const VkDescriptorSetLayout> wanted) {
  Counts total;
  const auto add = [&](const Counts& counts) {
    for (const auto& [type, count] : counts) total[type] += count;
  };
  for (const auto& [set, counts] : pool.sets) add(counts);
  for (VkDescriptorSetLayout layout : wanted) add(layouts.at(layout));
  return pool.sets.size() + wanted.size() <= pool.maxSets &&
         std::ranges::all_of(total, [&](const auto& entry) { return entry.second <= pool.capacity[entry.first]; });
}

VKAPI_ATTR VkResult VKAPI_CALL AllocateDescriptorSets(VkDevice device, const VkDescriptorSetAllocateInfo* info,
                                                      VkDescriptorSet* sets) {
  const auto lock = lockState();
  Pool& pool = pools.at(info->descriptorPool);
  if (switchedOn("strict-pools") && !fits(pool, {info->pSetLayouts, info->descriptorSetCount})) {
    std::fill_n(sets, info->descriptorSetCount, VK_NULL_HANDLE);
    return VK_ERROR_OUT_OF_POOL_MEMORY;
  }
  const VkResult result = NEXT(device, AllocateDescriptorSets)(device, info, sets);
  for (uint32_t index = 0; result == VK_SUCCESS && index < info->descriptorSetCount; ++index) {
    pool.sets[sets[index]] = layouts.at(info->pSetLayouts[index]);
  }
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL FreeDescriptorSets(VkDevice device, VkDescriptorPool pool, uint32_t count,
                                                  const VkDescriptorSet* sets) {
  const auto lock = lockState();
  for (VkDescriptorSet set : std::span(sets, count)) {
    require(!set || pools.at(pool).sets.erase(set) == 1, "a descriptor set is freed to a pool that it is not from");
  }
  return NEXT(device, FreeDescriptorSets)(device, pool, count, sets);
}

VKAPI_ATTR VkResult VKAPI_CALL ResetDescriptorPool(VkDevice device, VkDescriptorPool pool,
                                                   VkDescriptorPoolResetFlags flags) {
  const auto lock = lockState();
  pools.at(pool).sets.clear();
  return NEXT(device, ResetDescriptorPool)(device, pool, flags);
}

void checkOffset(VkDeviceSize offset) {
  require(offset % kDescriptorOffsetAlignment == 0, "a buffer descriptor ignores the minimum offset alignment");
}

void checkWrites(std::span<const VkWriteDescriptorSet> writes) {
  for (const VkWriteDescriptorSet& write : writes) {
    const bool ofBuffers = write.descriptorType >= VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER &&
                           write.descriptorType <= VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
    if (!ofBuffers) continue;
    for (const auto& info : std::span(write.pBufferInfo, write.descriptorCount)) checkOffset(info.offset);
  }
}

VKAPI_ATTR void VKAPI_CALL UpdateDescriptorSets(VkDevice device, uint32_t writeCount,
                                                const VkWriteDescriptorSet* writes, uint32_t copyCount,
                                                const VkCopyDescriptorSet* copies) {
  checkWrites({writes, writeCount});
  NEXT(device, UpdateDescriptorSets)(device, writeCount, writes, copyCount, copies);
}

VKAPI_ATTR void VKAPI_CALL CmdPushDescriptorSet(VkCommandBuffer commands, VkPipelineBindPoint point,
                                                VkPipelineLayout layout, uint32_t set, uint32_t count,
                                                const VkWriteDescriptorSet* writes) {
  checkWrites({writes, count});
  NEXT(commands, CmdPushDescriptorSet)(commands, point, layout, set, count, writes);
}

VKAPI_ATTR void VKAPI_CALL CmdBindDescriptorSets(VkCommandBuffer commands, VkPipelineBindPoint point,
                                                 VkPipelineLayout layout, uint32_t first, uint32_t count,
                                                 const VkDescriptorSet* sets, uint32_t offsetCount,
                                                 const uint32_t* offsets) {
  std::for_each_n(offsets, offsetCount, checkOffset);
  NEXT(commands, CmdBindDescriptorSets)(commands, point, layout, first, count, sets, offsetCount, offsets);
}

}  // namespace

std::span<const Hook> descriptorHooks() {
  static const std::array kHooks{
      HOOK(CreateDescriptorSetLayout), HOOK(CreateDescriptorPool),  HOOK(AllocateDescriptorSets),
      HOOK(FreeDescriptorSets),        HOOK(ResetDescriptorPool),   HOOK(UpdateDescriptorSets),
      HOOK(CmdPushDescriptorSet),      HOOK(CmdBindDescriptorSets),
  };
  return kHooks;
}

}  // namespace discrete
