// Where each buffer lies in host-visible memory, by handle, by view and by device address.
#pragma once

#include <map>
#include <thread>

#include "capture/full/mapped_memory.h"

namespace pushtrace::capture {

struct BufferRange {
  VkBuffer buffer = VK_NULL_HANDLE;
  VkDeviceSize offset = 0;
  VkDeviceSize size = VK_WHOLE_SIZE;
};

class Buffers {
 public:
  explicit Buffers(MappedMemory& memory) : memory_(memory) {}

  void after(const proto::args::CreateBuffer& call);
  void before(const proto::args::DestroyBuffer& call);
  void after(const proto::args::BindBufferMemory& call);
  void after(const proto::args::BindBufferMemory2& call);
  void after(const proto::args::GetBufferDeviceAddress& call);
  void after(const proto::args::CreateBufferView& call);
  void before(const proto::args::DestroyBufferView& call);

  // It has no allocation unless the host can see it.
  MemoryRange locate(const BufferRange& range);
  // Their buffers are null if there is none.
  BufferRange ofView(VkBufferView view);
  BufferRange atAddress(VkDeviceAddress address);
  // Adds the host-visible buffers that have an address, by the thread that asked for it.
  void listAddressed(std::vector<MemoryRange>& byThisThread, std::vector<MemoryRange>& byOthers);

 private:
  struct Buffer {
    VkDeviceSize size = 0;
    Content content = Content::kData;
    MemoryRange place;
    VkDeviceAddress address = 0;
    std::thread::id addressedBy;
  };

  MappedMemory& memory_;
  std::mutex mutex_;
  std::unordered_map<VkBuffer, Buffer> buffers_;
  std::unordered_map<VkBufferView, BufferRange> views_;
  std::map<VkDeviceAddress, BufferRange, std::greater<>> addresses_;
};

}  // namespace pushtrace::capture
