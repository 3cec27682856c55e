#include "capture/full/mapped_memory.h"

#include "capture/layer/device.h"

namespace pushtrace::capture {

namespace args = proto::args;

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

MemoryRange MappedMemory::bind(VkDeviceMemory memory, Interval bytes, Content content) {
  const AllocationId id = find(memory);
  withAllocation(id, [&](Allocation& allocation) { allocation.bind(bytes, content); });
  return {id, bytes};
}

void MappedMemory::unbind(const MemoryRange& range, Content content) {
  withAllocation(range.allocation, [&](Allocation& memory) { memory.unbind(range.bytes, content); });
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
