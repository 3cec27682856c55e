#include "capture/full/shared_signals.h"

#include "capture/full/pending_work.h"
#include "capture/layer/device.h"

namespace pushtrace::capture {

namespace args = proto::args;

void SharedSignals::shareSemaphore(VkSemaphore semaphore, std::optional<uint64_t> timelineValue) {
  const std::lock_guard lock(mutex_);
  any_ = true;
  semaphores_.insert(semaphore);
  if (!timelineValue) return;
  anyTimeline_ = true;
  timelines_[semaphore] = {*timelineValue};
}

void SharedSignals::shareFence(VkFence fence) {
  const std::lock_guard lock(mutex_);
  any_ = true;
  fences_.insert(fence);
}

// A sync file is exported only after the submit that signals it, so being exportable has to be enough.
void SharedSignals::after(const args::CreateSemaphore& call) {
  const auto* exported = proto::findInChain<VkExportSemaphoreCreateInfo>(
      call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO);
  if (call.result != VK_SUCCESS || exported == nullptr || exported->handleTypes == 0) return;
  const auto* type = proto::findInChain<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext,
                                                                   VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  const bool timeline = type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
  shareSemaphore(*call.pSemaphore, timeline ? std::optional(type->initialValue) : std::nullopt);
}

void SharedSignals::after(const args::CreateFence& call) {
  const auto* exported =
      proto::findInChain<VkExportFenceCreateInfo>(call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO);
  if (call.result == VK_SUCCESS && exported != nullptr && exported->handleTypes != 0) shareFence(*call.pFence);
}

// A sync file is a copy, through which nobody sees a later signal.
void SharedSignals::after(const args::ImportSemaphoreFdKHR& call) {
  const VkImportSemaphoreFdInfoKHR& info = *call.pImportSemaphoreFdInfo;
  if (call.result == VK_SUCCESS && info.handleType != VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT) {
    shareSemaphore(info.semaphore, pendingWork_.isTimeline(info.semaphore) ? std::optional<uint64_t>(0) : std::nullopt);
  }
}

void SharedSignals::after(const args::ImportFenceFdKHR& call) {
  const VkImportFenceFdInfoKHR& info = *call.pImportFenceFdInfo;
  if (call.result == VK_SUCCESS && info.handleType != VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT) shareFence(info.fence);
}

void SharedSignals::before(const args::DestroySemaphore& call) {
  catchUp();
  const std::lock_guard lock(mutex_);
  semaphores_.erase(call.semaphore);
  timelines_.erase(call.semaphore);
}

void SharedSignals::before(const args::DestroyFence& call) {
  const std::lock_guard lock(mutex_);
  fences_.erase(call.fence);
}

bool SharedSignals::isSeenOutside(std::span<const proto::SemaphoreValue> signals, VkFence fence) {
  if (!any_) return false;
  const std::lock_guard lock(mutex_);
  return fences_.contains(fence) ||
         std::ranges::any_of(signals, [&](const auto& signal) { return semaphores_.contains(signal.semaphore); });
}

void SharedSignals::submit(const std::vector<proto::SubmitBatch>& batches) {
  catchUp();
  const std::lock_guard lock(mutex_);
  for (const proto::SubmitBatch& batch : batches) {
    for (const auto& [semaphore, value] : batch.waits) {
      const auto found = timelines_.find(semaphore);
      if (found != timelines_.end() && value > found->second.known) found->second.awaited.insert(value);
    }
    for (const auto& [semaphore, value] : batch.signals) {
      if (const auto found = timelines_.find(semaphore); found != timelines_.end()) found->second.own.insert(value);
    }
  }
}

void SharedSignals::before(const args::SignalSemaphore& call) {
  if (anyTimeline_) submit({{.signals = {{call.pSignalInfo->semaphore, call.pSignalInfo->value}}}});
}

void SharedSignals::catchUp() {
  if (!anyTimeline_) return;
  const std::lock_guard lock(mutex_);
  for (auto& [semaphore, timeline] : timelines_) catchUp(semaphore, timeline);
}

// Of the values that the timeline has passed, those that the program did not signal came from outside. Each came after
// the program's own below it, so a replay waits for that first, unless that work may wait for a signal yet to be
// recorded.
void SharedSignals::catchUp(VkSemaphore semaphore, Timeline& timeline) {
  uint64_t reached = 0;
  const VkResult result = device_.forward(args::GetSemaphoreCounterValue{device_.handle, semaphore, &reached});
  if (result != VK_SUCCESS || reached <= timeline.known) return;
  const bool othersAwaited = std::ranges::any_of(
      timelines_, [&](const auto& entry) { return entry.first != semaphore && !entry.second.awaited.empty(); });
  std::set<uint64_t>& own = timeline.own;
  timeline.awaited.insert(reached);
  while (!timeline.awaited.empty() && *timeline.awaited.begin() <= reached) {
    const uint64_t value = timeline.awaited.extract(timeline.awaited.begin()).value();
    const auto above = own.lower_bound(value);
    const bool isOwn = above != own.end() && *above == value;
    if (!isOwn && above != own.begin() && !othersAwaited) {
      const VkSemaphoreWaitInfo wait{
          VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &semaphore, &*std::prev(above)};
      device_.record(args::WaitSemaphores{device_.handle, &wait, UINT64_MAX, VK_SUCCESS});
    }
    own.erase(own.begin(), above);
    if (isOwn) continue;
    pendingWork_.signalledOutside({semaphore, value});
    const VkSemaphoreSignalInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, semaphore, value};
    device_.record(args::SignalSemaphore{device_.handle, &signal, VK_SUCCESS});
  }
  timeline.known = reached;
}

}  // namespace pushtrace::capture
