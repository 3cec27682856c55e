// Follows a device's host-visible allocations, and records what the host writes to them.
#pragma once

#include <map>
#include <mutex>
#include <unordered_map>

#include "capture/full/allocation.h"

namespace pushtrace::capture {

class Device;

// Of a host-visible allocation. Unlike a handle it is never used again: buffers and batches may outlive their memory.
enum class AllocationId : uint64_t { kNone };

struct MemoryRange {
  AllocationId allocation = AllocationId::kNone;
  Interval bytes;
};

using MemoryRanges = std::map<AllocationId, IntervalSet>;  // none is empty

// Ranges of memory that the host cannot see, or that is freed, are accepted and ignored.
class MappedMemory {
 public:
  MappedMemory(Device& device, const VkPhysicalDeviceMemoryProperties& properties)
      : device_(device), properties_(properties) {}

  void after(const proto::args::AllocateMemory& call);
  void before(const proto::args::FreeMemory& call);
  void after(const proto::args::MapMemory& call);
  void after(const proto::args::MapMemory2& call);
  void before(const proto::args::FlushMappedMemoryRanges& call);
  void after(const proto::args::InvalidateMappedMemoryRanges& call);

  AllocationId find(VkDeviceMemory memory);
  void unmap(VkDeviceMemory memory);
  MemoryRange bind(VkDeviceMemory memory, Interval bytes, Content content);
  void unbind(const MemoryRange& range, Content content);
  Interval mapped(AllocationId id);
  void beginGpuWrite(const MemoryRanges& ranges);
  void endGpuWrite(const MemoryRanges& ranges);
  // Records all the host's changes. Due before anything that lets the GPU run.
  void scan();

 private:
  template <class Action>
  void withAllocation(AllocationId id, const Action& action);
  void clear(VkDeviceMemory memory, size_t size) const;

  Device& device_;
  const VkPhysicalDeviceMemoryProperties properties_;
  std::mutex mutex_;
  uint64_t lastId_ = 0;
  std::unordered_map<VkDeviceMemory, AllocationId> ids_;
  std::unordered_map<AllocationId, Allocation> allocations_;
  std::map<AllocationId, Allocation*> mapped_;
};

}  // namespace pushtrace::capture
