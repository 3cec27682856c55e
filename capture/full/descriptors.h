// What full capture must know of descriptors.
#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "capture/full/resources.h"
#include "proto/calls.h"

namespace pushtrace::capture {

struct StorageDescriptor {
  BufferRange range;
  VkBufferView view = VK_NULL_HANDLE;  // in place of the range
  bool dynamic = false;
};

bool isStorage(VkDescriptorType type);
// `write` must be of a storage type.
StorageDescriptor storageDescriptor(const VkWriteDescriptorSet& write, uint32_t index);

// The buffer ranges behind the descriptors that a shader can write through.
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

struct TemplateWrites {
  VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;  // of a template for push descriptors
  std::vector<VkWriteDescriptorSet> writes;
  // What the writes point at.
  std::list<std::vector<uint64_t>> arrays;
  std::list<VkWriteDescriptorSetInlineUniformBlock> blocks;
  std::list<VkWriteDescriptorSetAccelerationStructureKHR> structures;
};

// Descriptor update templates. Their data has no type of its own, so it is recorded as the writes that it stands for.
class UpdateTemplates {
 public:
  void add(VkDescriptorUpdateTemplate handle, const VkDescriptorUpdateTemplateCreateInfo& info);
  void remove(VkDescriptorUpdateTemplate handle);
  TemplateWrites expand(VkDescriptorUpdateTemplate handle, VkDescriptorSet set, const void* data);

 private:
  struct Template {
    VkPipelineBindPoint bindPoint;
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
  };

  std::mutex mutex_;
  std::unordered_map<VkDescriptorUpdateTemplate, Template> templates_;
};

}  // namespace pushtrace::capture
