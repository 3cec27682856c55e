#include "capture/full/mapped_memory.h"

#include <algorithm>
#include <array>

#include "capture/full/losses.h"
#include "capture/layer/device.h"
#include "common/error.h"
#include "proto/limits.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constexpr size_t kBlockBytes = 4096;
constexpr uint64_t kSmallestHuge = 32 * proto::kMiB;  // of a shadow: its first comparison would fault on every page

// Calls `found` for each run of units in which two blocks differ. Runs with at most `joinedGap` between them are one.
template <class Unit, class Found>
void forEachDifference(const uint8_t* left, const uint8_t* right, size_t size, size_t joinedGap, const Found& found) {
  Interval run;
  for (size_t at = 0; at < size; at += sizeof(Unit)) {
    if (proto::load<Unit>(left + at) == proto::load<Unit>(right + at)) continue;
    if (run.empty() || at - run.end > joinedGap) {
      found(run);
      run.begin = at;
    }
    run.end = at + sizeof(Unit);
  }
  found(run);
}

}  // namespace

void MemoryWriteEncoder::add(Interval run) {
  constexpr size_t kRecordBytes = size_t{256} * 1024;
  any_ = any_ || !run.empty();
  while (run.begin < run.end) {
    const bool follows = run.begin >= span_.end && run.begin - span_.end <= UINT32_MAX;
    if (!follows || data_.size() + 8 * gaps_.size() >= kRecordBytes) flush();
    if (gaps_.empty()) span_ = {run.begin, run.begin};
    if (gaps_.empty() || run.begin != span_.end) {
      gaps_.push_back(static_cast<uint32_t>(run.begin - span_.end));
      lengths_.push_back(0);
    }
    const auto size = static_cast<uint32_t>(std::min<uint64_t>(run.size(), kRecordBytes));
    lengths_.back() += size;
    data_.append({shadow_ + run.begin, size});
    span_.end = run.begin += size;
  }
}

void MemoryWriteEncoder::flush() {
  if (gaps_.empty()) return;
  sink_({.offset = span_.begin,
         .runCount = static_cast<uint32_t>(gaps_.size()),
         .pGaps = gaps_.data(),
         .pLengths = lengths_.data(),
         .dataSize = static_cast<uint32_t>(data_.size()),
         .pData = data_.data()});
  gaps_.clear();
  lengths_.clear();
  data_.clear();
}

MemoryWriteEncoder::Sink writeRecorder(Device& device, VkDeviceMemory memory) {
  return [&device, memory](args::WriteMemory write) {
    write.device = device.handle;
    write.memory = memory;
    device.record(write);
  };
}

Interval Allocation::clamp(uint64_t offset, uint64_t size) const {
  const uint64_t begin = std::min(offset, size_);
  return {begin, begin + std::min(size, size_ - begin)};
}

IntervalSet Allocation::gpuBytesWithin(Interval range) const {
  return (adopted_ & range) | (awaitingAdoption_ & range);
}

void Allocation::bind(Interval range, ResourceKind kind) {
  if (kind == ResourceKind::kData || kind == ResourceKind::kDescriptors) {
    inherited_ |= gpuBytesWithin(range) - data_.within(range);
  }
  if (kind == ResourceKind::kDescriptors) descriptors_.add(range);
  if (kind == ResourceKind::kOpaque) return opaque_.add(range);
  data_.add(range);
  dirty_ |= dirtyUnbound_ & range;
  dirtyUnbound_ -= range;
}

// Which work wrote an opaque image is not followed, so all that it leaves behind is the GPU's.
void Allocation::unbind(Interval range, ResourceKind kind) {
  if (kind == ResourceKind::kDescriptors) {
    descriptors_.remove(range);
    copiedDescriptors_ -= IntervalSet(range) - descriptors_.within(range);
  }
  if (kind != ResourceKind::kOpaque) return data_.remove(range);
  const IntervalSet pixels = opaqueWithin(range);
  opaque_.remove(range);
  awaitingAdoption_ |= pixels;
  inherited_ |= pixels;
  adopt(pixels & mapped_);
}

void Allocation::map(Interval range, void* address) {
  if (size_ > SIZE_MAX) throw Error("an allocation is too large to follow in a 32-bit program");
  if (shadow_.data() == nullptr) {
    using Pages = Mapping::Pages;
    shadow_ = Mapping::anonymous(static_cast<size_t>(size_), size_ >= kSmallestHuge ? Pages::kHuge : Pages::kSmall);
  }
  mapped_ = range;
  address_ = static_cast<const uint8_t*>(address);
  dirty_ = range;
  pages_.emplace(address_, range, others_);
  adopt(awaitingAdoption_ & range);
}

// This is the last chance to see bytes that were written ahead of their resource's binding.
void Allocation::unmap() {
  if (coherent_) recordAllData(mapped_);
  pages_.reset();
  mapped_ = {};
  dirty_ = dirtyUnbound_ = {};
}

void Allocation::flush(Interval range) {
  if (!coherent_) recordAllData(range);
}

// Whatever the host wrote here and did not flush is lost by this call anyway.
void Allocation::invalidate(Interval range) {
  if (!coherent_) adopt((gpuBytesWithin(range) & mapped_) - inFlight_.within(range));
}

void Allocation::scan() {
  lookAtAllPages();
  recordWrites();
}

void Allocation::lookAtAllPages() {
  if (isScanned()) pages_->lookAt(mapped_);
}

bool Allocation::recordWrites() {
  if (!isScanned()) return false;
  dirty_ |= pages_->take();
  IntervalSet bound;
  for (const Interval& range : dirty_) bound |= data_.within(range);
  if (bound != dirty_) {
    dirtyUnbound_ |= dirty_ - bound;
    dirty_ = bound;
  }
  return record(bound);
}

// Bound or not.
void Allocation::recordAllData(Interval range) {
  if (!pages_) return;
  pages_->lookAt(range);
  dirty_ |= pages_->take();
  dirty_ |= std::exchange(dirtyUnbound_, {});
  record((dirty_ & range) - opaqueWithin(range));
}

void Allocation::stopWatching() {
  if (pages_) pages_->stopWatching();
}

bool Allocation::differs(const IntervalSet& ranges) const {
  return std::ranges::any_of(ranges & mapped_, [&](const Interval& range) {
    return std::memcmp(shadow_.data() + range.begin, host(range.begin), static_cast<size_t>(range.size())) != 0;
  });
}

void Allocation::beginGpuWrite(const IntervalSet& ranges) {
  for (const Interval& range : ranges) inFlight_.add(range);
}

void Allocation::endGpuWrite(const IntervalSet& ranges) {
  for (const Interval& range : ranges) inFlight_.remove(range);
  awaitingAdoption_ |= ranges;
  inherited_ -= ranges;
  adopt(ranges & mapped_);
}

// In non-coherent memory the host may not see what was copied.
void Allocation::noteCopies(const IntervalSet& ranges) {
  if (coherent_) copiedDescriptors_ |= ranges & descriptors_.within(ranges.hull());
}

void Allocation::adopt(const IntervalSet& written) {
  if (written.empty()) return;
  for (const Interval& range : written) {
    std::memcpy(shadow_.data() + range.begin, host(range.begin), static_cast<size_t>(range.size()));
  }
  adopted_ |= written;
  awaitingAdoption_ -= written;
}

bool Allocation::record(const IntervalSet& dirty) {
  const IntervalSet ranges = dirty - inFlight_.within(dirty.hull());
  if (ranges.empty()) return false;
  dirty_ -= ranges;
  MemoryWriteEncoder runs(shadow_.data(), sink_);
  recordCopiedDescriptors(ranges, runs);
  // Apart, so that a write to a new buffer does not bring in the dead bytes around it.
  if (const IntervalSet inherited = inherited_ & ranges; !inherited.empty()) {
    const IntervalSet bound = data_.within(inherited.hull());
    recordInherited(inherited & bound, runs);
    recordInherited(inherited - bound, runs);
  }
  for (const Interval& range : ranges - adopted_) recordChanges(range, false, runs);
  for (const Interval& range : ranges& adopted_) recordChanges(range, true, runs);
  runs.flush();
  return runs.any();
}

// Where one descriptor ends is not known, so a copy that the host has written into is recorded from end to end.
void Allocation::recordCopiedDescriptors(const IntervalSet& dirty, MemoryWriteEncoder& runs) {
  IntervalSet copies;
  for (const Interval& copy : copiedDescriptors_) {
    if (dirty.intersects(copy)) copies.add(copy & mapped_);
  }
  if (!copies.empty()) recordInherited(copies - inFlight_.within(copies.hull()), runs);
}

// A range that has changed at all is recorded whole.
void Allocation::recordInherited(const IntervalSet& ranges, MemoryWriteEncoder& runs) {
  std::vector<Interval> changed;
  for (const Interval& range : ranges) {
    const auto size = static_cast<size_t>(range.size());
    if (std::memcmp(shadow_.data() + range.begin, host(range.begin), size) == 0) continue;
    std::memcpy(shadow_.data() + range.begin, host(range.begin), size);
    runs.add(range);
    changed.push_back(range);
  }
  const IntervalSet recorded = IntervalSet::unionOf(std::move(changed));
  inherited_ -= recorded;
  copiedDescriptors_ -= recorded;
  adopted_ -= recorded;
}

// Unless `exact`, runs are widened a little, which is cheaper to store. Beside the GPU's bytes that would leak them.
void Allocation::recordChanges(Interval range, bool exact, MemoryWriteEncoder& runs) {
  constexpr size_t kJoinedGap = 24;
  std::array<uint8_t, kBlockBytes> before;
  for (uint64_t at = range.begin; at < range.end;) {
    const auto size = static_cast<size_t>(std::min(range.end, (at / kBlockBytes + 1) * kBlockBytes) - at);
    uint8_t* shadow = shadow_.data() + at;
    if (std::memcmp(shadow, host(at), size) != 0) {
      std::memcpy(before.data(), shadow, size);
      std::memcpy(shadow, host(at), size);
      const auto found = [&](Interval run) { runs.add({at + run.begin, at + run.end}); };
      if (exact || size % sizeof(uint64_t) != 0) {
        forEachDifference<uint8_t>(before.data(), shadow, size, exact ? 0 : kJoinedGap, found);
      } else {
        forEachDifference<uint64_t>(before.data(), shadow, size, kJoinedGap, found);
      }
    }
    at += size;
  }
}

template <class Action>
void MappedMemory::withEntry(AllocationId id, const Action& action) {
  const std::lock_guard lock(mutex_);
  if (const auto found = allocations_.find(id); found != allocations_.end()) action(found->second);
}

// For what changes an allocation, so that the next scan may have something to do there.
template <class Action>
void MappedMemory::withAllocation(AllocationId id, const Action& action) {
  withEntry(id, [&](Entry& entry) {
    action(entry.allocation);
    awake_.try_emplace(id, &entry.allocation);
  });
}

AllocationId MappedMemory::find(VkDeviceMemory memory) {
  const std::lock_guard lock(mutex_);
  const auto found = ids_.find(memory);
  return found != ids_.end() ? found->second : AllocationId::kNone;
}

void MappedMemory::after(const args::AllocateMemory& call) {
  constexpr VkMemoryPropertyFlags kLikeMalloc =
      VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
  constexpr uint64_t kLargestRecycled = 32 * proto::kMiB;  // past this, malloc takes fresh pages
  const VkMemoryAllocateInfo& info = *call.pAllocateInfo;
  if (call.result != VK_SUCCESS || info.memoryTypeIndex >= properties_.memoryTypeCount) return;
  const VkMemoryPropertyFlags flags = properties_.memoryTypes[info.memoryTypeIndex].propertyFlags;
  if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) return;
  VkDeviceMemory memory = *call.pMemory;
  const auto* host = proto::findInChain<VkImportMemoryHostPointerInfoEXT>(
      info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
  const auto* file =
      proto::findInChain<VkImportMemoryFdInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
  const auto* exported =
      proto::findInChain<VkExportMemoryAllocateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO);
  void* pointer = host != nullptr && host->handleType != 0 ? host->pHostPointer : nullptr;
  const bool fromFile = file != nullptr && file->handleType != 0;
  if ((flags & kLikeMalloc) == kLikeMalloc && info.allocationSize <= kLargestRecycled && pointer == nullptr &&
      !fromFile) {
    clear(memory, static_cast<size_t>(info.allocationSize));
  }
  const bool shared = fromFile || (exported != nullptr && exported->handleTypes != 0);
  const OtherWriters others = shared               ? OtherWriters::kPossible
                              : pointer != nullptr ? OtherWriters::kIfPagesAreShared
                                                   : OtherWriters::kNone;
  // The program need not flush what it writes through its own pointer.
  const bool coherent = (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0 || pointer != nullptr;
  const std::lock_guard lock(mutex_);
  const AllocationId id = ids_[memory] = AllocationId{++lastId_};
  Entry& entry =
      allocations_.try_emplace(id, memory, info.allocationSize, coherent, writeRecorder(device_, memory), others)
          .first->second;
  if (pointer == nullptr) return;
  entry.imported = pointer;
  entry.mappedBy = std::this_thread::get_id();
  entry.allocation.map({0, info.allocationSize}, pointer);
  awake_[id] = &entry.allocation;
}

// A software driver hands out used heap memory. What is left in it, earlier pictures too, would pass for the host's.
void MappedMemory::clear(VkDeviceMemory memory, size_t size) const {
  static constexpr std::array<uint8_t, 4096> kZeros{};
  void* address = nullptr;
  if (device_.forward(args::MapMemory{device_.handle, memory, 0, size, 0, &address}) != VK_SUCCESS) return;
  for (size_t at = 0; at < size; at += kZeros.size()) {
    uint8_t* block = static_cast<uint8_t*>(address) + at;
    const size_t length = std::min(kZeros.size(), size - at);
    if (std::memcmp(block, kZeros.data(), length) != 0) std::memset(block, 0, length);
  }
  device_.forward(args::UnmapMemory{device_.handle, memory});
}

void MappedMemory::before(const args::FreeMemory& call) {
  const std::lock_guard lock(mutex_);
  if (const auto id = ids_.extract(call.memory)) {
    awake_.erase(id.mapped());
    allocations_.erase(id.mapped());
  }
}

void MappedMemory::after(const args::MapMemory& call) {
  if (call.result != VK_SUCCESS) return;
  const AllocationId id = find(call.memory);
  withEntry(id, [&](Entry& entry) {
    Allocation& memory = entry.allocation;
    if (entry.imported == nullptr) {
      memory.map(memory.clamp(call.offset, call.size), *call.ppData);
    } else if (*call.ppData != static_cast<const uint8_t*>(entry.imported) + call.offset) {
      memory.stopWatching();
    }
    entry.mappedBy = std::this_thread::get_id();
    awake_[id] = &memory;
  });
}

void MappedMemory::after(const args::MapMemory2& call) {
  const VkMemoryMapInfo& info = *call.pMemoryMapInfo;
  after(args::MapMemory{call.device, info.memory, info.offset, info.size, info.flags, call.ppData, call.result});
}

void MappedMemory::unmap(VkDeviceMemory memory) {
  withEntry(find(memory), [](Entry& entry) {
    if (entry.imported == nullptr) entry.allocation.unmap();
  });
}

void MappedMemory::before(const args::FlushMappedMemoryRanges& call) {
  for (const VkMappedMemoryRange& range : proto::elements(call.pMemoryRanges, call.memoryRangeCount)) {
    withAllocation(find(range.memory),
                   [&](Allocation& memory) { memory.flush(memory.clamp(range.offset, range.size)); });
  }
}

void MappedMemory::after(const args::InvalidateMappedMemoryRanges& call) {
  for (const VkMappedMemoryRange& range : proto::elements(call.pMemoryRanges, call.memoryRangeCount)) {
    withAllocation(find(range.memory),
                   [&](Allocation& memory) { memory.invalidate(memory.clamp(range.offset, range.size)); });
  }
}

MemoryRange MappedMemory::bind(VkDeviceMemory memory, Interval bytes, ResourceKind kind) {
  const MemoryRange range{find(memory), bytes};
  bind(range, kind);
  return range;
}

void MappedMemory::bind(const MemoryRange& range, ResourceKind kind) {
  withAllocation(range.allocation, [&](Allocation& memory) { memory.bind(range.bytes, kind); });
}

void MappedMemory::unbind(const MemoryRange& range, ResourceKind kind) {
  withAllocation(range.allocation, [&](Allocation& memory) { memory.unbind(range.bytes, kind); });
}

Interval MappedMemory::mapped(AllocationId id) {
  Interval range;
  withEntry(id, [&](const Entry& entry) { range = entry.allocation.mapped(); });
  return range;
}

void MappedMemory::beginGpuWrite(const MemoryRanges& ranges) {
  for (const auto& entry : ranges) {
    withAllocation(entry.first, [&](Allocation& memory) { memory.beginGpuWrite(entry.second); });
  }
}

void MappedMemory::endGpuWrite(const MemoryRanges& ranges) {
  for (const auto& entry : ranges) {
    withAllocation(entry.first, [&](Allocation& memory) { memory.endGpuWrite(entry.second); });
  }
}

void MappedMemory::markDirty(const MemoryRanges& ranges) {
  for (const auto& entry : ranges) {
    withAllocation(entry.first, [&](Allocation& memory) { memory.markDirty(entry.second); });
  }
}

void MappedMemory::noteCopies(const MemoryRanges& ranges) {
  for (const auto& entry : ranges) {
    withAllocation(entry.first, [&](Allocation& memory) { memory.noteCopies(entry.second); });
  }
}

// Each page that a watch finds has cost the process one fault. While the recent pages account for all of them, no
// other page can have been written, and the scan does not grow with the memory that is mapped.
void MappedMemory::scan() {
  const std::lock_guard lock(mutex_);
  if (anyWatched_) {
    for (const auto& [id, allocation] : awake_) faultsExplained_ += allocation->lookAtRecentPages();
    if (const uint64_t faults = os::PageWatch::faultCount(); std::exchange(faultsExplained_, faults) != faults) {
      for (auto& [id, entry] : allocations_) {
        entry.allocation.lookAtAllPages();
        if (!entry.allocation.resting()) awake_.try_emplace(id, &entry.allocation);
      }
    }
  }
  for (auto entry = awake_.begin(); entry != awake_.end();) {
    Allocation& allocation = *entry->second;
    allocation.recordWrites();
    anyWatched_ = anyWatched_ || allocation.watched();
    entry = allocation.resting() ? awake_.erase(entry) : std::next(entry);
  }
}

bool MappedMemory::isWrittenByOtherThreads(AllocationId id) {
  bool others = false;
  withEntry(id, [&](const Entry& entry) {
    others =
        entry.otherThreadSeen || (!entry.allocation.mapped().empty() && entry.mappedBy != std::this_thread::get_id());
  });
  return others;
}

// This is a second scan, so after the first few flights it is made only now and then.
void MappedMemory::lookForOtherThreads(const MemoryRanges& inFlight) {
  constexpr uint64_t kPeriod = 32;
  for (const auto& flight : inFlight) {
    withEntry(flight.first, [&](Entry& entry) {
      if (entry.otherThreadSeen || (++entry.flights > kPeriod && entry.flights % kPeriod != 0)) return;
      entry.allocation.lookAtAllPages();
      entry.otherThreadSeen = entry.allocation.recordWrites();
      awake_.try_emplace(flight.first, &entry.allocation);
      if (entry.otherThreadSeen && entry.allocation.differs(flight.second)) {
        reportLoss(entry, flight.second, "another thread wrote while shaders that may store there ran");
      }
    });
  }
}

void MappedMemory::reportLoss(const MemoryRanges& ranges, const char* why) {
  for (const auto& each : ranges)
    withEntry(each.first, [&](const Entry& entry) { reportLoss(entry, each.second, why); });
}

void MappedMemory::reportLoss(const Entry& entry, const IntervalSet& ranges, const char* why) {
  const Interval bytes = (ranges & entry.allocation.mapped()).hull();
  if (bytes.empty()) return;
  const std::string name = objectName("VkDeviceMemory", proto::handleValue(entry.handle));
  losses_.report(name, "host writes to bytes " + toText(bytes) + " of " + name, why);
}

}  // namespace pushtrace::capture
