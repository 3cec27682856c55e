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

// Whether the buffer has memory that the host could map.
bool hostMaySee(Buffers& buffers, VkBuffer buffer);

// Any number of ranges, listed at a cost that grows only with their buffers: many in one buffer become their hull.
class RangesByBuffer {
 public:
  [[nodiscard]] bool empty() const { return buffers_.empty(); }
  void add(const BufferRange& range);
  // Only one that was added.
  void remove(const BufferRange& range);
  void forget(VkBuffer buffer) { buffers_.erase(buffer); }
  void list(std::vector<BufferRange>& ranges) const;

 private:
  struct Ranges {
    uint64_t total = 0;
    Interval hull;                        // of all since there was last none
    std::map<Interval, uint64_t> counts;  // empty once there have been too many
  };

  std::unordered_map<VkBuffer, Ranges> buffers_;
};

// The host-visible buffer ranges behind the descriptors that a shader can write through.
class StorageDescriptors {
 public:
  explicit StorageDescriptors(Buffers& buffers) : buffers_(buffers) {}

  void after(const proto::args::CreateDescriptorSetLayout& call);
  void before(const proto::args::DestroyDescriptorSetLayout& call);
  void after(const proto::args::AllocateDescriptorSets& call);
  void before(const proto::args::FreeDescriptorSets& call);
  void before(const proto::args::ResetDescriptorPool& call) { emptyPool(call.descriptorPool); }
  void before(const proto::args::DestroyDescriptorPool& call) { emptyPool(call.descriptorPool); }
  void before(const proto::args::UpdateDescriptorSets& call);

  // What the elements of one binding lead to. For a large array that is not one result for each.
  std::vector<StorageDescriptor> find(VkDescriptorSet set, uint32_t binding);

 private:
  using Counts = std::map<uint32_t, uint32_t>;  // of a layout's storage bindings
  using Place = std::pair<uint32_t, uint32_t>;  // binding, element

  struct Set {
    std::shared_ptr<const Counts> counts;
    std::map<Place, StorageDescriptor> descriptors;
    std::map<uint32_t, RangesByBuffer> arrays;  // the same again, for the bindings with many elements

    // Null makes the element one that leads to nothing host-visible.
    void put(Place place, const StorageDescriptor* descriptor);
    [[nodiscard]] Place place(uint32_t binding, uint32_t element) const;
  };

  void emptyPool(VkDescriptorPool pool);
  void copy(const VkCopyDescriptorSet& copy);

  Buffers& buffers_;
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
