// Descriptor sets come from pools of the replayer's own, which grow. The program's pools may have been large enough
// only for the driver that it ran on.
#pragma once

#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

// The pools for one layout. Its sets are all alike, so a new one always fits where one was freed.
class DescriptorSetAllocator : public std::enable_shared_from_this<DescriptorSetAllocator> {
 public:
  DescriptorSetAllocator(VkDevice device, const DescriptorSetLayout& layout) : device_(device), layout_(layout) {}

  // The set comes back when its last owner goes, which must be before the layout does.
  std::shared_ptr<VkDescriptorSet_T> take(uint32_t variableCount);

 private:
  struct Spare {
    VkDescriptorPool pool;
    VkDescriptorSet set;
    bool used;
  };

  void grow(uint32_t variableCount, std::vector<Spare>& spare);
  [[nodiscard]] VkResult allocate(VkDescriptorPool pool, uint32_t variableCount, std::span<VkDescriptorSet> sets) const;
  [[nodiscard]] Unique<VkDescriptorPool> makePool(uint32_t sets, uint32_t variableCount, uint32_t slack) const;

  VkDevice device_;
  const DescriptorSetLayout& layout_;
  std::vector<Unique<VkDescriptorPool>> pools_;
  std::map<uint32_t, std::vector<Spare>> spare_;  // by variable count
  std::map<uint32_t, uint32_t> made_;
};

std::shared_ptr<VkDescriptorSet_T> allocateSet(VkDevice device, DescriptorSetLayout& layout, uint32_t variableCount);

}  // namespace pushtrace::replay::pixels
