// Gives the device the replay's own descriptors wherever the program had the captured driver's. There are two ways.
//
// Mirrored: the device reads mirrors (descriptor_mirrors.h), which are brought up to date before each batch, from what
// the host wrote and what that batch's transfers will write. This works for any descriptor sizes, and searches nothing
// but heaps.
//
// In place: the device reads the program's own buffers, and descriptors are replaced wherever the host writes them. So
// whatever the device copies, by a transfer or a shader, is already the replay's. This is taken if the device may copy
// descriptors, and the replay's fit where the captured ones were.
#pragma once

#include "replay/portability/descriptor_mirrors.h"

namespace pushtrace::replay::pixels {

struct FollowedAllocation;

// What a recording does with descriptor memory.
struct DescriptorUses {
  struct Transfer {
    std::shared_ptr<FollowedAllocation> target;
    Interval bytes;
    std::shared_ptr<FollowedAllocation> source;
    VkDeviceSize sourceOffset = 0;
    std::vector<uint8_t> pattern;  // in place of a source; it repeats
    bool afterDraws = false;
  };

  static DescriptorUses& of(Recording& recording);

  std::vector<BufferPlace> buffers;  // the bound descriptor buffers

  // The rest is set only in the execution pass, for mirrors.
  std::map<std::shared_ptr<DescriptorBufferMirror>, std::vector<DescriptorBufferMirror::Set>> sets;
  std::vector<Transfer> transfers;
};

class DescriptorMemory {
 public:
  // Throws Error if the device's layouts cannot be adapted to.
  explicit DescriptorMemory(ReplayDevice& device);

  void onAllocated(const DeviceMemory& memory);
  void onDestroyed(const Object& object);
  void define(uint64_t record, ByteSpan captured, bool forHeap, ReplayedDescriptor replayed);

  // These give what to hand the driver.
  VkBindHeapInfoEXT bindHeap(Recording& recording, const BufferPlace& place, const HeapExtent& extent);
  void bindBuffer(Recording& recording, const BufferPlace& place, VkDescriptorBufferBindingInfoEXT& info,
                  proto::Decoder& memory);
  VkDeviceSize bindSet(Recording& recording, const BufferPlace& bound, VkDeviceSize offset,
                       const DescriptorSetLayout& layout);

  void onCopy(Recording& recording, const BufferPlace& source, const BufferPlace& target, VkDeviceSize size);
  // For bytes that come with a command, and repeat up to `size`.
  void onWrite(Recording& recording, ByteSpan pattern, const BufferPlace& target, VkDeviceSize size);
  // `given`, which is `captured` but for its addresses, or a copy in `memory` with the replay's descriptors.
  const void* withDescriptors(proto::Decoder& memory, ByteSpan captured, const void* given,
                              const BufferPlace& target) const;

  void beforeBatch(const Batch& batch);

  [[nodiscard]] VkDeviceAddress addressOf(const Buffer& buffer) const;

 private:
  using HeapKey = std::tuple<uint64_t, VkDeviceSize, HeapExtent>;  // with the buffer's serial, and the offset

  void measureLayouts();
  void chooseWay();
  const SetShapes& shapesOf(const DescriptorSetLayout& layout);
  std::shared_ptr<FollowedAllocation> followed(const BufferPlace& place);
  [[nodiscard]] bool carries(const BufferPlace& place, VkDeviceSize size) const;
  const std::shared_ptr<DescriptorBufferMirror>& mirrorOf(const BufferPlace& place);
  void beforeHostWrite(FollowedAllocation& allocation, VkDeviceSize offset, ByteSpan bytes);
  void replaceInPlace(FollowedAllocation& allocation);
  void transfer(const DescriptorUses::Transfer& transfer, bool afterDraws);
  void doubt(const char* subject, const std::string& detail) const;

  ReplayDevice& device_;
  const DescriptorPlan& plan_;
  bool inPlace_ = false;
  bool laidOutAlike_ = true;  // of descriptor buffers
  VkDeviceSize setScale_ = 1;
  uint64_t record_ = 0;  // in hand
  DescriptorCatalog catalog_;
  std::map<uint64_t, SetShapes> shapes_;                              // by layout
  std::map<uint64_t, std::shared_ptr<FollowedAllocation>> followed_;  // by serial
  std::map<HeapKey, std::shared_ptr<HeapMirror>> heaps_;
  std::map<uint64_t, std::shared_ptr<DescriptorBufferMirror>> buffers_;
};

}  // namespace pushtrace::replay::pixels
