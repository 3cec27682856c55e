#include "replay/portability/descriptor_memory.h"

#include <fmt/core.h>

#include <cstdlib>

#include "replay/portability/replay_device.h"

namespace pushtrace::replay::pixels {

// A captured allocation that may hold descriptors.
struct FollowedAllocation {
  struct Watcher {
    Interval bytes;
    std::weak_ptr<Mirror> mirror;
  };

  std::string name;
  IntervalSet carriers;
  std::shared_ptr<HostShadow> shadow;                                 // null if the host does not use it
  std::unique_ptr<uint8_t, void (*)(void*)> own{nullptr, std::free};  // the carriers with what transfers wrote
  ByteSpan bytes;                                                     // the one or the other
  std::vector<Watcher> watchers;                                      // mirrored
  DescriptorPlaces places;                                            // in place

  void touchMirrors(Interval changed) {
    std::erase_if(watchers, [](const Watcher& each) { return each.mirror.expired(); });
    for (const auto& [watched, mirror] : watchers) {
      const Interval shared = watched & changed;
      if (!shared.empty()) mirror.lock()->touch({shared.begin - watched.begin, shared.end - watched.begin});
    }
  }
};

namespace {

constexpr uint64_t kDescriptorWord = 4;  // in place, descriptors are looked for at each of these

template <class Kind, class... Arguments>
std::shared_ptr<Kind> makeMirror(ReplayDevice& device, const std::shared_ptr<FollowedAllocation>& allocation,
                                 Interval bytes, const Arguments&... arguments) {
  auto mirror = std::make_shared<Kind>(device, allocation->bytes.subspan(bytes.begin, bytes.size()), arguments...);
  mirror->sourceOwner = allocation;
  allocation->watchers.push_back({bytes, mirror});
  return mirror;
}

// A layout like the program's, but for its immutable samplers.
Unique<VkDescriptorSetLayout> makeSampleLayout(VkDevice device, const DescriptorPlan::Layout& layout) {
  std::vector<VkDescriptorSetLayoutBinding> bindings;
  std::vector<VkDescriptorBindingFlags> flags;
  std::vector<VkMutableDescriptorTypeListEXT> types;
  for (const SetBinding& each : layout.bindings) {
    bindings.push_back(each.info);
    flags.push_back(each.flags);
    types.push_back({static_cast<uint32_t>(each.mutableTypes.size()), each.mutableTypes.data()});
  }
  const auto count = static_cast<uint32_t>(bindings.size());
  const VkMutableDescriptorTypeCreateInfoEXT mutables{VK_STRUCTURE_TYPE_MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT,
                                                      nullptr, count, types.data()};
  const bool anyMutable = std::ranges::any_of(types, &VkMutableDescriptorTypeListEXT::descriptorTypeCount);
  const VkDescriptorSetLayoutBindingFlagsCreateInfo flagged{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, anyMutable ? &mutables : nullptr, count,
      flags.data()};
  const VkDescriptorSetLayoutCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, &flagged,
                                             layout.flags, count, bindings.data()};
  Unique<VkDescriptorSetLayout> made(device, vkDestroyDescriptorSetLayout);
  check(vkCreateDescriptorSetLayout(device, &info, nullptr, made.out()), "vkCreateDescriptorSetLayout");
  return made;
}

SetShape capturedShapeOf(const DescriptorPlan& plan, const DescriptorPlan::Layout& layout) {
  return {layout.bindings, plan.captured, layout.capturedSize, layout.capturedOffsets};
}

void forEachUse(const Recording& recording, const auto& visit) {
  if (recording.descriptorUses) visit(*recording.descriptorUses);
  for (const auto& secondary : recording.secondaries) forEachUse(*secondary, visit);
}

}  // namespace

DescriptorUses& DescriptorUses::of(Recording& recording) {
  if (!recording.descriptorUses) recording.descriptorUses = std::make_shared<DescriptorUses>();
  return *recording.descriptorUses;
}

DescriptorMemory::DescriptorMemory(ReplayDevice& device) : device_(device), plan_(device.plan.descriptors) {
  measureLayouts();
  chooseWay();
}

// One scale has to serve all layouts, and is needed before the program has made most of them.
void DescriptorMemory::measureLayouts() {
  constexpr VkDeviceSize kLargestScale = 256;
  for (const auto& [serial, layout] : plan_.layouts) {
    if (!layout.used) continue;
    const SetShape captured = capturedShapeOf(plan_, layout);
    const SetShape replayed = SetShape::of(device_.handle(), makeSampleLayout(device_.handle(), layout).get(),
                                           layout.bindings, plan_.offered);
    laidOutAlike_ = laidOutAlike_ && captured == replayed;
    setScale_ = std::max(setScale_, scaleBetween(captured, replayed));
  }
  setScale_ = alignUp(setScale_, plan_.scaleForSetOffsets());
  require(setScale_ <= kLargestScale, "the device's descriptor sets are more than 256 times as large as the captured");
  laidOutAlike_ = laidOutAlike_ && setScale_ == 1;
  if (laidOutAlike_) return;
  device_.execution.log.adapt("descriptor", "descriptor-buffer layouts",
                              "the device lays sets out differently, so replay lays out each one anew");
}

void DescriptorMemory::chooseWay() {
  MismatchLog& log = device_.execution.log;
  const bool byShaders = !plan_.shaderWritable.empty();
  inPlace_ = plan_.fitsInPlace && laidOutAlike_ && (byShaders || !plan_.transferTargets.empty());
  if (inPlace_) {
    log.adapt("descriptor", "descriptors that the device copies",
              fmt::format("bytes that equal a descriptor are taken for one in {}, which is a guess",
                          byShaders ? "all mapped memory, since a shader could write " + plan_.shaderWritable
                                    : "all that is copied into heaps and descriptor buffers"));
  } else if (!plan_.onlyShaderWritable.empty()) {
    throw Error(fmt::format("only shaders can have filled {}, and this device lays descriptor sets out differently",
                            plan_.onlyShaderWritable));
  } else if (byShaders) {
    log.adapt("descriptor", "descriptors that shaders copy",
              fmt::format("a shader could write {}; if it copies descriptors there, they are missing on this device",
                          plan_.shaderWritable));
  }
}

void DescriptorMemory::doubt(const char* subject, const std::string& detail) const {
  device_.execution.log.adapt("descriptor", subject, fmt::format("at record {}, {}", record_, detail));
}

void DescriptorMemory::onAllocated(const DeviceMemory& memory) {
  const auto carriers = plan_.carriers.find(memory.serial);
  const bool everywhere = inPlace_ && !plan_.shaderWritable.empty();
  if ((carriers == plan_.carriers.end() && !everywhere) || (inPlace_ && !memory.shadow)) return;
  const auto allocation = followed_[memory.serial] = std::make_shared<FollowedAllocation>();
  allocation->name = memory.describe();
  if (carriers != plan_.carriers.end()) allocation->carriers = carriers->second & Interval{0, memory.size};
  allocation->shadow = memory.shadow;
  if (inPlace_ || (memory.shadow && !plan_.transferTargets.contains(memory.serial))) {
    allocation->bytes = memory.shadow->bytes();
  } else {
    allocation->own.reset(static_cast<uint8_t*>(std::calloc(memory.size, 1)));
    if (!allocation->own)
      throw Error(fmt::format("this machine has no memory for {} bytes of descriptors", memory.size));
    allocation->bytes = {allocation->own.get(), memory.size};
  }
  if (!memory.shadow) return;
  memory.shadow->beforeWrite = [this, weak = std::weak_ptr(allocation)](VkDeviceSize offset, ByteSpan bytes) {
    if (const auto alive = weak.lock()) beforeHostWrite(*alive, offset, bytes);
  };
}

void DescriptorMemory::beforeHostWrite(FollowedAllocation& allocation, VkDeviceSize offset, ByteSpan bytes) {
  const Interval written{offset, offset + bytes.size()};
  if (inPlace_) {
    // A write may take in unchanged descriptors, which are the captured ones again until the next batch.
    const bool carried = allocation.carriers.intersects(written);
    if (carried) device_.scheduler.finish();
    if (carried || !plan_.shaderWritable.empty()) allocation.places.touch(written);
    return;
  }
  for (const Interval part : allocation.carriers& written) {
    if (allocation.own) std::copy_n(&bytes[part.begin - offset], part.size(), allocation.own.get() + part.begin);
    allocation.touchMirrors(part);
  }
}

void DescriptorMemory::onDestroyed(const Object& object) {
  catalog_.onDestroyed(object.serial);
  followed_.erase(object.serial);
  buffers_.erase(object.serial);
  heaps_.erase(heaps_.lower_bound({object.serial, 0, {}}), heaps_.lower_bound({object.serial + 1, 0, {}}));
}

void DescriptorMemory::define(uint64_t record, ByteSpan captured, bool forHeap, ReplayedDescriptor replayed) {
  record_ = record;
  const bool unchanged = std::ranges::equal(captured, replayed.bytes);
  const bool staysBlank = std::ranges::all_of(replayed.bytes, [](uint8_t byte) { return byte == 0; });
  const DescriptorCatalog::Definition definition = catalog_.define(captured, std::move(replayed));
  const KnownDescriptor& known = *definition.known;
  const bool searched = forHeap || inPlace_;
  if (known.blank() && !staysBlank && searched) {
    doubt("blank descriptors",
          "a descriptor is all zeros on the captured device and not on this one; replay cannot find its copies");
  } else if (definition.sharedByResources || (definition.sharedByTypes && searched)) {
    doubt("ambiguous descriptors",
          "a descriptor has the bytes of another live one, which this device tells apart; all copies become the newer");
  } else if (inPlace_ && !plan_.shaderWritable.empty() && !known.distinctive() && !unchanged && !staysBlank) {
    doubt("plain descriptors",
          "a descriptor looks too much like other data to be replaced where only a shader would copy it from");
  }
  if (!definition.changed && !(definition.isNew && known.blank() && !staysBlank)) return;
  for (const auto& [key, heap] : heaps_) heap->touch(known);
  for (const auto& [serial, buffer] : buffers_) buffer->touch(known);
  for (const auto& [serial, allocation] : followed_) allocation->places.touch(known);
}

VkDeviceAddress DescriptorMemory::addressOf(const Buffer& buffer) const {
  require((buffer.usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 && buffer.driver,
          "a descriptor's buffer has no address");
  const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                       driverHandle<VkBuffer>(&buffer)};
  return device_.call(args::GetBufferDeviceAddress{device_.handle(), &info});
}

std::shared_ptr<FollowedAllocation> DescriptorMemory::followed(const BufferPlace& place) {
  const auto found = followed_.find(place.allocation());
  if (found != followed_.end()) return found->second;
  throw Error(place.buffer->describe() + " holds descriptors, and its memory is sparse or freed");
}

VkBindHeapInfoEXT DescriptorMemory::bindHeap(Recording& recording, const BufferPlace& place, const HeapExtent& extent) {
  recording.ownObjects.push_back(place.buffer);
  if (inPlace_) {
    const VkDeviceAddress address = addressOf(*place.buffer) + place.offset;
    const auto& limits = plan_.offered.heaps;
    require(alignUp(address, extent.samplers ? limits.samplerHeapAlignment : limits.resourceHeapAlignment) == address,
            "the heap starts at an offset that this device does not allow");
    return {VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT,
            nullptr,
            {address, extent.size},
            extent.reserved.begin,
            extent.reserved.size()};
  }
  const HeapKey key{place.buffer->serial, place.offset, extent};
  auto found = heaps_.find(key);
  if (found == heaps_.end()) {
    found = heaps_
                .emplace(key, makeMirror<HeapMirror>(device_, followed(place), place.inAllocation(extent.size),
                                                     place.buffer, extent))
                .first;
  }
  recording.ownObjects.push_back(found->second);
  return found->second->bindInfo();
}

const std::shared_ptr<DescriptorBufferMirror>& DescriptorMemory::mirrorOf(const BufferPlace& place) {
  const Buffer& buffer = *place.buffer;
  if (const auto found = buffers_.find(buffer.serial); found != buffers_.end()) return found->second;
  const Interval whole{buffer.offset, buffer.offset + buffer.size};
  return buffers_
      .emplace(buffer.serial, makeMirror<DescriptorBufferMirror>(device_, followed(place), whole, place.buffer,
                                                                 setScale_, laidOutAlike_))
      .first->second;
}

void DescriptorMemory::bindBuffer(Recording& recording, const BufferPlace& place,
                                  VkDescriptorBufferBindingInfoEXT& info, proto::Decoder& memory) {
  recording.ownObjects.push_back(place.buffer);
  auto handle = driverHandle<VkBuffer>(place.buffer.get());
  info.pNext = nullptr;
  info.usage = static_cast<VkBufferUsageFlags>(place.buffer->usage & kDescriptorBufferUsage);
  if (inPlace_) {
    info.address = addressOf(*place.buffer) + place.offset;
  } else {
    const std::shared_ptr<DescriptorBufferMirror>& mirror = mirrorOf(place);
    recording.ownObjects.push_back(mirror);
    handle = mirror->handle();
    info.address = mirror->address() + place.offset * setScale_;
  }
  if (plan_.offered.buffers.bufferlessPushDescriptors != VK_FALSE) return;
  if ((info.usage & VK_BUFFER_USAGE_PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_BIT_EXT) == 0) return;
  auto& pushed = memory.allocate<VkDescriptorBufferBindingPushDescriptorBufferHandleEXT>(1).front();
  pushed = {VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_PUSH_DESCRIPTOR_BUFFER_HANDLE_EXT, nullptr, handle};
  info.pNext = &pushed;
}

const SetShapes& DescriptorMemory::shapesOf(const DescriptorSetLayout& layout) {
  if (const auto found = shapes_.find(layout.serial); found != shapes_.end()) return found->second;
  const DescriptorPlan::Layout& planned = plan_.layouts.at(layout.serial);
  SetShapes shapes{
      capturedShapeOf(plan_, planned),
      SetShape::of(device_.handle(), driverHandle<VkDescriptorSetLayout>(&layout), planned.bindings, plan_.offered)};
  if (scaleBetween(shapes.captured, shapes.replayed) > setScale_ ||
      (laidOutAlike_ && shapes.captured != shapes.replayed))
    throw Error(layout.describe() + " takes other room for its immutable samplers than on the captured device");
  return shapes_.emplace(layout.serial, std::move(shapes)).first->second;
}

VkDeviceSize DescriptorMemory::bindSet(Recording& recording, const BufferPlace& bound, VkDeviceSize offset,
                                       const DescriptorSetLayout& layout) {
  const SetShapes& shapes = shapesOf(layout);
  if (inPlace_) return offset;
  const auto& limits = plan_.offered.buffers;
  require(setScale_ == 1 || offset * setScale_ <= std::max(limits.maxResourceDescriptorBufferRange,
                                                           limits.maxSamplerDescriptorBufferRange),
          "with this device's descriptors, the set lies past maxResourceDescriptorBufferRange");
  DescriptorUses::of(recording).sets[mirrorOf(bound)].push_back({bound.offset + offset, &shapes});
  return offset * setScale_;
}

bool DescriptorMemory::carries(const BufferPlace& place, VkDeviceSize size) const {
  const auto found = plan_.carriers.find(place.allocation());
  return found != plan_.carriers.end() && found->second.intersects(place.inAllocation(size));
}

void DescriptorMemory::onCopy(Recording& recording, const BufferPlace& source, const BufferPlace& target,
                              VkDeviceSize size) {
  if (inPlace_ || !carries(target, size)) return;
  DescriptorUses::of(recording).transfers.push_back({followed(target),
                                                     target.inAllocation(size),
                                                     followed(source),
                                                     source.inAllocation(size).begin,
                                                     {},
                                                     recording.draws != 0});
}

void DescriptorMemory::onWrite(Recording& recording, ByteSpan pattern, const BufferPlace& target, VkDeviceSize size) {
  if (inPlace_ || pattern.empty() || !carries(target, size)) return;
  DescriptorUses::of(recording).transfers.push_back({followed(target),
                                                     target.inAllocation(size),
                                                     nullptr,
                                                     0,
                                                     {pattern.begin(), pattern.end()},
                                                     recording.draws != 0});
}

const void* DescriptorMemory::withDescriptors(proto::Decoder& memory, ByteSpan captured, const void* given,
                                              const BufferPlace& target) const {
  using Wanted = DescriptorCatalog::Wanted;
  const bool carried = carries(target, captured.size());
  if (!inPlace_ || (!carried && plan_.shaderWritable.empty())) return given;
  const std::span<uint8_t> copy = memory.allocate<uint8_t>(captured.size());
  std::copy_n(static_cast<const uint8_t*>(given), copy.size(), copy.data());
  for (const FoundDescriptor& each :
       catalog_.search(captured, kEverything, kDescriptorWord, carried ? Wanted::kAny : Wanted::kDistinctive)) {
    const std::vector<uint8_t>& bytes = each.replayed->bytes;
    std::copy_n(bytes.data(), std::min(bytes.size(), each.bytes().size()), &copy[each.offset]);
  }
  return copy.data();
}

void DescriptorMemory::replaceInPlace(FollowedAllocation& allocation) {
  using Wanted = DescriptorCatalog::Wanted;
  for (const Interval changed : allocation.places.takeTouched()) {
    const IntervalSet range = allocation.places.widen(changed, catalog_.longest());
    const auto replaceIn = [&](Interval part, Wanted wanted) {
      const std::vector<FoundDescriptor> found = catalog_.search(allocation.bytes, part, kDescriptorWord, wanted);
      allocation.places.assign(part, found);
      for (const FoundDescriptor& each : found) {
        std::vector<uint8_t> bytes = each.replayed->bytes;
        bytes.resize(each.bytes().size());
        allocation.shadow->replace(each.offset, bytes);
      }
    };
    if (!plan_.shaderWritable.empty()) {
      for (const Interval part : range - allocation.carriers) replaceIn(part, Wanted::kDistinctive);
    }
    for (const Interval part : range& allocation.carriers) replaceIn(part, Wanted::kAny);
  }
}

// The host does at once what the device will do in its turn, so a mirror has only the last of what a batch writes.
void DescriptorMemory::transfer(const DescriptorUses::Transfer& transfer, bool afterDraws) {
  device_.scheduler.finish();  // earlier batches may still read what it overwrites
  FollowedAllocation& target = *transfer.target;
  std::vector<uint8_t> bytes(transfer.bytes.size());
  if (transfer.source) std::copy_n(&transfer.source->bytes[transfer.sourceOffset], bytes.size(), bytes.data());
  for (size_t at = 0; !transfer.source && at < bytes.size(); ++at)
    bytes[at] = transfer.pattern[at % transfer.pattern.size()];

  uint8_t* old = target.own.get() + transfer.bytes.begin;
  const auto keeps = [](uint8_t now, uint8_t before) { return before == 0 || before == now; };
  const auto isMirrored = [&](const FollowedAllocation::Watcher& each) {
    return each.bytes.intersects(transfer.bytes);
  };
  if (afterDraws && !std::equal(bytes.begin(), bytes.end(), old, keeps) &&
      std::ranges::any_of(target.watchers, isMirrored)) {
    doubt("descriptors replaced within a submit",
          fmt::format("a transfer overwrites descriptors from byte {} of {} after draws of the same submit, which on "
                      "this device see the new ones too",
                      transfer.bytes.begin, target.name));
  }
  std::ranges::copy(bytes, old);
  target.touchMirrors(transfer.bytes);
}

void DescriptorMemory::beforeBatch(const Batch& batch) {
  record_ = batch.record;
  if (inPlace_) {
    for (const auto& [serial, allocation] : followed_) replaceInPlace(*allocation);
    return;
  }
  bool drawn = false;
  std::map<DescriptorBufferMirror*, std::vector<DescriptorBufferMirror::Set>> sets;
  for (const auto& primary : batch.recordings) {
    forEachUse(*primary, [&](const DescriptorUses& uses) {
      const bool inSecondary = &uses != primary->descriptorUses.get();
      for (const auto& each : uses.transfers)
        transfer(each, drawn || each.afterDraws || (inSecondary && primary->draws != 0));
      for (const auto& [mirror, bound] : uses.sets) std::ranges::copy(bound, std::back_inserter(sets[mirror.get()]));
    });
    drawn = drawn || primary->draws != 0;
  }
  const MirrorSource source{catalog_,
                            [this](const char* subject, const std::string& detail) { doubt(subject, detail); }};
  for (const auto& [key, heap] : heaps_) heap->update(source);
  for (auto& [mirror, bound] : sets) mirror->update(source, std::move(bound));
}

}  // namespace pushtrace::replay::pixels
