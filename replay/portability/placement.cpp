#include "replay/portability/placement.h"

#include <fmt/core.h>

#include "replay/device/device.h"

namespace pushtrace::replay::pixels {
namespace {

// Members of a group are not known to the driver until they come, so this much is left for their padding and alignment.
constexpr VkDeviceSize kGroupMargin = VkDeviceSize{64} << 10U;
constexpr VkDeviceSize kLargeGroup = 64 * kGroupMargin;  // the margin adds little to it

constexpr VkBufferUsageFlags2 kOnlyRead = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
                                          VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
                                          VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

bool fits(const MemoryRequest& request, const Placement& placement, VkDeviceSize offset) {
  const VkMemoryRequirements& needs = request.requirements;
  return (needs.memoryTypeBits >> placement.type & 1U) != 0 && offset + needs.size <= placement.size &&
         alignUp(placement.offset + offset, needs.alignment) == placement.offset + offset;
}

}  // namespace

void Placer::bind(Buffer& buffer) {
  const auto handle = driverHandle<VkBuffer>(&buffer);
  auto window = std::make_shared<Window>();
  window->size = buffer.size;
  window->shifted = buffer.shifted;
  window->deviceWrites = (buffer.usage & ~kOnlyRead) != 0;
  const VkDeviceSize offset = place(buffer, allocator_.requestFor(handle), std::move(window));
  const Placement& placement = *buffer.window->placement;
  check(vkBindBufferMemory(device_, handle, placement.memory, placement.offset + offset), "vkBindBufferMemory");
}

void Placer::bind(Image& image) {
  const auto handle = driverHandle<VkImage>(&image);
  auto window = std::make_shared<Window>();
  window->size = image.capturedSize;
  window->pitches = pitchesOf(image);
  const bool linear = image.info.tiling == VK_IMAGE_TILING_LINEAR;
  const VkDeviceSize offset = place(image, allocator_.requestFor(handle, linear), std::move(window));
  const Placement& placement = *image.window->placement;
  check(vkBindImageMemory(device_, handle, placement.memory, placement.offset + offset), "vkBindImageMemory");
}

std::vector<PitchMapping> Placer::pitchesOf(const Image& image) const {
  if (image.info.tiling != VK_IMAGE_TILING_LINEAR) return {};
  std::vector<PitchMapping> pitches;
  for (const Subresource& each : image.capturedLayouts) {
    pitches.push_back({each.layout, {}, image.info.imageType == VK_IMAGE_TYPE_3D});
    vkGetImageSubresourceLayout(device_, driverHandle<VkImage>(&image), &each.which, &pitches.back().replayed);
  }
  if (std::ranges::all_of(pitches, &PitchMapping::identical)) return {};
  log_.adapt("row-pitch", "linear images", "the device lays them out differently, so host writes move row by row");
  return pitches;
}

VkDeviceSize Placer::place(Resource& resource, MemoryRequest request, std::shared_ptr<Window> alone) {
  request.forHost = request.linear && resource.memory && resource.memory->shadow;
  if (alignUp(resource.offset, request.requirements.alignment) != resource.offset) {
    log_.adapt("alignment", "resource offsets", "the device aligns resources more coarsely, so they are placed afresh");
  }
  if (request.dedicated())
    log_.adapt("memory", "dedicated allocations", "resources get them where the device requires it");

  VkDeviceSize offset = 0;
  if (const auto group = plan_.aliases.groupOf.find(resource.serial); group != plan_.aliases.groupOf.end()) {
    const std::shared_ptr<Window> shared = groupWindow(resource, group->second, request);
    const bool laidOutAlike = alone->pitches.empty() && alone->shifted == nullptr;
    if (laidOutAlike && !request.dedicated() && fits(request, *shared->placement, resource.offset - shared->offset)) {
      resource.window = shared;
      offset = resource.offset - shared->offset;
    } else {
      log_.adapt("memory", "aliased resources",
                 fmt::format("{} cannot share its memory on this device: it gets the host's writes, but not what the "
                             "device writes through an alias",
                             resource.describe()));
    }
  }
  if (!resource.window) {
    alone->offset = resource.offset;
    open(*alone, resource, request);
    resource.window = std::move(alone);
  }
  resource.backing = resource.window->placement;
  if (request.forHost) resource.mapped = {resource.window->placement->mapped + offset, request.requirements.size};
  return offset;
}

std::shared_ptr<Window> Placer::groupWindow(const Resource& resource, size_t index, const MemoryRequest& first) {
  const AliasGroup& group = plan_.aliases.groups[index];
  OpenGroup& state = groups_[index];
  if (!state.window) {
    state.window = std::make_shared<Window>();
    state.window->offset = group.begin;
    state.window->size = group.end - group.begin;
    open(*state.window, resource, requestForGroup(group, first));
  }
  std::shared_ptr<Window> window = state.window;
  if (++state.members == group.members) groups_.erase(index);
  return window;
}

MemoryRequest Placer::requestForGroup(const AliasGroup& group, MemoryRequest first) const {
  VkMemoryRequirements& needs = first.requirements;
  const VkDeviceSize span = group.end - group.begin;
  VkMemoryRequirements covering{std::max(needs.size, span) + kGroupMargin, kGroupMargin};
  // A buffer with the usage of them all may lie only where each of them may, and is padded and aligned at least as
  // much.
  if (const auto usage = static_cast<VkBufferUsageFlags>(group.usage & ~absentUsage_); usage != 0) {
    const bool standsForAll = !group.hasImages && span < kLargeGroup;
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, standsForAll ? span : 1, usage};
    Unique<VkBuffer> sample(device_, vkDestroyBuffer);
    check(vkCreateBuffer(device_, &info, nullptr, sample.out()), "vkCreateBuffer");
    const VkMemoryRequirements sampled = allocator_.requestFor(sample.get()).requirements;
    if (const uint32_t common = needs.memoryTypeBits & sampled.memoryTypeBits; common != 0)
      needs.memoryTypeBits = common;
    if (standsForAll) covering = sampled;
  }
  needs.size = std::max({needs.size, span, covering.size});
  needs.alignment = std::max(needs.alignment, covering.alignment);
  return {needs, first.forHost, first.linear};
}

void Placer::open(Window& window, const Resource& resource, const MemoryRequest& request) {
  window.placement = allocator_.allocate(request);
  if (request.forHost) resource.memory->shadow->attach(window);
}

}  // namespace pushtrace::replay::pixels
