// Follows a device's host-visible allocations, and records what the host writes to them.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <unordered_map>
#include <vector>

#include "capture/full/dirty_pages.h"
#include "common/file.h"
#include "common/interval_map.h"
#include "common/intervals.h"
#include "proto/calls.h"
#include "proto/wire/wire.h"

namespace pushtrace::capture {

class Device;
class Losses;

// Gathers changed bytes of one allocation into ptWriteMemory records.
class MemoryWriteEncoder {
 public:
  // Gets all but the device and the memory filled in.
  using Sink = std::function<void(proto::args::WriteMemory)>;

  // Bytes are taken from the shadow, not from the mapping: a racing write must not be in one and miss the other.
  MemoryWriteEncoder(const uint8_t* shadow, const Sink& sink) : shadow_(shadow), sink_(sink) {}

  void add(Interval run);
  void flush();
  [[nodiscard]] bool any() const { return any_; }

 private:
  const uint8_t* shadow_;
  const Sink& sink_;
  Interval span_;  // from the first run to the last
  std::vector<uint32_t> gaps_;
  std::vector<uint32_t> lengths_;
  proto::Buffer data_;
  bool any_ = false;
};

MemoryWriteEncoder::Sink writeRecorder(Device& device, VkDeviceMemory memory);

enum class ResourceKind : uint8_t {
  kData,         // a buffer or a linear image
  kReadback,     // a buffer that the GPU can only write
  kDescriptors,  // a descriptor heap or descriptor buffer
  kOpaque,       // an image or acceleration structure whose bytes mean nothing to the host, or to another driver
};

// One host-visible allocation and its shadow: a copy of the bytes that a replay will have at this point of the trace.
// A byte that differs from the shadow was written by the host, unless the GPU was due to write it.
class Allocation {
 public:
  Allocation(uint64_t size, bool coherent, MemoryWriteEncoder::Sink sink, OtherWriters others = OtherWriters::kNone)
      : size_(size), coherent_(coherent), others_(others), sink_(std::move(sink)) {}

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

  // The steps of a scan, for whoever scans many: see DirtyPages. The last returns whether anything had changed.
  uint64_t lookAtRecentPages() { return isScanned() ? pages_->lookAtRecent() : 0; }
  void lookAtAllPages();
  bool recordWrites();
  [[nodiscard]] bool watched() const { return isScanned() && pages_->watched(); }
  // Until anything else is done with it, a scan can find only what lookAtAllPages() does.
  [[nodiscard]] bool resting() const { return !isScanned() || pages_->resting(); }
  // The program has a second address for the same bytes.
  void stopWatching();

  // Whether any of these bytes differ from the shadow.
  [[nodiscard]] bool differs(const IntervalSet& ranges) const;

  // In between, the ranges are not scanned. Afterwards the shadow takes the GPU's bytes without a record.
  void beginGpuWrite(const IntervalSet& ranges);
  void endGpuWrite(const IntervalSet& ranges);
  // A GPU writes past the page tables, so no watch sees it. The next scan compares these all the same.
  void markDirty(const IntervalSet& ranges) { dirty_ |= ranges & mapped_; }
  // For ranges that transfers have finished writing.
  void noteCopies(const IntervalSet& ranges);

 private:
  [[nodiscard]] const uint8_t* host(uint64_t offset) const { return address_ + (offset - mapped_.begin); }
  [[nodiscard]] IntervalSet opaqueWithin(Interval range) const { return opaque_.within(range) - data_.within(range); }
  [[nodiscard]] IntervalSet gpuBytesWithin(Interval range) const;
  [[nodiscard]] bool isScanned() const { return coherent_ && pages_; }
  void recordAllData(Interval range);
  bool record(const IntervalSet& dirty);
  void recordCopiedDescriptors(const IntervalSet& dirty, MemoryWriteEncoder& runs);
  void recordInherited(const IntervalSet& ranges, MemoryWriteEncoder& runs);
  void recordChanges(Interval range, bool exact, MemoryWriteEncoder& runs);
  void adopt(const IntervalSet& written);

  const uint64_t size_;
  const bool coherent_;
  const OtherWriters others_;
  const MemoryWriteEncoder::Sink sink_;
  Mapping shadow_;

  Interval mapped_;
  const uint8_t* address_ = nullptr;
  std::optional<DirtyPages> pages_;  // while it is mapped
  IntervalSet dirty_;                // what may differ from the shadow
  IntervalSet dirtyUnbound_;         // likewise, but under no buffer or linear image, so no scan needs to look

  IntervalMultiset data_;
  IntervalMultiset opaque_;
  IntervalMultiset descriptors_;

  IntervalMultiset inFlight_;
  IntervalSet awaitingAdoption_;  // written by the GPU, and not yet in the host's view
  IntervalSet adopted_;           // the shadow holds, or once held, the GPU's bytes
  // Adopted through a resource that has since been replaced. A replay places the new one afresh, without those bytes,
  // so here "unchanged" does not mean that the replay has it.
  IntervalSet inherited_;
  // Descriptors that a transfer put here. A replay has its own in their place, so the same holds for them.
  IntervalSet copiedDescriptors_;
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
  MappedMemory(Device& device, Losses& losses, const VkPhysicalDeviceMemoryProperties& properties)
      : device_(device), losses_(losses), properties_(properties) {}

  void after(const proto::args::AllocateMemory& call);
  void before(const proto::args::FreeMemory& call);
  void after(const proto::args::MapMemory& call);
  void after(const proto::args::MapMemory2& call);
  void before(const proto::args::FlushMappedMemoryRanges& call);
  void after(const proto::args::InvalidateMappedMemoryRanges& call);

  AllocationId find(VkDeviceMemory memory);
  void unmap(VkDeviceMemory memory);
  MemoryRange bind(VkDeviceMemory memory, Interval bytes, ResourceKind kind);
  void bind(const MemoryRange& range, ResourceKind kind);
  void unbind(const MemoryRange& range, ResourceKind kind);
  Interval mapped(AllocationId id);
  void beginGpuWrite(const MemoryRanges& ranges);
  void endGpuWrite(const MemoryRanges& ranges);
  void markDirty(const MemoryRanges& ranges);
  void noteCopies(const MemoryRanges& ranges);
  // Records all the host's changes. Due before anything that lets the GPU run.
  void scan();

  // Whether a thread other than the calling one has mapped it, or was caught writing to it.
  bool isWrittenByOtherThreads(AllocationId id);
  // For ranges that shaders may have written while the calling thread was held in the layer. Whatever has changed
  // beside them is then another thread's, which may have written inside them too.
  void lookForOtherThreads(const MemoryRanges& inFlight);
  // Tells the user that host writes to the mapped parts of these may be missing.
  void reportLoss(const MemoryRanges& ranges, const char* why);

 private:
  struct Entry {
    template <class... Arguments>
    explicit Entry(VkDeviceMemory memory, Arguments&&... arguments)
        : handle(memory), allocation(std::forward<Arguments>(arguments)...) {}

    VkDeviceMemory handle;
    Allocation allocation;
    const void* imported = nullptr;  // the program's own memory, which it can always write to
    std::thread::id mappedBy;
    bool otherThreadSeen = false;
    uint64_t flights = 0;
  };

  template <class Action>
  void withEntry(AllocationId id, const Action& action);
  void reportLoss(const Entry& entry, const IntervalSet& ranges, const char* why);
  template <class Action>
  void withAllocation(AllocationId id, const Action& action);
  void clear(VkDeviceMemory memory, size_t size) const;

  Device& device_;
  Losses& losses_;
  const VkPhysicalDeviceMemoryProperties properties_;
  std::mutex mutex_;
  uint64_t lastId_ = 0;
  std::unordered_map<VkDeviceMemory, AllocationId> ids_;
  std::unordered_map<AllocationId, Entry> allocations_;
  std::map<AllocationId, Allocation*> awake_;  // all but the resting ones
  bool anyWatched_ = false;
  uint64_t faultsExplained_ =
      0;  // the process's count before all pages were last looked at, and one for each found since
};

}  // namespace pushtrace::capture
