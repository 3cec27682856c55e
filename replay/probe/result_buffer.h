// The mapped buffer that the stand-in shaders write to. A draw gets its slot as a dynamic offset, because that reaches
// every stage and takes no push constant.
#pragma once

#include <cstdint>
#include <span>

#include "replay/probe/probe_device.h"

namespace pushtrace::replay::probing {

class ResultBuffer {
 public:
  explicit ResultBuffer(const ProbeDevice& device);

  [[nodiscard]] VkDescriptorSetLayout setLayout() const { return setLayout_.get(); }
  [[nodiscard]] VkDescriptorSet set() const { return set_; }

  // Makes room for slots of `bytes` in all and zeroes them. No command buffer may still use the set.
  std::span<const uint8_t> prepare(uint32_t bytes);

 private:
  void allocate(VkDeviceSize size);

  const ProbeDevice& device_;
  VkDeviceSize largestSlot_;
  Unique<VkDescriptorSetLayout> setLayout_;
  Unique<VkDescriptorPool> pool_;
  VkDescriptorSet set_ = VK_NULL_HANDLE;
  Unique<VkDeviceMemory> memory_;
  Unique<VkBuffer> buffer_;
  std::span<uint8_t> mapped_;
};

}  // namespace pushtrace::replay::probing
