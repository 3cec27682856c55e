#include "replay/portability/allocator.h"

#include <fmt/core.h>

#include "common/error.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kBlockSize = VkDeviceSize{32} << 20U;
constexpr VkDeviceSize kMaxDeferredBytes = VkDeviceSize{256} << 20U;

constexpr VkMemoryPropertyFlags kMappable = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
// Types with any other flag need a feature or a special kind of resource.
constexpr VkMemoryPropertyFlags kOrdinary =
    kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;

bool isMappable(const VkMemoryType& type) { return (type.propertyFlags & kMappable) == kMappable; }

int score(VkMemoryPropertyFlags flags, bool forHost) {
  const auto has = [&](VkMemoryPropertyFlags flag) { return (flags & flag) != 0 ? 1 : 0; };
  // Replay reads host memory back, which is slow unless it is cached; and mappable device memory is scarce.
  if (forHost) return 2 * has(VK_MEMORY_PROPERTY_HOST_CACHED_BIT) - has(VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  return 2 * has(VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) - has(VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT);
}

}  // namespace

std::vector<uint32_t> rankMemoryTypes(const VkPhysicalDeviceMemoryProperties& device, uint32_t typeBits, bool forHost) {
  std::vector<uint32_t> ranked;
  for (uint32_t index = 0; index < device.memoryTypeCount; ++index) {
    const VkMemoryType& type = device.memoryTypes[index];
    const bool allowed = (typeBits >> index & 1U) != 0 && (type.propertyFlags & ~kOrdinary) == 0;
    if (allowed && (!forHost || isMappable(type))) ranked.push_back(index);
  }
  std::ranges::stable_sort(ranked, std::greater(),
                           [&](uint32_t index) { return score(device.memoryTypes[index].propertyFlags, forHost); });
  return ranked;
}

void DeferredFrees::add(Resource& destroyed, VkDeviceSize size) {
  const auto entry = resources_.insert(resources_.end(), &destroyed);
  bytes_ += size;
  // The entry goes with the memory, whether that is reclaimed or the resource loses its last owner.
  destroyed.backing = {&destroyed, [this, entry, size, memory = destroyed.backing](const Resource* /*unowned*/) {
                         resources_.erase(entry);
                         bytes_ -= size;
                       }};
}

bool DeferredFrees::reclaimOldest() {
  if (resources_.empty()) return false;
  Resource& oldest = *resources_.front();
  oldest.reclaimed = oldest.device->hasReclaimed = true;
  oldest.mapped = {};
  oldest.memory.reset();
  oldest.backing.reset();
  return true;
}

void DeferredFrees::trim() {
  while (bytes_ > kMaxDeferredBytes) reclaimOldest();
}

class Allocator::Block : public std::enable_shared_from_this<Block> {
 public:
  // `cover` is null if the host can reach the memory, or no buffer can.
  Block(Unique<VkDeviceMemory> memory, Unique<VkBuffer> cover, uint32_t type, VkDeviceSize size, void* mapped,
        VkDeviceSize& heapUse)
      : memory_(std::move(memory)),
        cover_(std::move(cover)),
        type_(type),
        size_(size),
        mapped_(static_cast<uint8_t*>(mapped)),
        heapUse_(heapUse),
        free_(Interval{0, size}),
        unclear_(free_) {
    heapUse_ += size_;
  }
  Block(const Block&) = delete;
  Block& operator=(const Block&) = delete;
  ~Block() { heapUse_ -= size_; }

  // Null if there is no room.
  std::shared_ptr<Suballocation> take(const MemoryRequest& request, std::vector<Fill>& fills) {
    const VkMemoryRequirements& requirements = request.requirements;
    for (const Interval gap : free_) {
      const VkDeviceSize offset = alignUp(gap.begin, requirements.alignment);
      if (offset > gap.end || requirements.size > gap.end - offset) continue;
      const Interval taken{gap.begin, offset + requirements.size};
      free_ -= taken;

      uint8_t* mapped = mapped_ != nullptr ? mapped_ + offset : nullptr;
      if (mapped != nullptr) std::memset(mapped, 0, requirements.size);
      if (request.zeroed && cover_ && unclear_.intersects(taken)) clearFree(fills);
      unclear_ -= taken;
      const auto giveBack = [block = shared_from_this(), taken](const Suballocation* suballocation) {
        block->free_.add(taken);
        if (block->cover_) block->unclear_.add(taken);
        delete suballocation;
      };
      return {new Suballocation{memory_.get(), offset, requirements.size, type_, mapped, mapped == nullptr && !cover_},
              giveBack};
    }
    return nullptr;
  }

 private:
  // Each round of fills costs a submit, so it takes all that is free along. Fills go by whole words.
  void clearFree(std::vector<Fill>& fills) {
    for (const Interval& range : unclear_) {
      const Interval words{alignUp(range.begin, 4), range.end / 4 * 4};
      if (!words.empty()) fills.push_back({shared_from_this(), cover_.get(), words});
    }
    unclear_ = {};
  }

  Unique<VkDeviceMemory> memory_;
  Unique<VkBuffer> cover_;
  uint32_t type_;
  VkDeviceSize size_;
  uint8_t* mapped_;
  VkDeviceSize& heapUse_;
  IntervalSet free_;
  IntervalSet unclear_;  // of the free bytes
};

MemoryRequest Allocator::requestFor(VkBuffer buffer) const {
  VkMemoryDedicatedRequirements dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
  VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &dedicated};
  const VkBufferMemoryRequirementsInfo2 info{VK_STRUCTURE_TYPE_BUFFER_MEMORY_REQUIREMENTS_INFO_2, nullptr, buffer};
  if (physical_.apiVersion >= VK_API_VERSION_1_1) {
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
  if (physical_.apiVersion >= VK_API_VERSION_1_1) {
    vkGetImageMemoryRequirements2(device_, &info, &needs);
  } else {
    vkGetImageMemoryRequirements(device_, image, &needs.memoryRequirements);
  }
  return {.requirements = needs.memoryRequirements,
          .linear = linear,
          .dedicatedImage = dedicated.requiresDedicatedAllocation != VK_FALSE ? image : VK_NULL_HANDLE};
}

std::shared_ptr<Suballocation> Allocator::allocate(const MemoryRequest& request) {
  do {
    for (const uint32_t type :
         rankMemoryTypes(physical_.memory, request.requirements.memoryTypeBits, request.forHost)) {
      if (auto suballocation = allocateIn(type, request)) return suballocation;
    }
  } while (deferredFrees_.reclaimOldest());
  throw Error(fmt::format("the device has no {}memory left for {} bytes", request.forHost ? "host-visible " : "",
                          request.requirements.size));
}

std::shared_ptr<Suballocation> Allocator::allocateIn(uint32_t type, const MemoryRequest& request) {
  const VkMemoryRequirements& requirements = request.requirements;
  if (!request.dedicated() && requirements.size <= kBlockSize / 2) {
    Blocks& blocks = blocks_[{type, request.linear}];
    std::erase_if(blocks.all, [](const auto& block) { return block.expired(); });
    for (const auto& block : blocks.all) {
      if (auto suballocation = block.lock()->take(request, fills_)) return suballocation;
    }
    blocks.newest = newBlock(type, kBlockSize, request);
    if (blocks.newest) {
      blocks.all.push_back(blocks.newest);
      return blocks.newest->take(request, fills_);
    }
  }
  const std::shared_ptr<Block> own = newBlock(type, requirements.size, request);
  return own ? own->take(request, fills_) : nullptr;
}

std::shared_ptr<Allocator::Block> Allocator::newBlock(uint32_t type, VkDeviceSize size, const MemoryRequest& request) {
  // A software driver would go on allocating until the machine runs out.
  const uint32_t heap = physical_.memory.memoryTypes[type].heapIndex;
  if (size > physical_.memory.memoryHeaps[heap].size - heapUse_[heap]) return nullptr;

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
  if (isMappable(physical_.memory.memoryTypes[type]))
    check(vkMapMemory(device_, handle, 0, size, 0, &mapped), "vkMapMemory");
  Unique<VkBuffer> cover =
      mapped == nullptr && !request.dedicated() ? bufferOver(handle, type, size) : Unique<VkBuffer>();
  return std::make_shared<Block>(std::move(memory), std::move(cover), type, size, mapped, heapUse_[heap]);
}

// Null if no buffer can lie there.
Unique<VkBuffer> Allocator::bufferOver(VkDeviceMemory memory, uint32_t type, VkDeviceSize size) const {
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  Unique<VkBuffer> buffer(device_, vkDestroyBuffer);
  if (vkCreateBuffer(device_, &info, nullptr, buffer.out()) != VK_SUCCESS) return {};
  const MemoryRequest needs = requestFor(buffer.get());
  const bool fits =
      (needs.requirements.memoryTypeBits >> type & 1U) != 0 && needs.requirements.size <= size && !needs.dedicated();
  return fits && vkBindBufferMemory(device_, buffer.get(), memory, 0) == VK_SUCCESS ? std::move(buffer)
                                                                                    : Unique<VkBuffer>();
}

}  // namespace pushtrace::replay::pixels
