#include "replay/portability/descriptor_pools.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr uint32_t kMaxSetsPerPool = 256;
constexpr uint64_t kDescriptorsPerPool = 16384;
constexpr uint32_t kMaxSlack = 4;  // a multi-planar image may take several descriptors

}  // namespace

std::shared_ptr<VkDescriptorSet_T> DescriptorSetAllocator::take(uint32_t variableCount) {
  std::vector<Spare>& spare = spare_[variableCount];
  if (spare.empty()) grow(variableCount, spare);
  auto [pool, set, used] = spare.back();
  spare.pop_back();
  // The old descriptors name what may be gone by now, and a driver may follow even those that no shader uses.
  if (used) {
    check(vkFreeDescriptorSets(device_, pool, 1, &set), "vkFreeDescriptorSets");
    check(allocate(pool, variableCount, {&set, 1}), "vkAllocateDescriptorSets");
  }
  return {set, [allocator = shared_from_this(), &spare, home = pool](VkDescriptorSet freed) {
            spare.push_back({home, freed, true});
          }};
}

void DescriptorSetAllocator::grow(uint32_t variableCount, std::vector<Spare>& spare) {
  uint64_t perSet = 1;
  for (const auto& [number, binding] : layout_.bindings)
    perSet += binding.variableCount ? variableCount : binding.count;
  // Each pool doubles the supply, up to a size at which spare sets would waste memory.
  const auto most = static_cast<uint32_t>(std::clamp<uint64_t>(kDescriptorsPerPool / perSet, 1, kMaxSetsPerPool));
  const uint32_t count = std::clamp(made_[variableCount], 1U, most);

  std::vector<VkDescriptorSet> sets(count);
  VkResult result = VK_ERROR_OUT_OF_POOL_MEMORY;
  for (uint32_t slack = 1; slack <= kMaxSlack && result != VK_SUCCESS; slack *= 2) {
    Unique<VkDescriptorPool> pool = makePool(count, variableCount, slack);
    result = allocate(pool.get(), variableCount, sets);
    if (result == VK_SUCCESS) pools_.push_back(std::move(pool));
  }
  check(result, "vkAllocateDescriptorSets");
  made_[variableCount] += count;
  for (const VkDescriptorSet set : sets) spare.push_back({pools_.back().get(), set, false});
}

VkResult DescriptorSetAllocator::allocate(VkDescriptorPool pool, uint32_t variableCount,
                                          std::span<VkDescriptorSet> sets) const {
  const auto count = static_cast<uint32_t>(sets.size());
  const std::vector layouts(count, driverHandle<VkDescriptorSetLayout>(&layout_));
  const std::vector counts(variableCount != 0 ? count : 0, variableCount);  // Vulkan's default is 0
  const VkDescriptorSetVariableDescriptorCountAllocateInfo variableCounts{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO, nullptr, count, counts.data()};
  const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
                                         counts.empty() ? nullptr : &variableCounts, pool, count, layouts.data()};
  return vkAllocateDescriptorSets(device_, &info, sets.data());
}

Unique<VkDescriptorPool> DescriptorSetAllocator::makePool(uint32_t sets, uint32_t variableCount, uint32_t slack) const {
  std::map<VkDescriptorType, uint32_t> counts;
  VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
      VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO};
  for (const auto& [number, binding] : layout_.bindings) {
    const uint32_t count = binding.variableCount ? variableCount : binding.count;
    if (count != 0) counts[binding.type] += count * sets * slack;
    if (binding.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) blocks.maxInlineUniformBlockBindings += sets;
  }
  if (counts.empty()) counts[VK_DESCRIPTOR_TYPE_SAMPLER] = 1;  // older versions allow no empty pool
  std::vector<VkDescriptorPoolSize> sizes;
  sizes.reserve(counts.size());
  for (const auto& [type, count] : counts) sizes.push_back({type, count});

  VkDescriptorPoolCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                  nullptr,
                                  VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT,
                                  sets,
                                  static_cast<uint32_t>(sizes.size()),
                                  sizes.data()};
  if (blocks.maxInlineUniformBlockBindings != 0) info.pNext = &blocks;
  if ((layout_.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0) {
    info.flags |= VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT;
  }
  if ((layout_.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_HOST_ONLY_POOL_BIT_EXT) != 0) {
    info.flags |= VK_DESCRIPTOR_POOL_CREATE_HOST_ONLY_BIT_EXT;
  }
  Unique<VkDescriptorPool> pool(device_, vkDestroyDescriptorPool);
  check(vkCreateDescriptorPool(device_, &info, nullptr, pool.out()), "vkCreateDescriptorPool");
  return pool;
}

std::shared_ptr<VkDescriptorSet_T> allocateSet(VkDevice device, DescriptorSetLayout& layout, uint32_t variableCount) {
  if (!layout.allocator) layout.allocator = std::make_shared<DescriptorSetAllocator>(device, layout);
  return layout.allocator->take(variableCount);
}

}  // namespace pushtrace::replay::pixels
