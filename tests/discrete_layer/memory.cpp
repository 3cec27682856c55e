#include "tests/discrete_layer/memory.h"

#include <algorithm>
#include <cstring>

#include "tests/discrete_layer/layer.h"

namespace discrete {
namespace {

constexpr int kGarbage = 0xcd;
constexpr VkDeviceSize kMaxGarbageBytes = 1 << 20;  // filling all of a large block would only slow the tests

std::map<VkDeviceMemory, Allocation> allocations;

VKAPI_ATTR VkResult VKAPI_CALL AllocateMemory(VkDevice device, const VkMemoryAllocateInfo* info,
                                              const VkAllocationCallbacks* allocator, VkDeviceMemory* memory) {
  const auto lock = lockState();
  require(info->memoryTypeIndex < kMemoryTypes.size(), "an allocation names a memory type that does not exist");
  require(allocations.size() < kMaxAllocations, "there are more allocations than maxMemoryAllocationCount");
  const auto* flags = findInChain<VkMemoryAllocateFlagsInfo>(info->pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
  const auto* dedicated =
      findInChain<VkMemoryDedicatedAllocateInfo>(info->pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
  Allocation allocation{info->memoryTypeIndex, info->allocationSize, kImageAlignment * (1 + allocations.size() % 3)};
  allocation.dedicatedTo = dedicated ? dedicated->image : VK_NULL_HANDLE;
  allocation.addressable = flags && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);

  const VkMemoryAllocateFlagsInfo driverFlags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              flags ? flags->flags : 0, 1};
  const VkMemoryAllocateInfo driverInfo{info->sType, flags ? &driverFlags : nullptr, allocation.shift + allocation.size,
                                        0};
  const VkResult result = NEXT(device, AllocateMemory)(device, &driverInfo, allocator, memory);
  if (result != VK_SUCCESS) return result;
  NEXT(device, MapMemory)
  (device, *memory, allocation.shift, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&allocation.bytes));
  std::memset(allocation.bytes, kGarbage, std::min(allocation.size, kMaxGarbageBytes));
  allocations[*memory] = std::move(allocation);
  return VK_SUCCESS;
}

VKAPI_ATTR void VKAPI_CALL FreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
  const auto lock = lockState();
  allocations.erase(memory);
  NEXT(device, FreeMemory)(device, memory, allocator);
}

VKAPI_ATTR VkResult VKAPI_CALL MapMemory(VkDevice /*device*/, VkDeviceMemory memory, VkDeviceSize offset,
                                         VkDeviceSize size, VkMemoryMapFlags /*flags*/, void** data) {
  const auto lock = lockState();
  Allocation& allocation = allocations.at(memory);
  require(kMemoryTypes[allocation.type].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT,
          "memory that is not host-visible is mapped");
  require(!allocation.mapped, "memory is mapped twice");
  require(offset < allocation.size && (size == VK_WHOLE_SIZE || size <= allocation.size - offset),
          "a mapping ends past its allocation");
  allocation.mapped = true;
  if (allocation.type == kNonCoherentMemory) {
    allocation.hostCache.assign(allocation.bytes, allocation.bytes + allocation.size);
  }
  *data = (allocation.type == kNonCoherentMemory ? allocation.hostCache.data() : allocation.bytes) + offset;
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL MapMemory2(VkDevice device, const VkMemoryMapInfo* info, void** data) {
  return MapMemory(device, info->memory, info->offset, info->size, info->flags, data);
}

VKAPI_ATTR void VKAPI_CALL UnmapMemory(VkDevice /*device*/, VkDeviceMemory memory) {
  const auto lock = lockState();
  require(allocations.at(memory).mapped, "memory that is not mapped is unmapped");
  allocations.at(memory).mapped = false;
}

VKAPI_ATTR VkResult VKAPI_CALL UnmapMemory2(VkDevice device, const VkMemoryUnmapInfo* info) {
  UnmapMemory(device, info->memory);
  return VK_SUCCESS;
}

enum class Direction : uint8_t { kToGpu, kToHost };

VkResult moveRanges(std::span<const VkMappedMemoryRange> ranges, Direction direction) {
  const auto lock = lockState();
  for (const VkMappedMemoryRange& range : ranges) {
    Allocation& allocation = allocations.at(range.memory);
    const VkDeviceSize end = range.size == VK_WHOLE_SIZE ? allocation.size : range.offset + range.size;
    require(allocation.mapped, "memory that is not mapped is flushed or invalidated");
    require(range.offset <= end && end <= allocation.size, "a mapped range ends past its allocation");
    require(range.offset % kNonCoherentAtomSize == 0 && (end % kNonCoherentAtomSize == 0 || end == allocation.size),
            "a mapped range ignores nonCoherentAtomSize");
    if (allocation.type != kNonCoherentMemory) continue;
    std::byte* host = allocation.hostCache.data() + range.offset;
    std::byte* gpu = allocation.bytes + range.offset;
    if (direction == Direction::kToGpu) {
      std::memcpy(gpu, host, end - range.offset);
    } else {
      std::memcpy(host, gpu, end - range.offset);
    }
  }
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL FlushMappedMemoryRanges(VkDevice /*device*/, uint32_t count,
                                                       const VkMappedMemoryRange* ranges) {
  return moveRanges({ranges, count}, Direction::kToGpu);
}

VKAPI_ATTR VkResult VKAPI_CALL InvalidateMappedMemoryRanges(VkDevice /*device*/, uint32_t count,
                                                            const VkMappedMemoryRange* ranges) {
  return moveRanges({ranges, count}, Direction::kToHost);
}

}  // namespace

Allocation* findAllocation(VkDeviceMemory memory) {
  const auto found = allocations.find(memory);
  return found == allocations.end() ? nullptr : &found->second;
}

std::span<const Hook> memoryHooks() {
  static const std::array kHooks{
      HOOK(AllocateMemory),
      HOOK(FreeMemory),
      HOOK(MapMemory),
      HOOK(MapMemory2),
      HOOK(UnmapMemory),
      HOOK(UnmapMemory2),
      HOOK(FlushMappedMemoryRanges),
      HOOK(InvalidateMappedMemoryRanges),
  };
  return kHooks;
}

LinearImage::LinearImage(VkDevice device, VkImage image) : device_(device), image_(image) {
  constexpr VkDeviceSize kFirstRowOffset = 512;
  constexpr VkDeviceSize kPitchAlignment = 384;
  const VkImageSubresource only{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};
  NEXT(device, GetImageSubresourceLayout)(device, image, &only, &driver_);
  reported_.offset = kFirstRowOffset;
  reported_.rowPitch = roundUp(driver_.rowPitch + 1, kPitchAlignment);
  reported_.size = driver_.size / driver_.rowPitch * reported_.rowPitch;
}

VkResult LinearImage::bindOwnMemory() {
  VkMemoryRequirements requirements;
  NEXT(device_, GetImageMemoryRequirements)(device_, image_, &requirements);
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, requirements.size, 0};
  const VkResult result = NEXT(device_, AllocateMemory)(device_, &info, nullptr, &memory_);
  if (result != VK_SUCCESS) return result;
  NEXT(device_, MapMemory)
  (device_, memory_, driver_.offset, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&driverBytes_));
  lastSynced_.assign(driverBytes_, driverBytes_ + driver_.size / driver_.rowPitch * driver_.rowPitch);
  return NEXT(device_, BindImageMemory)(device_, image_, memory_, 0);
}

void LinearImage::sync(std::byte* programBytes) {
  for (size_t index = 0; index < lastSynced_.size(); ++index) {
    const size_t row = index / driver_.rowPitch;
    std::byte& program = programBytes[reported_.offset + row * reported_.rowPitch + index % driver_.rowPitch];
    if (program != lastSynced_[index]) {
      driverBytes_[index] = lastSynced_[index] = program;
    } else if (driverBytes_[index] != lastSynced_[index]) {
      program = lastSynced_[index] = driverBytes_[index];
    }
  }
}

void LinearImage::freeMemory() { NEXT(device_, FreeMemory)(device_, memory_, nullptr); }

}  // namespace discrete
