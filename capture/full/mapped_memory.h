// Follows a device's host-visible allocations, and records what the host writes to them.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "capture/os/page_watch.h"
#include "common/file.h"
#include "common/interval_map.h"
#include "common/intervals.h"
#include "proto/calls.h"
#include "proto/wire/wire.h"

namespace pushtrace::capture {

class Device;

// Gathers changed bytes of one allocation into ptWriteMemory records.
class MemoryWriteEncoder {
 public:
  // Gets all but the device and the memory filled in.
  using Sink = std::function<void(proto::args::WriteMemory)>;

  // Bytes are taken from the shadow, not from the mapping: a racing write must not be in one and miss the other.
  MemoryWriteEncoder(const uint8_t* shadow, const Sink& sink) : shadow_(shadow), sink_(sink) {}

  void add(Interval run);
  void flush();

 private:
  const uint8_t* shadow_;
  const Sink& sink_;
  Interval span_;  // from the first run to the last
  std::vector<uint32_t> gaps_;
  std::vector<uint32_t> lengths_;
  proto::Buffer data_;
};

enum class ResourceKind : uint8_t {
  kData,      // a buffer or a linear image
  kReadback,  // a buffer that the GPU can only write
  kOpaque,    // an image whose bytes mean nothing to the host, or to another driver
};

// One host-visible allocation and its shadow: a copy of the bytes that a replay will have at this point of the trace.
// A byte that differs from the shadow was written by the host, unless the GPU was due to write it.
class Allocation {
 public:
  Allocation(uint64_t size, bool coherent, MemoryWriteEncoder::Sink sink)
      : size_(size), coherent_(coherent), sink_(std::move(sink)) {}

  // VK_WHOLE_SIZE, and anything else past the end, stops at the end.
  [[nodiscard]] Interval clamp(uint64_t offset, uint64_t size) const;
  [[nodiscard]] Interval mapped() const { return mapped_; }

  void bind(Interval range, ResourceKind kind);
  void unbind(Interval range, ResourceKind kind);

  void map(Interval range, void* address);
  void unmap();
  void flush(Interval range);
  void invalidate(Interval range);
  // Records what the host has changed of all that the GPU can see.
  void scan();

  // In between, the ranges are not scanned. Afterwards the shadow takes the GPU's bytes without a record.
  void beginGpuWrite(const IntervalSet& ranges);
  void endGpuWrite(const IntervalSet& ranges);

 private:
  [[nodiscard]] const uint8_t* host(uint64_t offset) const { return address_ + (offset - mapped_.begin); }
  [[nodiscard]] IntervalSet opaqueWithin(Interval range) const { return opaque_.within(range) - data_.within(range); }
  [[nodiscard]] IntervalSet gpuBytesWithin(Interval range) const;
  void findDirtyPages();
  void record(const IntervalSet& wanted);
  void recordInherited(const IntervalSet& ranges, MemoryWriteEncoder& runs);
  void recordChanges(Interval range, bool exact, MemoryWriteEncoder& runs);
  void adopt(const IntervalSet& written);

  const uint64_t size_;
  const bool coherent_;
  const MemoryWriteEncoder::Sink sink_;
  Mapping shadow_;

  Interval mapped_;
  const uint8_t* address_ = nullptr;
  std::unique_ptr<os::PageWatch> watch_;
  unsigned scansBeforeWatch_ = 0;
  IntervalSet dirty_;  // what may differ from the shadow

  IntervalMultiset data_;
  IntervalMultiset opaque_;

  IntervalMultiset inFlight_;
  IntervalSet awaitingAdoption_;  // written by the GPU, and not yet in the host's view
  IntervalSet adopted_;           // the shadow holds, or once held, the GPU's bytes
  // Adopted through a resource that has since been replaced. A replay places the new one afresh, without those bytes,
  // so here "unchanged" does not mean that the replay has it.
  IntervalSet inherited_;
};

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
  MemoryRange bind(VkDeviceMemory memory, Interval bytes, ResourceKind kind);
  void unbind(const MemoryRange& range, ResourceKind kind);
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
