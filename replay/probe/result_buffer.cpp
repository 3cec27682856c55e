#include "replay/probe/result_buffer.h"

#include <algorithm>

#include "common/error.h"
#include "replay/probe/program.h"

namespace pushtrace::replay::probing {

constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;

ResultBuffer::ResultBuffer(const ProbeDevice& device)
    : device_(device), largestSlot_(kAreasPerSlot * (kWordBytes + device.capabilities().pushLimit)) {
  const VkDescriptorSetLayoutBinding binding{0, kType, 1, device.capabilities().stages};
  setLayout_ = device.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                             {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 1, &binding},
                             "vkCreateDescriptorSetLayout");
  const VkDescriptorPoolSize size{kType, 1};
  pool_ =
      device.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                    {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size}, "vkCreateDescriptorPool");
  const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool_.get(), 1,
                                         setLayout_.address()};
  check(vkAllocateDescriptorSets(device.handle(), &info, &set_), "vkAllocateDescriptorSets");
}

std::span<const uint8_t> ResultBuffer::prepare(uint32_t bytes) {
  // The descriptor has the length of the largest slot, and must fit behind the last one too.
  if (bytes + largestSlot_ > mapped_.size()) allocate(bytes + bytes / 4 + largestSlot_);
  std::fill_n(mapped_.begin(), bytes, 0);
  return mapped_.first(bytes);
}

void ResultBuffer::allocate(VkDeviceSize size) {
  buffer_ = device_.create(vkCreateBuffer, vkDestroyBuffer,
                           {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT},
                           "vkCreateBuffer");
  VkMemoryRequirements needs{};
  vkGetBufferMemoryRequirements(device_.handle(), buffer_.get(), &needs);
  constexpr VkMemoryPropertyFlags kMappable =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  auto type = device_.physical().findMemoryType(needs.memoryTypeBits, kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
  if (!type) type = device_.physical().findMemoryType(needs.memoryTypeBits, kMappable);
  if (!type) throw Error(device_.physical().name + " has no coherent memory for a storage buffer");
  memory_.reset();
  memory_ = device_.create(vkAllocateMemory, vkFreeMemory,
                           {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needs.size, *type}, "vkAllocateMemory");
  check(vkBindBufferMemory(device_.handle(), buffer_.get(), memory_.get(), 0), "vkBindBufferMemory");
  void* mapped = nullptr;
  check(vkMapMemory(device_.handle(), memory_.get(), 0, size, 0, &mapped), "vkMapMemory");
  mapped_ = {static_cast<uint8_t*>(mapped), static_cast<size_t>(size)};

  const VkDescriptorBufferInfo slot{buffer_.get(), 0, largestSlot_};
  const VkWriteDescriptorSet write{
      VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set_, 0, 0, 1, kType, nullptr, &slot};
  vkUpdateDescriptorSets(device_.handle(), 1, &write, 0, nullptr);
}

}  // namespace pushtrace::replay::probing
