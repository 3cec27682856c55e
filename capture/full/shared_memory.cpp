#include "capture/full/shared_memory.h"

#include "capture/full/full_capture.h"
#include "capture/layer/command_buffer.h"
#include "proto/views/sharing.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::handleValue;

bool isExternalFamily(uint32_t family) {
  return family == VK_QUEUE_FAMILY_EXTERNAL || family == VK_QUEUE_FAMILY_FOREIGN_EXT;
}

// What the first batches wait for, and not what later ones wait for them for.
std::vector<proto::SemaphoreValue> waitsFromOutside(const std::vector<proto::SubmitBatch>& batches) {
  std::vector<proto::SemaphoreValue> waits;
  std::set<VkSemaphore> seen;
  for (const proto::SubmitBatch& batch : batches) {
    for (const proto::SemaphoreValue& wait : batch.waits) {
      if (seen.insert(wait.semaphore).second) waits.push_back(wait);
    }
    for (const proto::SemaphoreValue& signal : batch.signals) seen.insert(signal.semaphore);
  }
  return waits;
}

}  // namespace

void SharedMemory::addQueue(VkQueue queue, uint32_t family) {
  const std::lock_guard lock(mutex_);
  families_[queue] = family;
}

void SharedMemory::after(const args::AllocateMemory& call) {
  const auto* file = proto::findInChain<VkImportMemoryFdInfoKHR>(call.pAllocateInfo->pNext,
                                                                 VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
  if (call.result != VK_SUCCESS || file == nullptr || file->handleType == 0) return;
  const std::lock_guard lock(mutex_);
  memories_[*call.pMemory] = Origin::kImported;
}

void SharedMemory::after(const args::GetMemoryFdKHR& call) {
  const std::lock_guard lock(mutex_);
  if (call.result == VK_SUCCESS) memories_.try_emplace(call.pGetFdInfo->memory, Origin::kExported);
}

void SharedMemory::before(const args::FreeMemory& call) {
  const std::lock_guard lock(mutex_);
  memories_.erase(call.memory);
  for (auto& [key, resource] : resources_) {
    if (resource.memory == call.memory) resource.memory = VK_NULL_HANDLE;
  }
}

void SharedMemory::after(const args::CreateBuffer& call) {
  if (call.result != VK_SUCCESS || !proto::isSharedThroughFile(proto::externalHandlesOf(*call.pCreateInfo))) return;
  add({VK_OBJECT_TYPE_BUFFER, handleValue(*call.pBuffer)}, {.buffer = *call.pBuffer, .size = call.pCreateInfo->size});
}

void SharedMemory::after(const args::CreateImage& call) {
  if (call.result != VK_SUCCESS || !proto::isSharedThroughFile(proto::externalHandlesOf(*call.pCreateInfo))) return;
  add({VK_OBJECT_TYPE_IMAGE, handleValue(*call.pImage)}, {.image = *call.pImage, .info = *call.pCreateInfo});
}

void SharedMemory::add(Key key, const SharedResource& what) {
  const std::lock_guard lock(mutex_);
  resources_[key] = {what};
  any_ = true;
  CommandEffects::followBarriers();
}

void SharedMemory::forget(Key key) {
  if (!any_) return;
  const std::lock_guard lock(mutex_);
  const auto found = resources_.find(key);
  if (found == resources_.end()) return;
  copier_.forget(found->second.what);
  resources_.erase(found);
}

void SharedMemory::bind(Key key, VkDeviceMemory memory) {
  if (!any_) return;
  const std::lock_guard lock(mutex_);
  if (const auto found = resources_.find(key); found != resources_.end()) found->second.memory = memory;
}

void SharedMemory::after(const args::BindBufferMemory& call) {
  if (call.result == VK_SUCCESS) bind({VK_OBJECT_TYPE_BUFFER, handleValue(call.buffer)}, call.memory);
}

void SharedMemory::after(const args::BindImageMemory& call) {
  if (call.result == VK_SUCCESS) bind({VK_OBJECT_TYPE_IMAGE, handleValue(call.image)}, call.memory);
}

void SharedMemory::after(const args::BindBufferMemory2& call) {
  for (const VkBindBufferMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    after(args::BindBufferMemory{call.device, info.buffer, info.memory, info.memoryOffset, call.result});
  }
}

void SharedMemory::after(const args::BindImageMemory2& call) {
  for (const VkBindImageMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    after(args::BindImageMemory{call.device, info.image, info.memory, info.memoryOffset, call.result});
  }
}

// Notes what the submit's barriers do to shared resources, and returns the first barrier of each.
std::map<SharedMemory::Key, SharedMemory::Handover> SharedMemory::followHandovers(
    const std::vector<proto::SubmitBatch>& batches) {
  std::map<Key, Handover> firsts;
  for (const proto::SubmitBatch& batch : batches) {
    forEachRecording(batch.commandBuffers, [&](const CommandEffects& effects, uint64_t /*draws*/) {
      for (const Handover& barrier : effects.handovers) {
        const auto found = resources_.find({barrier.type, barrier.handle});
        if (found == resources_.end()) continue;
        firsts.try_emplace(found->first, barrier);
        found->second.layout = barrier.newLayout;
        found->second.isHandedOver |= isExternalFamily(barrier.from) || isExternalFamily(barrier.to);
      }
    });
  }
  return firsts;
}

// A program that takes a resource over from outside says when. For one that does not, every submit may be the one.
std::optional<SnapshotRequest> SharedMemory::snapshotOf(const Resource& resource, const Handover* first) {
  const auto memory = memories_.find(resource.memory);
  if (memory == memories_.end()) return std::nullopt;
  if (first != nullptr && isExternalFamily(first->from))
    return SnapshotRequest{&resource.what, first->oldLayout, first->from};
  if (resource.isHandedOver) return std::nullopt;
  SnapshotRequest snapshot{&resource.what, first != nullptr ? first->oldLayout : resource.layout,
                           VK_QUEUE_FAMILY_IGNORED};
  if (resource.what.image == VK_NULL_HANDLE || snapshot.layout == VK_IMAGE_LAYOUT_GENERAL) return snapshot;
  if (snapshot.layout == VK_IMAGE_LAYOUT_UNDEFINED) {
    snapshot.layout = VK_IMAGE_LAYOUT_GENERAL;  // which reads it with no transition that could discard it
    return memory->second == Origin::kImported ? std::optional(snapshot) : std::nullopt;
  }
  constexpr VkImageUsageFlags kAttachment =
      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
  if (first != nullptr || (resource.what.info.usage & kAttachment) == 0) return snapshot;
  reportLoss(resource.what, "no barrier takes it over, and its layout is not known");
  return std::nullopt;
}

// A timeline's signal may be due from the very thread that submits, so the layer waits in vain only once.
bool SharedMemory::awaitTimelines(std::span<const proto::SemaphoreValue> waits) {
  constexpr uint64_t kPatience = std::chrono::nanoseconds(std::chrono::seconds(1)).count();
  for (const proto::SemaphoreValue& wait : waits) {
    if (!full_.pendingWork.isTimeline(wait.semaphore)) continue;
    const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &wait.semaphore, &wait.value};
    const uint64_t patience = hasWaitedInVain_ ? 0 : kPatience;
    if (device_.forward(args::WaitSemaphores{device_.handle, &info, patience}) == VK_SUCCESS) continue;
    hasWaitedInVain_ = true;
    return false;
  }
  return true;
}

void SharedMemory::submit(VkQueue queue, const std::vector<proto::SubmitBatch>& batches) {
  if (std::ranges::all_of(batches, [](const auto& batch) { return batch.commandBuffers.empty(); })) return;
  const std::lock_guard lock(mutex_);
  const std::map<Key, Handover> firsts = followHandovers(batches);
  std::vector<SnapshotRequest> snapshots;
  for (const auto& [key, resource] : resources_) {
    const auto first = firsts.find(key);
    const std::optional<SnapshotRequest> snapshot =
        snapshotOf(resource, first != firsts.end() ? &first->second : nullptr);
    if (!snapshot) continue;
    if (copier_.prepare(resource.what)) {
      snapshots.push_back(*snapshot);
    } else {
      reportLoss(resource.what, "it cannot be copied");
    }
  }
  if (snapshots.empty()) return;

  const std::vector<proto::SemaphoreValue> waits = waitsFromOutside(batches);
  std::vector<VkSemaphore> binaries;
  for (const proto::SemaphoreValue& wait : waits) {
    if (!full_.pendingWork.isTimeline(wait.semaphore)) binaries.push_back(wait.semaphore);
  }
  if (awaitTimelines(waits) && copier_.read(queue, families_[queue], snapshots, waits, binaries)) {
    full_.sharedSignals.catchUp();
    return copier_.record(queue, families_[queue], snapshots, waits, binaries);
  }
  for (const SnapshotRequest& snapshot : snapshots)
    reportLoss(*snapshot.resource, "it is submitted ahead of the signal that it waits for");
}

void SharedMemory::reportLoss(const SharedResource& resource, const char* why) {
  const std::string name = resource.image != VK_NULL_HANDLE ? objectName("VkImage", handleValue(resource.image))
                                                            : objectName("VkBuffer", handleValue(resource.buffer));
  full_.losses.report(name, "writes from outside to " + name, why);
}

}  // namespace pushtrace::capture
