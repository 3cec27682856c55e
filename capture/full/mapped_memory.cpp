#include "capture/full/mapped_memory.h"

#include <algorithm>
#include <array>

#include "capture/layer/device.h"
#include "common/error.h"
#include "proto/limits.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constexpr size_t kBlockBytes = 4096;
constexpr uint64_t kSmallestHuge = 32 * proto::kMiB;  // of a shadow: its first comparison would fault on every page

// Watching costs a fault for each written page, and more to set up. It pays for large mappings that stay, and that are
// mostly left alone.
constexpr uint64_t kSmallestWatched = 2 * proto::kMiB;
constexpr unsigned kScansBeforeWatching = 2;
constexpr unsigned kScansBeforeRetrying = 256;

bool watchingPays(uint64_t writtenBytes, uint64_t mappedBytes) {
  constexpr uint64_t kNanosecondsToCompareBlock = 250;
  return writtenBytes * static_cast<uint64_t>(os::PageWatch::faultTime().count()) <=
         mappedBytes * kNanosecondsToCompareBlock;
}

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

Interval Allocation::clamp(uint64_t offset, uint64_t size) const {
  const uint64_t begin = std::min(offset, size_);
  return {begin, begin + std::min(size, size_ - begin)};
}

IntervalSet Allocation::gpuBytesWithin(Interval range) const {
  return (adopted_ & range) | (awaitingAdoption_ & range);
}

void Allocation::bind(Interval range, ResourceKind kind) {
  if (kind == ResourceKind::kData) inherited_ |= gpuBytesWithin(range) - data_.within(range);
  (kind == ResourceKind::kOpaque ? opaque_ : data_).add(range);
}

// Which work wrote an opaque image is not followed, so all that it leaves behind is the GPU's.
void Allocation::unbind(Interval range, ResourceKind kind) {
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
  scansBeforeWatch_ = kScansBeforeWatching;
  adopt(awaitingAdoption_ & range);
}

// This is the last chance to see bytes that were written ahead of their resource's binding.
void Allocation::unmap() {
  if (coherent_) record(IntervalSet(mapped_) - opaqueWithin(mapped_));
  watch_.reset();
  mapped_ = {};
  dirty_ = {};
}

void Allocation::flush(Interval range) {
  if (!coherent_) record(IntervalSet(range) - opaqueWithin(range));
}

// Whatever the host wrote here and did not flush is lost by this call anyway.
void Allocation::invalidate(Interval range) {
  if (!coherent_) adopt((gpuBytesWithin(range) & mapped_) - inFlight_.within(range));
}

void Allocation::scan() {
  if (coherent_ && !mapped_.empty()) record(data_.within(mapped_));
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

void Allocation::adopt(const IntervalSet& written) {
  if (written.empty()) return;
  for (const Interval& range : written) {
    std::memcpy(shadow_.data() + range.begin, host(range.begin), static_cast<size_t>(range.size()));
  }
  adopted_ |= written;
  awaitingAdoption_ -= written;
}

// The watch starts, or protects its pages again, before they are read: a write that comes later shows next time.
void Allocation::findDirtyPages() {
  std::optional<std::vector<Interval>> written = watch_ ? watch_->takeWritten() : std::nullopt;
  if (written) {
    for (Interval& range : *written) range = {range.begin + mapped_.begin, range.end + mapped_.begin};
    const IntervalSet pages = IntervalSet::unionOf(std::move(*written));
    dirty_ |= pages;
    if (watchingPays(pages.count(), mapped_.size())) return;
  }
  dirty_ = mapped_;
  if (watch_) {
    watch_.reset();
  } else if (mapped_.size() >= kSmallestWatched && --scansBeforeWatch_ == 0) {
    watch_ = os::PageWatch::start(address_, static_cast<size_t>(mapped_.size()));
    scansBeforeWatch_ = kScansBeforeRetrying;
  }
}

void Allocation::record(const IntervalSet& wanted) {
  findDirtyPages();
  const IntervalSet ranges = (dirty_ & wanted) - inFlight_.within(wanted.hull());
  dirty_ -= ranges;
  MemoryWriteEncoder runs(shadow_.data(), sink_);
  // Apart, so that a write to a new buffer does not bring in the dead bytes around it.
  const IntervalSet inherited = inherited_ & ranges;
  const IntervalSet bound = data_.within(inherited.hull());
  recordInherited(inherited & bound, runs);
  recordInherited(inherited - bound, runs);
  for (const Interval& range : ranges - adopted_) recordChanges(range, false, runs);
  for (const Interval& range : ranges& adopted_) recordChanges(range, true, runs);
  runs.flush();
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
void MappedMemory::withAllocation(AllocationId id, const Action& action) {
  const std::lock_guard lock(mutex_);
  if (const auto found = allocations_.find(id); found != allocations_.end()) action(found->second);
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
  if ((flags & kLikeMalloc) == kLikeMalloc && info.allocationSize <= kLargestRecycled) {
    clear(memory, static_cast<size_t>(info.allocationSize));
  }
  const auto record = [this, memory](args::WriteMemory write) {
    write.device = device_.handle;
    write.memory = memory;
    device_.record(write);
  };
  const std::lock_guard lock(mutex_);
  const AllocationId id = ids_[memory] = AllocationId{++lastId_};
  allocations_.try_emplace(id, info.allocationSize, (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0, record);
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
    mapped_.erase(id.mapped());
    allocations_.erase(id.mapped());
  }
}

void MappedMemory::after(const args::MapMemory& call) {
  if (call.result != VK_SUCCESS) return;
  const AllocationId id = find(call.memory);
  withAllocation(id, [&](Allocation& memory) {
    memory.map(memory.clamp(call.offset, call.size), *call.ppData);
    mapped_[id] = &memory;
  });
}

void MappedMemory::after(const args::MapMemory2& call) {
  const VkMemoryMapInfo& info = *call.pMemoryMapInfo;
  after(args::MapMemory{call.device, info.memory, info.offset, info.size, info.flags, call.ppData, call.result});
}

void MappedMemory::unmap(VkDeviceMemory memory) {
  const AllocationId id = find(memory);
  withAllocation(id, [&](Allocation& allocation) {
    allocation.unmap();
    mapped_.erase(id);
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
  const AllocationId id = find(memory);
  withAllocation(id, [&](Allocation& allocation) { allocation.bind(bytes, kind); });
  return {id, bytes};
}

void MappedMemory::unbind(const MemoryRange& range, ResourceKind kind) {
  withAllocation(range.allocation, [&](Allocation& memory) { memory.unbind(range.bytes, kind); });
}

Interval MappedMemory::mapped(AllocationId id) {
  Interval range;
  withAllocation(id, [&](const Allocation& memory) { range = memory.mapped(); });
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

void MappedMemory::scan() {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, allocation] : mapped_) allocation->scan();
}

}  // namespace pushtrace::capture
