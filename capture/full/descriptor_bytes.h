// Descriptors that the program keeps in its own memory: those of descriptor heaps and descriptor buffers.
//
// Their bytes reach the trace like any others. So that a replay can tell them, and write its own in their place, each
// one that the driver makes is recorded as ptDescribeDescriptor: what it stands for, and its bytes.
#pragma once

#include <string_view>
#include <thread>

#include "capture/full/descriptors.h"

namespace pushtrace::capture {

struct Instance;

class DescriptorBytes {
 public:
  explicit DescriptorBytes(Device& device);

  // Records how the device lays descriptors out, if the program has enabled either extension.
  void describeDevice(const Instance& instance, const proto::args::CreateDevice& creation);
  void before(const proto::args::DestroyBuffer& call);

  // Adds the host-visible ranges of all storage descriptors, by the thread that made them. A shader may reach any.
  void listStorage(std::vector<BufferRange>& byThisThread, std::vector<BufferRange>& byOthers);

  // In place of the driver's functions.
  VkResult writeSampler(const VkSamplerCreateInfo& sampler, const VkHostAddressRangeEXT& target);
  VkResult writeResource(const VkResourceDescriptorInfoEXT& resource, const VkHostAddressRangeEXT& target);
  void get(const VkDescriptorGetInfoEXT& info, size_t size, void* target);
  void describeLayout(VkDescriptorSetLayout layout, const VkDescriptorSetLayoutCreateInfo& info) const;

 private:
  using Fact = proto::args::DescribeDescriptor;

  [[nodiscard]] size_t heapSizeOf(VkDescriptorType type) const;
  void setRange(Fact& fact, VkDeviceAddress address, VkDeviceSize size);

  Device& device_;
  PFN_vkWriteSamplerDescriptorsEXT writeSamplers_;
  PFN_vkWriteResourceDescriptorsEXT writeResources_;
  PFN_vkGetDescriptorEXT getDescriptor_;
  PFN_vkGetDescriptorSetLayoutSizeEXT getLayoutSize_;
  PFN_vkGetDescriptorSetLayoutBindingOffsetEXT getBindingOffset_;
  std::map<VkDescriptorType, size_t> heapSizes_;

  std::mutex mutex_;
  std::map<std::thread::id, RangesByBuffer> storage_;
};

// Null for other names. The hooks need the device's FullCapture.
PFN_vkVoidFunction descriptorBytesHook(std::string_view name);

}  // namespace pushtrace::capture
