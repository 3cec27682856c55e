// Where buffers and images lie in host-visible memory.
#pragma once

#include <atomic>
#include <map>
#include <thread>
#include <unordered_set>

#include "capture/full/mapped_memory.h"
#include "proto/codec/footprint.h"

namespace pushtrace::capture {

// Those that copies and linear layouts name: planes, depth and stencil, or colour.
std::vector<VkImageAspectFlags> aspectsOf(VkFormat format);

struct BufferRange {
  VkBuffer buffer = VK_NULL_HANDLE;
  VkDeviceSize offset = 0;
  VkDeviceSize size = VK_WHOLE_SIZE;
};

// Where each buffer lies in host-visible memory, by handle, by view and by device address.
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
  void before(const proto::args::QueueBindSparse& call);

  // It has no allocation unless the host can see it. A sparse buffer stands in for one, until resolveSparse().
  MemoryRange locate(const BufferRange& range);
  // Their buffers are null if there is none.
  BufferRange ofView(VkBufferView view);
  BufferRange atAddress(VkDeviceAddress address);
  // Whether a thread other than the calling one asked for its address.
  bool isAddressedByOtherThread(VkBuffer buffer);
  // Replaces the ranges of sparse buffers with those of the memory that is bound there.
  void resolveSparse(std::vector<MemoryRange>& ranges);
  // Adds the host-visible buffers that have an address, by the thread that asked for it.
  void listAddressed(std::vector<MemoryRange>& byThisThread, std::vector<MemoryRange>& byOthers);

 private:
  struct Buffer {
    VkDeviceSize size = 0;
    ResourceKind kind = ResourceKind::kData;
    MemoryRange place;
    VkDeviceAddress address = 0;
    std::thread::id addressedBy;
  };

  using SparsePages = std::map<uint64_t, MemoryRange>;  // those in host-visible memory, by their offset in the buffer

  void unbindPages(SparsePages& pages, Interval bytes);

  MappedMemory& memory_;
  std::mutex mutex_;
  std::unordered_map<VkBuffer, Buffer> buffers_;
  std::atomic<bool> anySparse_ = false;
  AllocationId lastSparse_{UINT64_MAX};  // these count down, far from the real ones
  std::map<AllocationId, SparsePages> sparse_;
  std::unordered_map<VkBufferView, BufferRange> views_;
  std::map<VkDeviceAddress, BufferRange, std::greater<>> addresses_;
};

// Each image's shape and place in memory. Records ptDescribeImage, since a replay cannot ask the captured driver.
class Images {
 public:
  Images(Device& device, MappedMemory& memory) : device_(device), memory_(memory) {}

  void after(const proto::args::CreateImage& call);
  void before(const proto::args::DestroyImage& call);
  void after(const proto::args::BindImageMemory& call);
  void after(const proto::args::BindImageMemory2& call);
  void after(const proto::args::CreateSwapchainKHR& call);
  void after(const proto::args::GetSwapchainImagesKHR& call);

  // It has no allocation unless the image is linear and the host can see it.
  MemoryRange locate(VkImage image);
  // The same for every image that is an attachment or storage image. Which work writes these is not followed.
  std::vector<MemoryRange> locateRenderedTo();
  // The bytes that a copy takes in a buffer or in host memory.
  uint64_t copySize(VkImage image, VkImageSubresourceLayers subresource, VkExtent3D extent, uint32_t rowLength,
                    uint32_t imageHeight);

 private:
  struct Image {
    VkImageCreateInfo info{};  // its pointers are not to be followed
    MemoryRange place;

    [[nodiscard]] ResourceKind kind() const {
      return info.tiling == VK_IMAGE_TILING_LINEAR ? ResourceKind::kData : ResourceKind::kOpaque;
    }
  };

  void bind(VkImage handle, VkDeviceMemory memory, VkDeviceSize offset);
  void describe(VkImage handle, const VkImageCreateInfo& info, VkDeviceSize size);

  Device& device_;
  MappedMemory& memory_;
  std::mutex mutex_;
  std::unordered_map<VkImage, Image> images_;
  std::unordered_set<VkImage> renderedTo_;
  std::unordered_map<VkSwapchainKHR, VkImageCreateInfo> swapchains_;
};

}  // namespace pushtrace::capture
