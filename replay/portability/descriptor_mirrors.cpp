#include "replay/portability/descriptor_mirrors.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kSmallestLargeSet = 16384;
constexpr size_t kMostLargeSets = 64;

VkDeviceSize heapAlignmentOf(const DescriptorPlan& plan, bool samplers) {
  return samplers ? plan.offered.heaps.samplerHeapAlignment : plan.offered.heaps.resourceHeapAlignment;
}

// Those of `bytes` that lie in a stretch, counted from its start.
Interval relativeTo(Interval bytes, VkDeviceSize offset, VkDeviceSize size) {
  const Interval shared = bytes & Interval{offset, offset + size};
  return shared.empty() ? Interval{} : Interval{shared.begin - offset, shared.end - offset};
}

// Two such sets can share their bytes on any device, as programs have them do to see one array as several types.
bool placedAlike(const SetShapes& one, const SetShapes& other) {
  const auto placeOf = [](const SetShape::Binding& each) { return std::pair(each.offset, each.stride); };
  return std::ranges::equal(one.replayed.bindings, other.replayed.bindings, {}, placeOf, placeOf);
}

}  // namespace

Mirror::Mirror(ReplayDevice& device, ByteSpan source, std::shared_ptr<Buffer> original, const Request& request)
    : device_(device),
      source_(source),
      original_(std::move(original)),
      buffer_(device, request.size + request.alignment, static_cast<VkBufferUsageFlags>(request.usage), true),
      address_(alignUp(buffer_.address(), request.alignment)),
      target_(buffer_.mapped() + (address_ - buffer_.address()), request.size) {}

void Mirror::copyData(ByteSpan from, uint8_t* to) const {
  proto::Decoder memory;
  const auto offset = static_cast<uint64_t>(from.data() - source_.data());
  std::memcpy(to, device_.withAddresses(memory, from.data(), from.size(), offset, *original_), from.size());
}

HeapMirror::HeapMirror(ReplayDevice& device, ByteSpan source, std::shared_ptr<Buffer> original,
                       const HeapExtent& captured)
    : Mirror(device, source, std::move(original),
             {device.plan.descriptors.extentFor(captured).size, VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT,
              heapAlignmentOf(device.plan.descriptors, captured.samplers)}),
      captured_(captured),
      replayed_(plan().extentFor(captured)) {
  places_.touch({0, source.size()});
}

VkBindHeapInfoEXT HeapMirror::bindInfo() const {
  return {VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT,
          nullptr,
          {address(), replayed_.size},
          replayed_.reserved.begin,
          replayed_.reserved.size()};
}

// What the captured driver kept in its reserved range is nothing to this one.
void HeapMirror::update(const MirrorSource& from) {
  for (const Interval changed : places_.takeTouched()) {
    for (const Interval part :
         {Interval{0, captured_.reserved.begin}, Interval{captured_.reserved.end, captured_.size}}) {
      if (part.intersects(changed)) update(from, part, part & changed);
    }
  }
}

void HeapMirror::update(const MirrorSource& from, Interval part, Interval changed) {
  using Wanted = DescriptorCatalog::Wanted;
  const Interval range = part & places_.widen(changed, from.catalog.longest());
  const std::vector<FoundDescriptor> found =
      from.catalog.search(source().first(part.end), range, plan().stepInHeap(captured_.samplers),
                          captured_.samplers ? Wanted::kSamplers : Wanted::kResources);
  places_.assign(range, found);

  const bool holdsData = plan().heapsHoldData && !captured_.samplers;
  const auto copyGap = [&](Interval bytes) {
    if (!holdsData || bytes.empty()) return;
    copyData(source().subspan(bytes.begin, bytes.size()), &target()[plan().heapDataOffset + bytes.begin]);
  };
  uint64_t done = range.begin;
  for (const FoundDescriptor& each : found) {
    const std::vector<uint8_t>& bytes = each.replayed->bytes;
    const size_t size = std::min(bytes.size(), each.bytes().size() * plan().heapScale);
    std::copy_n(bytes.data(), size, &target()[each.offset * plan().heapScale]);
    copyGap({std::exchange(done, each.bytes().end), each.offset});
  }
  copyGap({done, range.end});
}

DescriptorBufferMirror::DescriptorBufferMirror(ReplayDevice& device, ByteSpan source,
                                               const std::shared_ptr<Buffer>& original, VkDeviceSize scale,
                                               bool laidOutAlike)
    : Mirror(device, source, original,
             {original->size * scale, original->usage & kDescriptorBufferUsage,
              device.plan.descriptors.offered.buffers.descriptorBufferOffsetAlignment}),
      scale_(scale),
      laidOutAlike_(laidOutAlike) {}

void DescriptorBufferMirror::touch(Interval bytes) {
  for (LargeSet& large : largeSets_) large.places.touch(relativeTo(bytes, large.set.offset, large.size));
}

// Blank descriptors are not listed by place: there may be millions.
void DescriptorBufferMirror::touch(const KnownDescriptor& descriptor) {
  if (descriptor.blank()) return touch(kEverything);
  for (LargeSet& large : largeSets_) large.places.touch(descriptor);
}

void DescriptorBufferMirror::update(const MirrorSource& from, std::vector<Set> sets) {
  std::ranges::sort(sets);
  sets.erase(std::unique(sets.begin(), sets.end()), sets.end());
  for (auto set = sets.begin(); set != sets.end(); ++set) {
    VkDeviceSize size = std::min<VkDeviceSize>(set->shapes->captured.size, source().size() - set->offset);
    const auto other = std::find_if(set + 1, sets.end(), [&](const Set& each) {
      return each.shapes->captured.size != 0 &&
             (each.offset != set->offset || !placedAlike(*each.shapes, *set->shapes));
    });
    if (!laidOutAlike_ && other != sets.end() && other->offset < set->offset + size) {
      from.doubt("overlapping sets",
                 fmt::format("the sets at bytes {} and {} of {} overlap, which they cannot on this device; the bytes "
                             "that they share go to the second",
                             set->offset, other->offset, original().describe()));
      size = other->offset - set->offset;
    }
    if (size != 0) update(from, *set, size);
  }
}

void DescriptorBufferMirror::update(const MirrorSource& from, const Set& set, VkDeviceSize size) {
  SetTranslation translation{from.catalog, set.shapes->captured, set.shapes->replayed,
                             source().subspan(set.offset, size), target().subspan(set.offset * scale_, size * scale_)};
  if (!laidOutAlike_) {  // this writes over them, even if their source is the same
    largeSets_.remove_if([&](const LargeSet& large) {
      const bool twin = large.set.offset == set.offset && placedAlike(*large.set.shapes, *set.shapes);
      return !twin && !relativeTo({set.offset, set.offset + size}, large.set.offset, large.size).empty();
    });
  }
  const DataCopier copy = [this](ByteSpan bytes, uint8_t* to) { copyData(bytes, to); };
  if (size < kSmallestLargeSet) {
    translation.run({0, size}, copy);
  } else {
    DescriptorPlaces& places = placesOfLarge(set, size);
    for (const Interval changed : places.takeTouched()) {
      translation.run(changed, copy);
      places.assign(changed, std::exchange(translation.found, {}));
    }
  }
  if (!translation.firstUnknown) return;
  from.doubt("unknown descriptors",
             fmt::format("a bound set has bytes from {} on in {} that are no descriptor that the driver made; replay "
                         "leaves them blank, which matters if a shader reads them",
                         set.offset + *translation.firstUnknown, original().describe()));
}

DescriptorPlaces& DescriptorBufferMirror::placesOfLarge(const Set& set, VkDeviceSize size) {
  const auto found =
      std::ranges::find_if(largeSets_, [&](const LargeSet& large) { return large.set == set && large.size == size; });
  if (found != largeSets_.end()) {
    largeSets_.splice(largeSets_.begin(), largeSets_, found);
  } else {
    largeSets_.emplace_front(LargeSet{set, size}).places.touch({0, size});
    if (largeSets_.size() > kMostLargeSets) largeSets_.pop_back();
  }
  return largeSets_.front().places;
}

}  // namespace pushtrace::replay::pixels
