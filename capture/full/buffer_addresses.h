// Finds the buffer behind a device address. A trace names that buffer, which means the same on any device.
#pragma once

#include <mutex>
#include <shared_mutex>
#include <unordered_map>

#include "capture/full/resources.h"

namespace pushtrace::capture {

class BufferAddresses {
 public:
  void after(const proto::args::CreateBuffer& call);
  void after(const proto::args::GetBufferDeviceAddress& call);
  void before(const proto::args::DestroyBuffer& call);

  // Among buffers that share their memory, one that holds the whole range and has `usage` goes first. The range is cut
  // at the buffer's end. Its buffer is null if none holds the address.
  BufferRange find(VkDeviceAddress address, VkDeviceSize size, VkBufferUsageFlags2 usage);

 private:
  struct Buffer {
    VkDeviceSize size = 0;
    VkBufferUsageFlags2 usage = 0;
    VkDeviceAddress address = 0;
  };

  std::shared_mutex mutex_;
  std::unordered_map<VkBuffer, Buffer> buffers_;  // those that may have an address
  IntervalMap<VkBuffer> ranges_;
};

}  // namespace pushtrace::capture
