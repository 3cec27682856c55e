#include "capture/full/snapshot_copier.h"

#include "capture/full/full_capture.h"
#include "capture/layer/command_buffer.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constexpr VkAccessFlags kAnyAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
constexpr VkPipelineStageFlags kAllCommands = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

VkExtent3D extentOf(const VkImageCreateInfo& info, VkImageAspectFlags aspect, uint32_t level) {
  const std::string_view format = proto::findFormat(info.format)->name;
  const bool chroma = aspect > VK_IMAGE_ASPECT_PLANE_0_BIT;
  const bool halfHeight = chroma && format.find("_420_") != std::string_view::npos;
  const bool halfWidth = halfHeight || (chroma && format.find("_422_") != std::string_view::npos);
  return {std::max(info.extent.width >> level >> (halfWidth ? 1 : 0), 1U),
          std::max(info.extent.height >> level >> (halfHeight ? 1 : 0), 1U), std::max(info.extent.depth >> level, 1U)};
}

// All of an image, tightly packed. Returns the bytes that it takes.
VkDeviceSize packRegions(const VkImageCreateInfo& info, std::vector<VkBufferImageCopy>& regions) {
  VkDeviceSize size = 0;
  for (const VkImageAspectFlags aspect : aspectsOf(info.format)) {
    for (uint32_t level = 0; level < info.mipLevels; ++level) {
      const VkDeviceSize offset = alignUp(size, 4 * proto::copiedBlockBytes(info.format, aspect));
      const VkBufferImageCopy& region = regions.emplace_back(
          VkBufferImageCopy{offset, 0, 0, {aspect, level, 0, info.arrayLayers}, {}, extentOf(info, aspect, level)});
      size = offset + proto::copyFootprint(info.format, region.imageSubresource, region.imageExtent, 0, 0).totalBytes;
    }
  }
  return size;
}

VkImageSubresourceRange wholeImage(VkFormat format) {
  VkImageAspectFlags aspects = 0;
  for (const VkImageAspectFlags aspect : aspectsOf(format)) {
    aspects |= aspect >= VK_IMAGE_ASPECT_PLANE_0_BIT ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : aspect;
  }
  return {aspects, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS};
}

// One submit of one command buffer. Its members point at one another.
struct SnapshotSubmit {
  SnapshotSubmit(VkCommandBuffer commandBuffer, std::span<const proto::SemaphoreValue> waits,
                 std::span<const VkSemaphore> binaries)
      : commands(commandBuffer), stages(waits.size(), kAllCommands) {
    for (const auto& [semaphore, value] : waits) {
      semaphores.push_back(semaphore);
      values.push_back(value);
    }
    const auto count = static_cast<uint32_t>(waits.size());
    timelines = {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, count, values.data()};
    info = {VK_STRUCTURE_TYPE_SUBMIT_INFO,
            binaries.size() < count ? &timelines : nullptr,
            count,
            semaphores.data(),
            stages.data(),
            1,
            &commands,
            static_cast<uint32_t>(binaries.size()),
            binaries.data()};
  }
  SnapshotSubmit(const SnapshotSubmit&) = delete;
  SnapshotSubmit& operator=(const SnapshotSubmit&) = delete;

  VkCommandBuffer commands;
  std::vector<VkPipelineStageFlags> stages;
  std::vector<VkSemaphore> semaphores;
  std::vector<uint64_t> values;
  VkTimelineSemaphoreSubmitInfo timelines{};
  VkSubmitInfo info{};
};

}  // namespace

SnapshotCopier::~SnapshotCopier() {
  if (stuck_) return;
  for (auto& [resource, staging] : stagings_) destroy(staging);
  for (const auto& [family, own] : commands_) device_.forward(args::DestroyCommandPool{device_.handle, own.pool});
  if (fence_ != VK_NULL_HANDLE) device_.forward(args::DestroyFence{device_.handle, fence_});
}

template <class Args>
bool SnapshotCopier::makeAndRecord(Args call) {
  call.result = device_.forward(call);
  if (call.result == VK_SUCCESS) device_.record(call);
  return call.result == VK_SUCCESS;
}

bool SnapshotCopier::prepare(const SharedResource& resource) {
  const auto [entry, isNew] = stagings_.try_emplace(&resource);
  Staging& staging = entry->second;
  if (!isNew) return staging.changes != nullptr;
  if (resource.buffer != VK_NULL_HANDLE) return allocate(staging, resource.size);
  const VkImageCreateInfo& info = resource.info;
  if (info.samples != VK_SAMPLE_COUNT_1_BIT || (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0 ||
      (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0 || proto::findFormat(info.format) == nullptr) {
    return false;
  }
  return allocate(staging, packRegions(info, staging.regions));
}

bool SnapshotCopier::allocate(Staging& staging, VkDeviceSize size) {
  constexpr VkMemoryPropertyFlags kMappable =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  VkDevice device = device_.handle;
  const VkBufferCreateInfo buffer{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                  VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  if (!makeAndRecord(args::CreateBuffer{device, &buffer, nullptr, &staging.buffer})) return false;
  VkMemoryRequirements needs{};
  device_.next<PFN_vkGetBufferMemoryRequirements>("vkGetBufferMemoryRequirements")(device, staging.buffer, &needs);
  VkMemoryAllocateInfo memory{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needs.size, 0};
  const auto fits = [&](uint32_t type) {
    return (needs.memoryTypeBits >> type & 1U) != 0 &&
           (properties_.memoryTypes[type].propertyFlags & kMappable) == kMappable;
  };
  while (memory.memoryTypeIndex < properties_.memoryTypeCount && !fits(memory.memoryTypeIndex))
    ++memory.memoryTypeIndex;
  void* address = nullptr;
  if (memory.memoryTypeIndex == properties_.memoryTypeCount ||
      !makeAndRecord(args::AllocateMemory{device, &memory, nullptr, &staging.memory}) ||
      !makeAndRecord(args::BindBufferMemory{device, staging.buffer, staging.memory, 0}) ||
      !makeAndRecord(args::MapMemory{device, staging.memory, 0, VK_WHOLE_SIZE, 0, &address})) {
    return false;
  }
  staging.changes =
      std::make_unique<Allocation>(size, true, writeRecorder(device_, staging.memory), OtherWriters::kPossible);
  staging.changes->bind({0, size}, ResourceKind::kData);
  staging.changes->map({0, size}, address);
  return true;
}

void SnapshotCopier::destroy(Staging& staging) {
  device_.forward(args::DestroyBuffer{device_.handle, staging.buffer});
  steering_.free(staging.memory, nullptr);
}

void SnapshotCopier::forget(const SharedResource& resource) {
  const auto entry = stagings_.extract(&resource);
  if (!entry || stuck_) return;
  device_.record(args::DestroyBuffer{device_.handle, entry.mapped().buffer});
  device_.record(args::FreeMemory{device_.handle, entry.mapped().memory});
  destroy(entry.mapped());
}

VkCommandBuffer SnapshotCopier::commandsFor(uint32_t family) {
  const auto [entry, isNew] = commands_.try_emplace(family);
  Commands& own = entry->second;
  if (!isNew) return own.buffer;
  const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                     VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, family};
  if (!makeAndRecord(args::CreateCommandPool{device_.handle, &pool, nullptr, &own.pool})) return VK_NULL_HANDLE;
  const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, own.pool,
                                         VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
  if (!makeAndRecord(args::AllocateCommandBuffers{device_.handle, &info, &own.buffer})) return VK_NULL_HANDLE;
  // The loader does this for the program's, and the layers below find their state by it.
  *reinterpret_cast<const void**>(own.buffer) = dispatchKey(device_.handle);
  return own.buffer;
}

// Going out, the resource is taken from its owner and handed back. Going in, it is only filled.
template <class Emit>
void SnapshotCopier::emitCopies(VkCommandBuffer commands, uint32_t family, std::span<const SnapshotRequest> snapshots,
                                Direction direction, const Emit& emit) {
  const bool out = direction == Direction::kOut;
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  emit(args::BeginCommandBuffer{commands, &begin});
  for (const SnapshotRequest& snapshot : snapshots) {
    const SharedResource& resource = *snapshot.resource;
    const Staging& staging = stagings_.at(&resource);
    const uint32_t owner = out ? snapshot.owner : VK_QUEUE_FAMILY_IGNORED;
    const uint32_t own = owner == VK_QUEUE_FAMILY_IGNORED ? owner : family;
    const auto pass = [&](uint32_t from, uint32_t to, VkImageLayout before, VkImageLayout after) {
      const VkBufferMemoryBarrier buffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                         nullptr,
                                         kAnyAccess,
                                         kAnyAccess,
                                         from,
                                         to,
                                         resource.buffer,
                                         0,
                                         VK_WHOLE_SIZE};
      const VkImageMemoryBarrier image{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       kAnyAccess,
                                       kAnyAccess,
                                       before,
                                       after,
                                       from,
                                       to,
                                       resource.image,
                                       wholeImage(resource.info.format)};
      const uint32_t images = resource.image != VK_NULL_HANDLE ? 1 : 0;
      emit(args::CmdPipelineBarrier{commands, kAllCommands, kAllCommands, 0, 0, nullptr, 1 - images, &buffer, images,
                                    &image});
    };
    const auto count = static_cast<uint32_t>(staging.regions.size());
    const VkBufferCopy whole{0, 0, resource.size};
    // No barrier leads back to the two layouts that an image starts in.
    const bool isNew =
        snapshot.layout == VK_IMAGE_LAYOUT_UNDEFINED || snapshot.layout == VK_IMAGE_LAYOUT_PREINITIALIZED;
    pass(owner, own, out ? snapshot.layout : VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    if (resource.buffer != VK_NULL_HANDLE) {
      emit(args::CmdCopyBuffer{commands, out ? resource.buffer : staging.buffer, out ? staging.buffer : resource.buffer,
                               1, &whole});
    } else if (out) {
      emit(args::CmdCopyImageToBuffer{commands, resource.image, VK_IMAGE_LAYOUT_GENERAL, staging.buffer, count,
                                      staging.regions.data()});
    } else {
      emit(args::CmdCopyBufferToImage{commands, staging.buffer, resource.image, VK_IMAGE_LAYOUT_GENERAL, count,
                                      staging.regions.data()});
    }
    pass(own, owner, VK_IMAGE_LAYOUT_GENERAL, isNew ? VK_IMAGE_LAYOUT_GENERAL : snapshot.layout);
  }
  const VkMemoryBarrier toHost{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_TRANSFER_WRITE_BIT,
                               VK_ACCESS_HOST_READ_BIT};
  if (out) emit(args::CmdPipelineBarrier{commands, kAllCommands, VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &toHost});
  emit(args::EndCommandBuffer{commands});
}

bool SnapshotCopier::read(VkQueue queue, uint32_t family, std::span<const SnapshotRequest> snapshots,
                          std::span<const proto::SemaphoreValue> waits, std::span<const VkSemaphore> binaries) {
  VkDevice device = device_.handle;
  VkCommandBuffer commands = stuck_ ? VK_NULL_HANDLE : commandsFor(family);
  const VkFenceCreateInfo fence{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
  if (commands == VK_NULL_HANDLE ||
      (fence_ == VK_NULL_HANDLE &&
       device_.forward(args::CreateFence{device, &fence, nullptr, &fence_}) != VK_SUCCESS)) {
    return false;
  }
  emitCopies(commands, family, snapshots, Direction::kOut, [&](const auto& command) { device_.forward(command); });
  const SnapshotSubmit submit(commands, waits, binaries);
  if (device_.forward(args::QueueSubmit{queue, 1, &submit.info, fence_}) != VK_SUCCESS) return false;
  const auto patience = static_cast<uint64_t>(QueueMarkers::kLongestWait.count());
  stuck_ = device_.forward(args::WaitForFences{device, 1, &fence_, VK_TRUE, patience}) != VK_SUCCESS;
  return !stuck_ && device_.forward(args::ResetFences{device, 1, &fence_}) == VK_SUCCESS;
}

void SnapshotCopier::record(VkQueue queue, uint32_t family, std::span<const SnapshotRequest> snapshots,
                            std::span<const proto::SemaphoreValue> waits, std::span<const VkSemaphore> binaries) {
  for (const SnapshotRequest& snapshot : snapshots) stagings_.at(snapshot.resource).changes->scan();
  VkCommandBuffer commands = commandsFor(family);
  CommandBuffer recording(device_, false);
  emitCopies(commands, family, snapshots, Direction::kIn, [&](const auto& command) { recording.record(command); });
  const SnapshotSubmit submit(commands, waits, binaries);
  device_.record(args::QueueSubmit{queue, 1, &submit.info, VK_NULL_HANDLE, VK_SUCCESS});
  device_.record(args::QueueWaitIdle{queue, VK_SUCCESS});
}

}  // namespace pushtrace::capture
