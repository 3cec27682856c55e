#include "replay/probe/result_buffer.h"

#include <algorithm>

#include "common/error.h"
#include "replay/probe/program.h"

namespace pushtrace::replay::probing {

constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;

MappedBuffer::MappedBuffer(const ProbeDevice& device, VkDeviceSize size, VkBufferUsageFlags usage) {
  const bool addressed = device.capabilities().pushDataLimit != 0;
  if (addressed) usage |= VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  buffer = device.create(vkCreateBuffer, vkDestroyBuffer,
                         {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage}, "vkCreateBuffer");
  VkMemoryRequirements needs{};
  vkGetBufferMemoryRequirements(device.handle(), buffer.get(), &needs);
  constexpr VkMemoryPropertyFlags kMappable =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  auto type = device.physical().findMemoryType(needs.memoryTypeBits, kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
  if (!type) type = device.physical().findMemoryType(needs.memoryTypeBits, kMappable);
  if (!type) throw Error(device.physical().name + " has no coherent memory for the probe's buffers");
  const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                        VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  memory = device.create(vkAllocateMemory, vkFreeMemory,
                         {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, addressed ? &flags : nullptr, needs.size, *type},
                         "vkAllocateMemory");
  check(vkBindBufferMemory(device.handle(), buffer.get(), memory.get(), 0), "vkBindBufferMemory");
  void* mapped = nullptr;
  check(vkMapMemory(device.handle(), memory.get(), 0, size, 0, &mapped), "vkMapMemory");
  bytes = {static_cast<uint8_t*>(mapped), static_cast<size_t>(size)};
  const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer.get()};
  if (addressed) address = vkGetBufferDeviceAddress(device.handle(), &info);
}

ResultBuffer::ResultBuffer(const ProbeDevice& device)
    : device_(device),
      largestSlot_(kAreasPerSlot *
                   (kWordBytes + std::max(device.capabilities().pushLimit, device.capabilities().pushDataLimit))) {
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
  if (bytes + largestSlot_ > slots_.bytes.size()) {
    slots_ = {};
    slots_ = MappedBuffer(device_, bytes + bytes / 4 + largestSlot_, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const VkDescriptorBufferInfo slot{slots_.buffer.get(), 0, largestSlot_};
    const VkWriteDescriptorSet write{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set_, 0, 0, 1, kType, nullptr, &slot};
    vkUpdateDescriptorSets(device_.handle(), 1, &write, 0, nullptr);
  }
  descriptorsUsed_ = 0;
  std::fill_n(slots_.bytes.begin(), bytes, 0);
  return slots_.bytes.first(bytes);
}

// The heaps in one buffer start at different descriptors, and share the driver's reserved range at its end:
//   | descriptor 0 | descriptor 1 | ... | reserved |
void ResultBuffer::bindHeap(VkCommandBuffer commands, uint32_t slot) {
  constexpr VkDeviceSize kDescriptorBytes = 4 << 20;  // far below the least maxResourceHeapSize
  const VkPhysicalDeviceDescriptorHeapPropertiesEXT& limits = device_.heapProperties();
  const VkDeviceSize alignment = std::max({limits.resourceHeapAlignment, limits.bufferDescriptorAlignment,
                                           limits.imageDescriptorAlignment, VkDeviceSize{1}});
  const VkDeviceSize stride = alignUp(std::max<VkDeviceSize>(limits.bufferDescriptorSize, 1), alignment);
  const uint64_t perBuffer = std::max<uint64_t>(kDescriptorBytes / stride, 1);
  const uint64_t number = descriptorsUsed_++;
  if (number / perBuffer == heaps_.size()) {
    heaps_.emplace_back(device_, alignment + perBuffer * stride + limits.minResourceHeapReservedRange,
                        VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT);
  }
  const MappedBuffer& heap = heaps_[number / perBuffer];
  const VkDeviceAddress first = alignUp(heap.address, alignment) + number % perBuffer * stride;
  const VkDeviceSize untilReserved = (perBuffer - number % perBuffer) * stride;

  const VkDeviceAddressRangeEXT range{slots_.address + slot, largestSlot_};
  VkResourceDescriptorInfoEXT descriptor{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT, nullptr,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
  descriptor.data.pAddressRange = &range;
  const VkHostAddressRangeEXT place{&heap.bytes[first - heap.address],
                                    static_cast<size_t>(limits.bufferDescriptorSize)};
  check(vkWriteResourceDescriptorsEXT(device_.handle(), 1, &descriptor, &place), "vkWriteResourceDescriptorsEXT");
  const VkBindHeapInfoEXT info{VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT,
                               nullptr,
                               {first, untilReserved + limits.minResourceHeapReservedRange},
                               untilReserved,
                               limits.minResourceHeapReservedRange};
  vkCmdBindResourceHeapEXT(commands, &info);
}

}  // namespace pushtrace::replay::probing
