// A buffer of the replayer's own that the device reaches by its address.
#pragma once

#include "replay/portability/replay_device.h"

namespace pushtrace::replay::pixels {

class OwnBuffer {
 public:
  // No device may ask more of scratch memory, acceleration structures or shader binding tables.
  static constexpr VkDeviceSize kAlignment = 256;

  // Throws Error if the device has no room.
  OwnBuffer(ReplayDevice& device, VkDeviceSize size, VkBufferUsageFlags usage, bool forHost);

  [[nodiscard]] VkBuffer handle() const { return buffer_.get(); }
  // These three describe an aligned part of it.
  [[nodiscard]] VkDeviceSize size() const { return size_; }
  [[nodiscard]] VkDeviceAddress address() const { return address_; }
  [[nodiscard]] uint8_t* mapped() const { return mapped_; }  // only `forHost`

 private:
  std::shared_ptr<Suballocation> memory_;
  Unique<VkBuffer> buffer_;
  VkDeviceSize size_;
  VkDeviceAddress address_ = 0;
  uint8_t* mapped_ = nullptr;
};

}  // namespace pushtrace::replay::pixels
