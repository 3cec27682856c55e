#include "tests/discrete_layer/memory.h"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <optional>

#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/pages.h"

namespace discrete {
namespace {

constexpr int kGarbage = 0xcd;
constexpr VkDeviceSize kMaxGarbageBytes = 1 << 20;  // filling all of a large block would only slow the tests

std::map<VkDeviceMemory, Allocation> allocations;
std::array<uint64_t, 2> touchedBytes;  // uncached, cached

void countTouchesOf(const Allocation& allocation) {
  if (allocation.view.empty() || !switchedOn("count-reads")) return;
  const bool cached = kMemoryTypes[allocation.type].propertyFlags & VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
  touchedBytes[cached ? 1 : 0] += takeTouchedBytes(allocation.view.data(), allocation.view.size());
}

void closeView(Allocation& allocation, bool reserve) {
  countTouchesOf(allocation);
  if (!allocation.view.empty()) unmapPages(allocation.view.data(), allocation.view.size(), reserve);
  allocation.view = {};
}

// Memory that is shared with anyone stays the driver's own.
VkResult allocateShared(VkDevice device, VkMemoryAllocateInfo info, Allocation& allocation, VkDeviceMemory* memory) {
  info.memoryTypeIndex = 0;
  const VkResult result = NEXT(device, AllocateMemory)(device, &info, nullptr, memory);
  if (result != VK_SUCCESS) return result;
  return NEXT(device, MapMemory)(device, *memory, 0, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&allocation.bytes));
}

// With capture-replay, the opaque address is that of the pages. 0 asks for a new one.
VkResult allocateInOwnPages(VkDevice device, Allocation& allocation, std::optional<uint64_t> opaque,
                            VkDeviceMemory* memory) {
  allocation.shift = kImageAlignment * (opaque ? 1 : 1 + allocations.size() % 3);
  const size_t size = allocation.shift + roundUp(allocation.size, kPageSize);
  std::byte* pages = allocation.size > kHeapSize ? nullptr
                     : opaque                    ? allocateLastingPages(size, *opaque)
                                                 : allocatePages(size);
  if (!pages) return opaque.value_or(0) != 0 ? VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS : VK_ERROR_OUT_OF_DEVICE_MEMORY;
  allocation.pages = {pages, size};
  allocation.bytes = pages + allocation.shift;
  const VkMemoryAllocateFlagsInfo withAddress{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  const VkImportMemoryHostPointerInfoEXT host{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                              allocation.addressable ? &withAddress : nullptr,
                                              VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, pages};
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &host, size, 0};
  return NEXT(device, AllocateMemory)(device, &info, nullptr, memory);
}

VKAPI_ATTR VkResult VKAPI_CALL AllocateMemory(VkDevice device, const VkMemoryAllocateInfo* info,
                                              const VkAllocationCallbacks* /*allocator*/, VkDeviceMemory* memory) {
  const auto lock = lockState();
  require(info->memoryTypeIndex < kMemoryTypes.size(), "an allocation names a memory type that does not exist");
  require(allocations.size() < kMaxAllocations, "there are more allocations than maxMemoryAllocationCount");
  const void* chain = info->pNext;
  const auto* flags = findInChain<VkMemoryAllocateFlagsInfo>(chain, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
  const auto* dedicated =
      findInChain<VkMemoryDedicatedAllocateInfo>(chain, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
  const auto* host =
      findInChain<VkImportMemoryHostPointerInfoEXT>(chain, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
  const auto* file = findInChain<VkImportMemoryFdInfoKHR>(chain, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
  const bool exported = findInChain<VkExportMemoryAllocateInfo>(chain, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO);
  require(!host || info->memoryTypeIndex == kCachedMemory, "host memory is imported as a type that it cannot be");
  Allocation allocation{info->memoryTypeIndex, info->allocationSize};
  allocation.handleType = host ? host->handleType : file ? file->handleType : 0;
  allocation.dedicatedTo = dedicated ? dedicated->image : VK_NULL_HANDLE;
  allocation.addressable = flags && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
  const auto* again = findInChain<VkMemoryOpaqueCaptureAddressAllocateInfo>(
      chain, VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO);
  std::optional<uint64_t> opaque;
  if (flags && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT))
    opaque = again ? again->opaqueCaptureAddress : 0;
  require(!opaque || switchedOn("capture-replay"), "an allocation asks for capture-replay, which was not offered");

  const VkResult result = host || file || exported ? allocateShared(device, *info, allocation, memory)
                                                   : allocateInOwnPages(device, allocation, opaque, memory);
  if (result != VK_SUCCESS) return result;
  if (!host && !file) std::memset(allocation.bytes, kGarbage, std::min(allocation.size, kMaxGarbageBytes));
  allocations[*memory] = std::move(allocation);
  return VK_SUCCESS;
}

VKAPI_ATTR uint64_t VKAPI_CALL GetDeviceMemoryOpaqueCaptureAddress(VkDevice /*device*/,
                                                                   const VkDeviceMemoryOpaqueCaptureAddressInfo* info) {
  const auto lock = lockState();
  return reinterpret_cast<uintptr_t>(allocations.at(info->memory).pages.data());
}

// A buffer's address follows from its memory's.
VKAPI_ATTR uint64_t VKAPI_CALL GetBufferOpaqueCaptureAddress(VkDevice /*device*/,
                                                             const VkBufferDeviceAddressInfo* /*info*/) {
  return 0;
}

VKAPI_ATTR void VKAPI_CALL FreeMemory(VkDevice device, VkDeviceMemory memory,
                                      const VkAllocationCallbacks* /*allocator*/) {
  const auto lock = lockState();
  const auto entry = allocations.extract(memory);
  if (!entry) return;
  NEXT(device, FreeMemory)(device, memory, nullptr);
  closeView(entry.mapped(), false);
  if (const auto pages = entry.mapped().pages; !pages.empty()) unmapPages(pages.data(), pages.size());
}

VKAPI_ATTR VkResult VKAPI_CALL GetMemoryHostPointerPropertiesEXT(VkDevice /*device*/,
                                                                 VkExternalMemoryHandleTypeFlagBits /*type*/,
                                                                 const void* /*pointer*/,
                                                                 VkMemoryHostPointerPropertiesEXT* properties) {
  properties->memoryTypeBits = 1U << kCachedMemory;
  return VK_SUCCESS;
}

void* mapAt(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size, void* place) {
  const auto lock = lockState();
  Allocation& allocation = allocations.at(memory);
  require(kMemoryTypes[allocation.type].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT,
          "memory that is not host-visible is mapped");
  require(!allocation.mapped, "memory is mapped twice");
  require(offset < allocation.size && (size == VK_WHOLE_SIZE || size <= allocation.size - offset),
          "a mapping ends past its allocation");
  require(!place || (offset == 0 && !allocation.pages.empty() && allocation.type != kNonCoherentMemory),
          "a placed map is of a part, or of memory that is shared or not coherent");
  allocation.mapped = true;
  if (allocation.type == kNonCoherentMemory) {
    allocation.hostCache.assign(allocation.bytes, allocation.bytes + allocation.size);
    return allocation.hostCache.data() + offset;
  }
  if (allocation.pages.empty()) return allocation.bytes + offset;
  const size_t pages = roundUp(allocation.size, kPageSize);
  allocation.view = {mapAgain(allocation.bytes, pages, place), pages};
  return allocation.view.data() + offset;
}

VKAPI_ATTR VkResult VKAPI_CALL MapMemory(VkDevice /*device*/, VkDeviceMemory memory, VkDeviceSize offset,
                                         VkDeviceSize size, VkMemoryMapFlags /*flags*/, void** data) {
  *data = mapAt(memory, offset, size, nullptr);
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL MapMemory2(VkDevice /*device*/, const VkMemoryMapInfo* info, void** data) {
  const auto* placed = findInChain<VkMemoryMapPlacedInfoEXT>(info->pNext, VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT);
  void* place = info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT ? placed->pPlacedAddress : nullptr;
  *data = mapAt(info->memory, info->offset, info->size, place);
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL UnmapMemory2(VkDevice /*device*/, const VkMemoryUnmapInfo* info) {
  const auto lock = lockState();
  Allocation& allocation = allocations.at(info->memory);
  require(allocation.mapped, "memory that is not mapped is unmapped");
  allocation.mapped = false;
  closeView(allocation, info->flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT);
  return VK_SUCCESS;
}

VKAPI_ATTR void VKAPI_CALL UnmapMemory(VkDevice device, VkDeviceMemory memory) {
  const VkMemoryUnmapInfo info{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO, nullptr, 0, memory};
  UnmapMemory2(device, &info);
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

std::span<const std::byte> bytesFrom(VkDeviceAddress address) {
  for (const auto& [memory, allocation] : allocations) {
    const VkDeviceSize offset = address - reinterpret_cast<uintptr_t>(allocation.bytes);
    if (offset < allocation.size) return {allocation.bytes + offset, allocation.size - offset};
  }
  return {};
}

void countTouches() {
  if (!switchedOn("count-reads")) return;
  for (const auto& [memory, allocation] : allocations) countTouchesOf(allocation);
}

void reportTouches() {
  if (!switchedOn("count-reads")) return;
  countTouches();
  std::fprintf(stderr, "discrete GPU: the host touched %llu uncached and %llu cached bytes\n",
               static_cast<unsigned long long>(touchedBytes[0]), static_cast<unsigned long long>(touchedBytes[1]));
}

std::span<const Hook> memoryHooks() {
  static const std::array kHooks{
      HOOK(AllocateMemory),
      HOOK(FreeMemory),
      HOOK(GetDeviceMemoryOpaqueCaptureAddress),
      HOOK(GetBufferOpaqueCaptureAddress),
      HOOK(GetMemoryHostPointerPropertiesEXT),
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
