// The buffer ranges behind the descriptors that a shader can write through.
#pragma once

#include <unordered_set>

#include "capture/full/buffers.h"

namespace pushtrace::capture {

struct StorageDescriptor {
  BufferRange range;
  VkBufferView view = VK_NULL_HANDLE;  // in place of the range
  bool dynamic = false;
};

bool isStorage(VkDescriptorType type);
// `write` must be of a storage type.
StorageDescriptor storageDescriptor(const VkWriteDescriptorSet& write, uint32_t index);

class StorageDescriptors {
 public:
  void after(const proto::args::CreateDescriptorSetLayout& call);
  void before(const proto::args::DestroyDescriptorSetLayout& call);
  void after(const proto::args::AllocateDescriptorSets& call);
  void before(const proto::args::FreeDescriptorSets& call);
  void before(const proto::args::ResetDescriptorPool& call) { emptyPool(call.descriptorPool); }
  void before(const proto::args::DestroyDescriptorPool& call) { emptyPool(call.descriptorPool); }
  void before(const proto::args::UpdateDescriptorSets& call);

  // All the elements of one binding.
  std::vector<StorageDescriptor> find(VkDescriptorSet set, uint32_t binding);

 private:
  using Counts = std::map<uint32_t, uint32_t>;  // of a layout's storage bindings
  using Place = std::pair<uint32_t, uint32_t>;  // binding, element

  struct Set {
    std::shared_ptr<const Counts> counts;
    std::map<Place, StorageDescriptor> descriptors;

    [[nodiscard]] Place place(uint32_t binding, uint32_t element) const;
  };

  void emptyPool(VkDescriptorPool pool);
  void copy(const VkCopyDescriptorSet& copy);

  std::mutex mutex_;
  std::unordered_map<VkDescriptorSetLayout, std::shared_ptr<const Counts>> layouts_;  // those with storage bindings
  std::unordered_map<VkDescriptorSet, Set> sets_;
  std::unordered_map<VkDescriptorPool, std::unordered_set<VkDescriptorSet>> pools_;
};

}  // namespace pushtrace::capture
