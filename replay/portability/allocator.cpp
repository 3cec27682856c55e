#include "replay/portability/allocator.h"

#include <fmt/core.h>

#include <cstring>

#include "common/error.h"
#include "replay/device/device.h"
#include "replay/portability/memory_types.h"
#include "replay/portability/range_index.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kBlockSize = VkDeviceSize{32} << 20U;

}  // namespace

class Allocator::Block : public std::enable_shared_from_this<Block> {
 public:
  Block(Unique<VkDeviceMemory> memory, uint32_t type, VkDeviceSize size, void* mapped, VkDeviceSize& heapUse)
      : memory_(std::move(memory)),
        type_(type),
        size_(size),
        mapped_(static_cast<uint8_t*>(mapped)),
        heapUse_(heapUse),
        free_{{0, size}} {
    heapUse_ += size_;
  }
  Block(const Block&) = delete;
  Block& operator=(const Block&) = delete;
  ~Block() { heapUse_ -= size_; }

  // Null if there is no room.
  std::shared_ptr<Placement> take(const VkMemoryRequirements& requirements) {
    for (const auto& gap : free_) {
      const auto [begin, end] = gap;  // a copy, since the gap is erased below
      const VkDeviceSize offset = alignUp(begin, requirements.alignment);
      if (offset > end || requirements.size > end - offset) continue;
      const VkDeviceSize taken = offset + requirements.size;
      free_.erase(begin);
      if (taken != end) free_.emplace(taken, end);

      uint8_t* mapped = mapped_ != nullptr ? mapped_ + offset : nullptr;
      if (mapped != nullptr) std::memset(mapped, 0, requirements.size);
      const auto giveBack = [block = shared_from_this(), first = begin, taken](const Placement* placement) {
        block->release(first, taken);
        delete placement;
      };
      return {new Placement{memory_.get(), offset, requirements.size, type_, mapped}, giveBack};
    }
    return nullptr;
  }

 private:
  void release(VkDeviceSize begin, VkDeviceSize end) {
    if (const auto next = free_.extract(end)) end = next.mapped();
    const auto after = free_.lower_bound(begin);
    if (after != free_.begin() && std::prev(after)->second == begin) begin = std::prev(after)->first;
    free_[begin] = end;
  }

  Unique<VkDeviceMemory> memory_;
  uint32_t type_;
  VkDeviceSize size_;
  uint8_t* mapped_;
  VkDeviceSize& heapUse_;
  std::map<VkDeviceSize, VkDeviceSize> free_;  // begin to end; no two touch
};

MemoryRequest Allocator::requestFor(VkBuffer buffer) const {
  VkMemoryDedicatedRequirements dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
  VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &dedicated};
  const VkBufferMemoryRequirementsInfo2 info{VK_STRUCTURE_TYPE_BUFFER_MEMORY_REQUIREMENTS_INFO_2, nullptr, buffer};
  if (apiVersion_ >= VK_API_VERSION_1_1) {
    vkGetBufferMemoryRequirements2(device_, &info, &needs);
  } else {
    vkGetBufferMemoryRequirements(device_, buffer, &needs.memoryRequirements);
  }
  return {.requirements = needs.memoryRequirements,
          .dedicatedBuffer = dedicated.requiresDedicatedAllocation != VK_FALSE ? buffer : VK_NULL_HANDLE};
}

MemoryRequest Allocator::requestFor(VkImage image, bool linear) const {
  VkMemoryDedicatedRequirements dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
  VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &dedicated};
  const VkImageMemoryRequirementsInfo2 info{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, nullptr, image};
  if (apiVersion_ >= VK_API_VERSION_1_1) {
    vkGetImageMemoryRequirements2(device_, &info, &needs);
  } else {
    vkGetImageMemoryRequirements(device_, image, &needs.memoryRequirements);
  }
  return {.requirements = needs.memoryRequirements,
          .linear = linear,
          .dedicatedImage = dedicated.requiresDedicatedAllocation != VK_FALSE ? image : VK_NULL_HANDLE};
}

std::shared_ptr<Placement> Allocator::allocate(const MemoryRequest& request) {
  do {
    for (const uint32_t type : rankMemoryTypes(memory_, request.requirements.memoryTypeBits, request.forHost)) {
      if (auto placement = allocateIn(type, request)) return placement;
    }
  } while (makeRoom_());
  throw Error(fmt::format("the device has no {}memory left for {} bytes", request.forHost ? "host-visible " : "",
                          request.requirements.size));
}

std::shared_ptr<Placement> Allocator::allocateIn(uint32_t type, const MemoryRequest& request) {
  const VkMemoryRequirements& requirements = request.requirements;
  if (!request.dedicated() && requirements.size <= kBlockSize / 2) {
    Blocks& blocks = blocks_[{type, request.linear}];
    std::erase_if(blocks.all, [](const auto& block) { return block.expired(); });
    for (const auto& block : blocks.all) {
      if (auto placement = block.lock()->take(requirements)) return placement;
    }
    blocks.newest = newBlock(type, kBlockSize, request);
    if (blocks.newest) {
      blocks.all.push_back(blocks.newest);
      return blocks.newest->take(requirements);
    }
  }
  const std::shared_ptr<Block> own = newBlock(type, requirements.size, request);
  return own ? own->take(requirements) : nullptr;
}

std::shared_ptr<Allocator::Block> Allocator::newBlock(uint32_t type, VkDeviceSize size, const MemoryRequest& request) {
  // A software driver would go on allocating until the machine runs out.
  const uint32_t heap = memory_.memoryTypes[type].heapIndex;
  if (size > memory_.memoryHeaps[heap].size - heapUse_[heap]) return nullptr;

  VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, size, type};
  VkMemoryDedicatedAllocateInfo dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, nullptr,
                                          request.dedicatedImage, request.dedicatedBuffer};
  if (request.dedicated()) info.pNext = &dedicated;
  const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, info.pNext,
                                        VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  if (addresses_ && request.linear) info.pNext = &flags;

  VkDeviceMemory handle = VK_NULL_HANDLE;
  if (vkAllocateMemory(device_, &info, nullptr, &handle) != VK_SUCCESS) return nullptr;
  Unique<VkDeviceMemory> memory(device_, vkFreeMemory, handle);
  void* mapped = nullptr;
  if (isMappable(memory_.memoryTypes[type])) check(vkMapMemory(device_, handle, 0, size, 0, &mapped), "vkMapMemory");
  return std::make_shared<Block>(std::move(memory), type, size, mapped, heapUse_[heap]);
}

}  // namespace pushtrace::replay::pixels
