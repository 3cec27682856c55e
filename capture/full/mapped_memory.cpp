#include "capture/full/mapped_memory.h"

#include "capture/layer/device.h"

namespace pushtrace::capture {

namespace args = proto::args;

template <class Action>
bool MappedMemory::withAllocation(VkDeviceMemory memory, const Action& action) {
  const std::lock_guard lock(mutex_);
  const auto found = allocations_.find(memory);
  if (found != allocations_.end()) action(found->second);
  return found != allocations_.end();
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
  allocations_.try_emplace(memory, info.allocationSize, (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0, record);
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
  allocations_.erase(call.memory);
}

void MappedMemory::after(const args::MapMemory& call) {
  if (call.result != VK_SUCCESS) return;
  withAllocation(call.memory,
                 [&](Allocation& memory) { memory.map(memory.clamp(call.offset, call.size), *call.ppData); });
}

void MappedMemory::after(const args::MapMemory2& call) {
  const VkMemoryMapInfo& info = *call.pMemoryMapInfo;
  after(args::MapMemory{call.device, info.memory, info.offset, info.size, info.flags, call.ppData, call.result});
}

void MappedMemory::before(const args::UnmapMemory& call) {
  withAllocation(call.memory, [](Allocation& memory) { memory.unmap(); });
}

void MappedMemory::before(const args::UnmapMemory2& call) {
  before(args::UnmapMemory{call.device, call.pMemoryUnmapInfo->memory});
}

void MappedMemory::before(const args::FlushMappedMemoryRanges& call) {
  for (const VkMappedMemoryRange& range : proto::elements(call.pMemoryRanges, call.memoryRangeCount)) {
    withAllocation(range.memory, [&](Allocation& memory) { memory.flush(memory.clamp(range.offset, range.size)); });
  }
}

void MappedMemory::after(const args::InvalidateMappedMemoryRanges& call) {
  for (const VkMappedMemoryRange& range : proto::elements(call.pMemoryRanges, call.memoryRangeCount)) {
    withAllocation(range.memory,
                   [&](Allocation& memory) { memory.invalidate(memory.clamp(range.offset, range.size)); });
  }
}

bool MappedMemory::bind(const MemoryRange& range, Content content) {
  return withAllocation(range.memory, [&](Allocation& memory) { memory.bind(range.bytes, content); });
}

void MappedMemory::unbind(const MemoryRange& range, Content content) {
  withAllocation(range.memory, [&](Allocation& memory) { memory.unbind(range.bytes, content); });
}

bool MappedMemory::isMapped(const MemoryRange& range) {
  bool mapped = false;
  withAllocation(range.memory, [&](const Allocation& memory) { mapped = memory.isMapped(range.bytes); });
  return mapped;
}

void MappedMemory::beginGpuWrite(const MemoryRange& range) {
  withAllocation(range.memory, [&](Allocation& memory) { memory.beginGpuWrite(range.bytes); });
}

void MappedMemory::endGpuWrite(const MemoryRange& range) {
  withAllocation(range.memory, [&](Allocation& memory) { memory.endGpuWrite(range.bytes); });
}

void MappedMemory::scan() {
  const std::lock_guard lock(mutex_);
  for (auto& [handle, allocation] : allocations_) allocation.scan();
}

}  // namespace pushtrace::capture
