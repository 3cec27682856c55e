// Follows a device's host-visible allocations, and records what the host writes to them.
#pragma once

#include <mutex>
#include <unordered_map>

#include "capture/full/allocation.h"

namespace pushtrace::capture {

class Device;

struct MemoryRange {
  VkDeviceMemory memory = VK_NULL_HANDLE;
  Interval bytes;
};

// Ranges of memory that the host cannot see are accepted and ignored.
class MappedMemory {
 public:
  MappedMemory(Device& device, const VkPhysicalDeviceMemoryProperties& properties)
      : device_(device), properties_(properties) {}

  void after(const proto::args::AllocateMemory& call);
  void before(const proto::args::FreeMemory& call);
  void after(const proto::args::MapMemory& call);
  void after(const proto::args::MapMemory2& call);
  void before(const proto::args::UnmapMemory& call);
  void before(const proto::args::UnmapMemory2& call);
  void before(const proto::args::FlushMappedMemoryRanges& call);
  void after(const proto::args::InvalidateMappedMemoryRanges& call);

  // False if the host cannot see the memory.
  bool bind(const MemoryRange& range, Content content);
  void unbind(const MemoryRange& range, Content content);
  bool isMapped(const MemoryRange& range);
  void beginGpuWrite(const MemoryRange& range);
  void endGpuWrite(const MemoryRange& range);
  // Records all the host's changes. Due before anything that lets the GPU run.
  void scan();

 private:
  template <class Action>
  bool withAllocation(VkDeviceMemory memory, const Action& action);
  void clear(VkDeviceMemory memory, size_t size) const;

  Device& device_;
  const VkPhysicalDeviceMemoryProperties properties_;
  std::mutex mutex_;
  std::unordered_map<VkDeviceMemory, Allocation> allocations_;
};

}  // namespace pushtrace::capture
