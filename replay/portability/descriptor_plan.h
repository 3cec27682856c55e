// What the pre-flight finds out and decides about descriptor heaps and descriptor buffers; see descriptor_memory.h.
// Bytes go by their allocation's serial and their offset in it, since buffers may alias.
#pragma once

#include "replay/portability/device_support.h"
#include "replay/portability/set_shapes.h"

namespace pushtrace::replay::pixels {

inline constexpr VkBufferUsageFlags2 kDescriptorBufferUsage =
    VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
    VK_BUFFER_USAGE_PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_BIT_EXT;

// A place in a buffer.
struct BufferPlace {
  std::shared_ptr<Buffer> buffer;
  VkDeviceSize offset = 0;

  [[nodiscard]] uint64_t allocation() const { return buffer->memory ? buffer->memory->serial : 0; }
  [[nodiscard]] Interval inAllocation(VkDeviceSize size) const {
    return {buffer->offset + offset, buffer->offset + offset + size};
  }
};

struct HeapExtent {
  bool samplers = false;
  VkDeviceSize size = 0;
  Interval reserved;

  auto operator<=>(const HeapExtent&) const = default;
};

class DescriptorPlan {
 public:
  struct Layout {
    VkDescriptorSetLayoutCreateFlags flags = 0;
    std::vector<SetBinding> bindings;
    VkDeviceSize capturedSize = 0;
    std::vector<VkDeviceSize> capturedOffsets;  // one for each binding
    bool described = false;
    bool used = false;
  };

  // The first call asks the device.
  const DescriptorSizes& offeredBy(const DeviceSupport& support);

  void noteDescriptor(VkDescriptorType type, bool forHeap, VkDeviceSize size);
  void noteHeap(const BufferPlace& place, const HeapExtent& extent);
  void noteDescriptorBuffer(const BufferPlace& place);
  void noteSetOffset(VkDeviceSize offsetInBuffer) { setOffsetBits_ |= offsetInBuffer; }
  // `source` has no buffer if the bytes come with the command.
  void noteTransfer(const BufferPlace& source, const BufferPlace& target, VkDeviceSize size);

  // After the support's own finish(). The rest is for after this.
  void finish(const DeviceSupport& support, const std::unordered_set<uint64_t>& hostMemories);

  [[nodiscard]] bool used() const { return !bound_.empty() || !heapSizes_.empty() || !bufferTypes_.empty(); }
  // The replay's heap for a captured one.
  [[nodiscard]] HeapExtent extentFor(const HeapExtent& heap) const;
  // Descriptors of that type lie at multiples of this in a captured heap.
  [[nodiscard]] VkDeviceSize stepInHeap(VkDescriptorType type) const;
  [[nodiscard]] VkDeviceSize stepInHeap(bool samplers) const;
  // What the offsets of sets need to be multiplied by to be aligned for the device.
  [[nodiscard]] VkDeviceSize scaleForSetOffsets() const;

  bool enabled = false;  // the program has either extension
  DescriptorSizes captured;
  DescriptorSizes offered;
  std::map<uint64_t, Layout> layouts;  // by serial; those for descriptor buffers
  uint64_t pushDataLimit = 0;          // the device's

  std::map<VkDescriptorType, VkDeviceSize> replayedHeapSizes;
  VkDeviceSize heapScale = 1;
  VkDeviceSize heapDataOffset = 0;  // where a scaled resource heap has its plain bytes
  bool heapsHoldData = false;
  bool fitsInPlace = true;  // as far as can be told without a device

  std::map<uint64_t, IntervalSet> carriers;  // heaps, descriptor buffers, and all that is copied into them
  std::set<uint64_t> transferTargets;        // the allocations among those that transfers write to
  std::string shaderWritable;                // the first such buffer that a shader could write, described
  std::string onlyShaderWritable;            // likewise, which nothing else writes

 private:
  struct Bound {
    std::string name;
    uint64_t allocation;
    IntervalSet bytes;
    VkBufferUsageFlags2 usage;
  };

  struct Transfers {
    Interval source;
    Interval target;
  };

  void noteBound(const BufferPlace& place, VkDeviceSize size);
  void findCarriers(const DeviceSupport& support, const std::unordered_set<uint64_t>& hostMemories);
  void planHeaps(const DeviceSupport& support);
  void planDescriptorBuffers(const DeviceSupport& support);

  bool asked_ = false;
  HeapUse heapUse_;
  std::map<VkDescriptorType, VkDeviceSize> heapSizes_;  // the smallest that was captured
  std::set<VkDescriptorType> bufferTypes_;
  std::set<HeapExtent> heaps_;
  std::map<uint64_t, Bound> bound_;  // by buffer
  uint64_t setOffsetBits_ = 0;
  // By target allocation, stretch of it and source allocation, so that a long trace has no more than a short one.
  std::map<std::array<uint64_t, 3>, Transfers> transfers_;
};

}  // namespace pushtrace::replay::pixels
