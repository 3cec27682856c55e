#include "replay/portability/placement.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

// Members of a group are not known to the driver until they come, so this much is left for their padding and alignment.
constexpr VkDeviceSize kGroupMargin = VkDeviceSize{64} << 10U;
constexpr VkDeviceSize kLargeGroup = 64 * kGroupMargin;  // the margin adds little to it

constexpr VkBufferUsageFlags2 kOnlyRead = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
                                          VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
                                          VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

bool fits(const MemoryRequest& request, const Suballocation& suballocation, VkDeviceSize offset) {
  const VkMemoryRequirements& needs = request.requirements;
  return (needs.memoryTypeBits >> suballocation.type & 1U) != 0 && offset + needs.size <= suballocation.size &&
         alignUp(suballocation.offset + offset, needs.alignment) == suballocation.offset + offset;
}

}  // namespace

void AliasFinder::bind(const Binding& binding) {
  const size_t index = members_.size();
  members_.push_back({binding, index, true});
  byResource_[binding.resource] = index;

  IntervalMap<size_t>& space = spaces_[binding.space];
  const Interval bytes{binding.offset, binding.offset + binding.size};
  std::vector<size_t> overlapping;
  space.forEachOverlap(bytes, [&](const auto& entry) { overlapping.push_back(entry.value); });
  for (const size_t other : overlapping) {
    const Member& member = members_[other];
    const bool inherits = member.binding.offset == binding.offset && member.binding.size >= binding.size;
    if (member.alive || inherits) members_[rootOf(other)].parent = rootOf(index);
    if (!member.alive) space.remove(member.binding.offset, other);
  }
  space.add(bytes, index);
}

void AliasFinder::unbind(uint64_t resource) {
  const auto found = byResource_.find(resource);
  if (found == byResource_.end()) return;
  Member& member = members_[found->second];
  member.alive = false;
  if (!member.binding.leavesContents) spaces_[member.binding.space].remove(member.binding.offset, found->second);
  byResource_.erase(found);
}

size_t AliasFinder::rootOf(size_t member) {
  while (members_[member].parent != member) {
    members_[member].parent = members_[members_[member].parent].parent;
    member = members_[member].parent;
  }
  return member;
}

AliasPlan AliasFinder::finish() {
  std::vector<uint64_t> sizes(members_.size());
  for (size_t index = 0; index < members_.size(); ++index) ++sizes[rootOf(index)];

  AliasPlan plan;
  std::unordered_map<size_t, size_t> groupOfRoot;
  for (size_t index = 0; index < members_.size(); ++index) {
    const size_t root = rootOf(index);
    if (sizes[root] == 1) continue;
    const Binding& binding = members_[index].binding;
    const auto [found, isNew] = groupOfRoot.try_emplace(root, plan.groups.size());
    if (isNew) plan.groups.push_back({.begin = binding.offset, .members = sizes[root]});
    AliasGroup& group = plan.groups[found->second];
    group.begin = std::min(group.begin, binding.offset);
    group.end = std::max(group.end, binding.offset + binding.size);
    group.usage |= binding.usage;
    group.hasImages = group.hasImages || binding.usage == 0;
    plan.groupOf[binding.resource] = found->second;
  }
  return plan;
}

void MemoryBinder::bind(Buffer& buffer) {
  const auto handle = driverHandle<VkBuffer>(&buffer);
  auto range = std::make_shared<MappedRange>();
  range->size = buffer.size;
  range->shifted = buffer.shifted;
  range->deviceWrites = (buffer.usage & ~kOnlyRead) != 0;
  const VkDeviceSize offset = place(buffer, allocator_.requestFor(handle), std::move(range));
  const Suballocation& suballocation = *buffer.mappedRange->suballocation;
  check(vkBindBufferMemory(device_, handle, suballocation.memory, suballocation.offset + offset), "vkBindBufferMemory");
}

void MemoryBinder::bind(Image& image) {
  const auto handle = driverHandle<VkImage>(&image);
  auto range = std::make_shared<MappedRange>();
  range->size = image.capturedSize;
  range->pitches = pitchesOf(image);
  const bool linear = image.info.tiling == VK_IMAGE_TILING_LINEAR;
  const VkDeviceSize offset = place(image, allocator_.requestFor(handle, linear), std::move(range));
  const Suballocation& suballocation = *image.mappedRange->suballocation;
  check(vkBindImageMemory(device_, handle, suballocation.memory, suballocation.offset + offset), "vkBindImageMemory");
}

std::vector<PitchMapping> MemoryBinder::pitchesOf(const Image& image) const {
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

VkDeviceSize MemoryBinder::place(Resource& resource, MemoryRequest request, std::shared_ptr<MappedRange> alone) {
  const bool shadowed = request.linear && resource.memory && resource.memory->shadow;
  request.forHost = shadowed || (resource.sparse && resource.type == VK_OBJECT_TYPE_BUFFER);
  if (alignUp(resource.offset, request.requirements.alignment) != resource.offset) {
    log_.adapt("alignment", "resource offsets", "the device aligns resources more coarsely, so they are placed afresh");
  }
  if (request.dedicated())
    log_.adapt("memory", "dedicated allocations", "resources get them where the device requires it");

  VkDeviceSize offset = 0;
  if (const auto group = aliases_.groupOf.find(resource.serial); group != aliases_.groupOf.end()) {
    const std::shared_ptr<MappedRange> shared = rangeOfGroup(resource, group->second, request);
    const bool laidOutAlike = alone->pitches.empty() && alone->shifted == nullptr;
    if (laidOutAlike && !request.dedicated() &&
        fits(request, *shared->suballocation, resource.offset - shared->offset)) {
      resource.mappedRange = shared;
      offset = resource.offset - shared->offset;
    } else {
      log_.adapt("memory", "aliased resources",
                 fmt::format("{} cannot share its memory on this device: it gets the host's writes, but not what the "
                             "device writes through an alias",
                             resource.describe()));
    }
  }
  if (!resource.mappedRange) {
    alone->offset = resource.offset;
    open(*alone, resource, request);
    resource.mappedRange = std::move(alone);
  }
  resource.backing = resource.mappedRange->suballocation;
  if (shadowed) resource.mapped = {resource.mappedRange->suballocation->mapped + offset, request.requirements.size};
  return offset;
}

std::shared_ptr<MappedRange> MemoryBinder::rangeOfGroup(const Resource& resource, size_t index,
                                                        const MemoryRequest& first) {
  const AliasGroup& group = aliases_.groups[index];
  OpenGroup& state = groups_[index];
  if (!state.range) {
    state.range = std::make_shared<MappedRange>();
    state.range->offset = group.begin;
    state.range->size = group.end - group.begin;
    open(*state.range, resource, requestForGroup(group, first));
  }
  std::shared_ptr<MappedRange> range = state.range;
  if (++state.members == group.members) groups_.erase(index);
  return range;
}

MemoryRequest MemoryBinder::requestForGroup(const AliasGroup& group, MemoryRequest first) const {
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

void MemoryBinder::open(MappedRange& range, const Resource& resource, MemoryRequest request) {
  request.zeroed = resource.memory || resource.sparse;  // and not a swapchain's image
  range.suballocation = allocator_.allocate(request);
  if (request.forHost && resource.memory) resource.memory->shadow->attach(range);
}

}  // namespace pushtrace::replay::pixels
