// The mapped buffer that the stand-in shaders write to. Telling a draw its slot must take no push. So a draw with a
// layout gets it as a dynamic offset, and a draw with push data gets a descriptor heap that starts with it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "replay/probe/probe_device.h"

namespace pushtrace::replay::probing {

// It has a device address if the device has descriptor heaps.
struct MappedBuffer {
  MappedBuffer() = default;
  MappedBuffer(const ProbeDevice& device, VkDeviceSize size, VkBufferUsageFlags usage);

  Unique<VkDeviceMemory> memory;
  Unique<VkBuffer> buffer;
  std::span<uint8_t> bytes;
  VkDeviceAddress address = 0;
};

class ResultBuffer {
 public:
  explicit ResultBuffer(const ProbeDevice& device);

  [[nodiscard]] VkDescriptorSetLayout setLayout() const { return setLayout_.get(); }
  [[nodiscard]] VkDescriptorSet set() const { return set_; }

  // Makes room for slots of `bytes` in all and zeroes them. No command buffer may still use the set or the heaps.
  std::span<const uint8_t> prepare(uint32_t bytes);
  // Binds a resource heap whose first descriptor is the slot.
  void bindHeap(VkCommandBuffer commands, uint32_t slot);

 private:
  const ProbeDevice& device_;
  VkDeviceSize largestSlot_;
  Unique<VkDescriptorSetLayout> setLayout_;
  Unique<VkDescriptorPool> pool_;
  VkDescriptorSet set_ = VK_NULL_HANDLE;
  MappedBuffer slots_;
  std::vector<MappedBuffer> heaps_;
  uint64_t descriptorsUsed_ = 0;
};

}  // namespace pushtrace::replay::probing
