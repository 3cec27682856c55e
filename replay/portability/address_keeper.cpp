#include "replay/portability/address_keeper.h"

#include <fmt/core.h>

#include "replay/portability/fixed_pages.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr auto kHostPages = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

// With room for a driver that pads the last buffer more than the captured one did.
Interval pagesOf(const KeptAddresses::Allocation& kept) {
  constexpr VkDeviceSize kPadding = 4096;
  return {kept.address / kFixedPage * kFixedPage, alignUp(kept.address + kept.size + kPadding, kFixedPage)};
}

}  // namespace

// All pages are claimed at the start, before anything else in the process can come to lie there.
AddressKeeper::AddressKeeper(ReplayDevice& device) : device_(device), plan_(device.plan.support.keptAddresses) {
  constexpr size_t kMostMappings = 8192;  // the system allows a process only so many
  if (plan_.way() != KeptAddresses::Way::kImport) return;
  std::vector<Interval> wanted;
  wanted.reserve(plan_.allocations().size());
  for (const auto& [serial, kept] : plan_.allocations()) wanted.push_back(pagesOf(kept));
  for (const Interval& addresses : IntervalSet::unionOf(std::move(wanted))) {
    if (std::optional<Mapping> pages = pages_.size() < kMostMappings ? reservePages(addresses) : std::nullopt) {
      pages_.push_back(std::move(*pages));
      reserved_.add(addresses);
    }
  }
}

void AddressKeeper::bind(Buffer& buffer) {
  const auto kept = buffer.memory ? plan_.allocations().find(buffer.memory->serial) : plan_.allocations().end();
  if (kept == plan_.allocations().end() || buffer.dropped || buffer.backing) return;
  const AliasPlan& aliases = device_.plan.trace.aliases;
  const auto group = aliases.groupOf.find(buffer.serial);
  if (group != aliases.groupOf.end() && aliases.groups[group->second].hasImages) return;
  const auto [opened, isNew] = ranges_.try_emplace(kept->first);
  if (isNew) opened->second = open(*buffer.memory, kept->second);
  const std::shared_ptr<MappedRange> range = opened->second;
  if (!range) return;

  const Suballocation& place = *range->suballocation;
  const VkDeviceSize offset = place.offset + buffer.offset;
  Unique<VkBuffer> again = buffer.shifted == nullptr ? makeAgain(buffer) : Unique<VkBuffer>();
  const MemoryRequest request = again ? device_.allocator.requestFor(again.get()) : MemoryRequest{};
  const VkMemoryRequirements& needs = request.requirements;
  if ((needs.memoryTypeBits >> place.type & 1U) == 0 || request.dedicated() ||
      alignUp(offset, needs.alignment) != offset || buffer.offset + needs.size > place.size ||
      vkBindBufferMemory(device_.handle(), again.get(), place.memory, offset) != VK_SUCCESS) {
    if (group == aliases.groupOf.end()) return;
    return device_.execution.log.adapt(
        "memory", "aliased resources",
        fmt::format("{} cannot keep its place on this device, and may miss what the device writes through an alias",
                    buffer.describe()));
  }
  device_.adopt(buffer, proto::handleValue(again.release()));
  buffer.mappedRange = range;
  buffer.backing = range->suballocation;
  if (range->shadow) buffer.mapped = {place.mapped + buffer.offset, needs.size};
}

// Only now is it known that the buffer gets such memory, and nothing can name an unbound one yet.
Unique<VkBuffer> AddressKeeper::makeAgain(const Buffer& buffer) const {
  VkBufferUsageFlags2CreateInfo usage{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr, buffer.usage};
  VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, buffer.usage > INT32_MAX ? &usage : nullptr, 0,
                          buffer.size, static_cast<VkBufferUsageFlags>(buffer.usage & INT32_MAX)};
  device_.rewriter.rewrite(info);
  const std::optional<uint64_t> address = plan_.opaqueAddressOf(buffer);
  const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, info.pNext,
                                                  kHostPages};
  const VkBufferOpaqueCaptureAddressCreateInfo opaque{VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO,
                                                      info.pNext, address.value_or(0)};
  if (plan_.way() == KeptAddresses::Way::kImport) {
    info.pNext = &external;
  } else if (address) {
    info.pNext = &opaque;
    info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
  }
  VkBuffer handle = VK_NULL_HANDLE;
  if (vkCreateBuffer(device_.handle(), &info, nullptr, &handle) != VK_SUCCESS) return {};
  return {device_.handle(), vkDestroyBuffer, handle};
}

std::shared_ptr<MappedRange> AddressKeeper::open(const DeviceMemory& memory, const KeptAddresses::Allocation& kept) {
  const auto place = std::make_shared<Place>();
  place->owned = {device_.handle(), vkFreeMemory};
  const bool imports = plan_.way() == KeptAddresses::Way::kImport;
  if (imports ? !importPages(kept, *place) : !allocateAgain(memory, kept, *place)) return nullptr;
  if (imports) importedBytes_ += kept.size;
  auto range = std::make_shared<MappedRange>();
  range->size = memory.size;
  range->suballocation = place;
  range->deviceWrites = false;  // it lasts as long as the shadow, which so needs nothing back
  if (memory.shadow) memory.shadow->attach(*range);
  return range;
}

bool AddressKeeper::importPages(const KeptAddresses::Allocation& kept, Place& place) const {
  const Interval pages = pagesOf(kept);
  const VkPhysicalDeviceMemoryProperties& offered = device_.plan.support.physical().memory;
  if (!reserved_.contains(pages.begin) || importedBytes_ + kept.size > offered.memoryHeaps[0].size) return false;
  auto* first = proto::handleFrom<uint8_t*>(pages.begin);
  VkMemoryHostPointerPropertiesEXT allowed{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  if (vkGetMemoryHostPointerPropertiesEXT(device_.handle(), kHostPages, first, &allowed) != VK_SUCCESS) return false;
  const std::vector<uint32_t> types = rankMemoryTypes(offered, allowed.memoryTypeBits, true);
  if (types.empty()) return false;

  const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                        VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  const VkImportMemoryHostPointerInfoEXT host{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, &flags, kHostPages,
                                              first};
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &host, pages.size(), types.front()};
  if (vkAllocateMemory(device_.handle(), &info, nullptr, &place.memory) != VK_SUCCESS) return false;
  *place.owned.out() = place.memory;
  place.offset = kept.address - pages.begin;
  place.size = pages.end - kept.address;
  place.type = types.front();
  place.mapped = first + place.offset;
  return true;
}

bool AddressKeeper::allocateAgain(const DeviceMemory& memory, const KeptAddresses::Allocation& kept,
                                  Place& place) const {
  const VkPhysicalDeviceMemoryProperties& offered = device_.plan.support.physical().memory;
  const bool forHost = memory.shadow != nullptr;
  std::vector<uint32_t> types = rankMemoryTypes(offered, 1U << memory.typeIndex, forHost);
  if (types.empty()) types = rankMemoryTypes(offered, UINT32_MAX, forHost);  // replay never flushes
  if (types.empty()) return false;

  const VkMemoryOpaqueCaptureAddressAllocateInfo opaque{VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO,
                                                        nullptr, kept.opaque};
  const VkMemoryAllocateFlagsInfo flags{
      VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, &opaque,
      VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT | VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &flags, kept.size, types.front()};
  if (vkAllocateMemory(device_.handle(), &info, nullptr, &place.memory) != VK_SUCCESS) return false;
  *place.owned.out() = place.memory;
  place.size = kept.size;
  place.type = types.front();
  if (!forHost) return clear(place);
  void* mapped = nullptr;
  check(vkMapMemory(device_.handle(), place.memory, 0, place.size, 0, &mapped), "vkMapMemory");
  place.mapped = static_cast<uint8_t*>(std::memset(mapped, 0, place.size));
  return true;
}

// Programs count on new memory being zero. Returns whether a buffer could cover it.
bool AddressKeeper::clear(const Place& place) const {
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, place.size,
                                VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  Unique<VkBuffer> cover(device_.handle(), vkDestroyBuffer);
  check(vkCreateBuffer(device_.handle(), &info, nullptr, cover.out()), "vkCreateBuffer");
  const VkMemoryRequirements needs = device_.allocator.requestFor(cover.get()).requirements;
  if ((needs.memoryTypeBits >> place.type & 1U) == 0 || needs.size > place.size) return false;
  check(vkBindBufferMemory(device_.handle(), cover.get(), place.memory, 0), "vkBindBufferMemory");
  device_.scheduler.runNow(
      [&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, cover.get(), 0, VK_WHOLE_SIZE, 0); });
  return true;
}

void AddressKeeper::free(const DeviceMemory& memory) {
  const auto gone = ranges_.extract(memory.serial);
  if (!gone || !gone.mapped()) return;
  device_.scheduler.finish();
  auto& place = static_cast<Place&>(*gone.mapped()->suballocation);
  place.size = 0;  // no host write reaches it through a buffer that lingers
  if (plan_.way() == KeptAddresses::Way::kOpaque) return place.owned.reset();
  const KeptAddresses::Allocation& kept = plan_.allocations().at(memory.serial);
  clearPages({kept.address, kept.address + kept.size});
  importedBytes_ -= kept.size;
}

}  // namespace pushtrace::replay::pixels
