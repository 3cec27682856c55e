// One host-visible allocation and its shadow: a copy of the bytes that a replay will have at this point of the trace.
// A byte that differs from the shadow was written by the host, unless the GPU was due to write it.
#pragma once

#include <memory>

#include "capture/full/write_runs.h"
#include "capture/os/page_watch.h"
#include "common/file.h"
#include "common/interval_map.h"

namespace pushtrace::capture {

enum class Content : uint8_t {
  kData,      // a buffer or a linear image
  kReadback,  // a buffer that the GPU can only write
  kOpaque,    // an image whose bytes mean nothing to the host, or to another driver
};

class Allocation {
 public:
  Allocation(uint64_t size, bool coherent, WriteRuns::Sink sink)
      : size_(size), coherent_(coherent), sink_(std::move(sink)) {}

  // VK_WHOLE_SIZE, and anything else past the end, stops at the end.
  [[nodiscard]] Interval clamp(uint64_t offset, uint64_t size) const;
  [[nodiscard]] Interval mapped() const { return mapped_; }

  void bind(Interval range, Content content);
  void unbind(Interval range, Content content);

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
  void recordInherited(const IntervalSet& ranges, WriteRuns& runs);
  void recordChanges(Interval range, bool exact, WriteRuns& runs);
  void adopt(const IntervalSet& written);

  const uint64_t size_;
  const bool coherent_;
  const WriteRuns::Sink sink_;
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

}  // namespace pushtrace::capture
