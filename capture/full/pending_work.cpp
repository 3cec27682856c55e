#include "capture/full/pending_work.h"

#include <functional>

#include "capture/full/full_capture.h"
#include "capture/layer/device.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;

constexpr const char* kCannotWait = "shaders that may store there cannot be waited for";

}  // namespace

// After one timeout the rest are left to the device.
QueueMarkers::~QueueMarkers() {
  for (const Marker& marker : markers_) {
    if (!wait(marker)) return;
    destroy(*marker);
  }
}

QueueMarkers::Marker QueueMarkers::put(VkQueue queue) {
  const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
  VkFence fence = VK_NULL_HANDLE;
  if (device_.forward(args::CreateFence{device_.handle, &info, nullptr, &fence}) != VK_SUCCESS) return nullptr;
  if (device_.forward(args::QueueSubmit{queue, 0, nullptr, fence}) != VK_SUCCESS) {
    destroy(fence);
    return nullptr;
  }
  const std::lock_guard lock(mutex_);
  std::erase_if(markers_, [&](const Marker& old) {
    if (old.use_count() > 1 || device_.forward(args::GetFenceStatus{device_.handle, *old}) != VK_SUCCESS) return false;
    destroy(*old);
    return true;
  });
  return markers_.emplace_back(std::make_shared<VkFence>(fence));
}

bool QueueMarkers::wait(const Marker& marker) const {
  return device_.forward(args::WaitForFences{device_.handle, 1, marker.get(), VK_TRUE, kLongestWait.count()}) ==
         VK_SUCCESS;
}

void QueueMarkers::destroy(VkFence fence) const { device_.forward(args::DestroyFence{device_.handle, fence, nullptr}); }

void PendingWork::submit(VkQueue queue, std::vector<proto::SubmitBatch> submitted, VkFence fence, bool bindsSparse) {
  std::list<Batch> batches;
  for (proto::SubmitBatch& each : submitted) {
    Batch& batch = batches.emplace_back(Batch{queue});
    batch.waits = std::move(each.waits);
    batch.signals = std::move(each.signals);
    batch.writes = findGpuWrites(full_, each.commandBuffers);
  }
  if (batches.empty()) batches.push_back({queue});
  batches.back().fence = fence;
  for (Batch& batch : batches) {
    batch.bindsSparse = bindsSparse;
    batch.seenOutside = !bindsSparse && full_.sharedSignals.isSeenOutside(batch.signals, batch.fence);
  }

  const Lock lock = lockForScan();
  // Batches matter only as the way to those that write or set events, or while they hold others up.
  if (std::ranges::all_of(batches_, [](const Batch& batch) {
        return batch.started && batch.writes.certain.empty() && !batch.writes.uncertain() &&
               batch.writes.setEvents.empty() && !batch.seenOutside;
      })) {
    batches_.clear();
  }
  const auto first = batches.begin();
  batches_.splice(batches_.end(), batches);
  for (auto batch = first; batch != batches_.end(); ++batch) {
    std::erase_if(batch->writes.hostEvents, [&](VkEvent event) { return needsNoHost(event); });
  }
  full_.memory.scan();
  startUnblocked();
}

void PendingWork::before(const args::SignalSemaphore& call) {
  const Lock lock = lockForScan();
  promise({call.pSignalInfo->semaphore, call.pSignalInfo->value});
  full_.memory.scan();
  startUnblocked();
}

void PendingWork::signalledOutside(const SemaphoreValue& signal) {
  const Lock lock = lockForScan();
  promise(signal);
  startUnblocked();
  full_.memory.scan();
}

bool PendingWork::isTimeline(VkSemaphore semaphore) {
  const std::lock_guard lock(mutex_);
  return timelines_.contains(semaphore);
}

void PendingWork::before(const args::SetEvent& call) {
  const Lock lock = lockForScan();
  for (Batch& batch : batches_) std::erase(batch.writes.hostEvents, call.event);
  full_.memory.scan();
  startUnblocked();
}

// Usually the host has set the event before the submit, or it is the GPU that will set it after all.
bool PendingWork::needsNoHost(VkEvent event) const {
  return std::ranges::any_of(batches_, [&](const Batch& batch) { return batch.sets(event); }) ||
         device_.forward(args::GetEventStatus{device_.handle, event}) == VK_EVENT_SET;
}

void PendingWork::promise(const SemaphoreValue& signal) {
  if (const auto found = timelines_.find(signal.semaphore); found != timelines_.end()) {
    found->second = std::max(found->second, signal.value);
  }
}

// Until a batch can start, the host may still be filling the ranges that it will write, so they are still scanned.
void PendingWork::startUnblocked() {
  for (bool progress = true; std::exchange(progress, false);) {
    std::set<VkQueue> blocked;
    std::set<VkSemaphore> heldSignals;
    const auto unpromised = [&](const SemaphoreValue& wait) {
      const auto found = timelines_.find(wait.semaphore);
      return found != timelines_.end() ? found->second < wait.value : heldSignals.contains(wait.semaphore);
    };
    for (Batch& batch : batches_) {
      if (batch.started) continue;
      if (blocked.contains(batch.queue) || !batch.writes.hostEvents.empty() ||
          std::ranges::any_of(batch.waits, unpromised)) {
        blocked.insert(batch.queue);
        for (const SemaphoreValue& signal : batch.signals) heldSignals.insert(signal.semaphore);
        continue;
      }
      start(batch);
      progress = true;
    }
  }
}

// What another thread writes to a mapped range in flight is lost, which is worse than recording the GPU's bytes. So a
// contested range goes on being scanned where it is mapped. Elsewhere that thread has to map it first, and then waits.
void PendingWork::start(Batch& batch) {
  GpuWrites& writes = batch.writes;
  for (auto& [allocation, ranges] : writes.contested) {
    const Interval mapped = full_.memory.mapped(allocation);
    if (const IntervalSet unmapped = ranges - mapped; !unmapped.empty()) writes.possible[allocation] |= unmapped;
    ranges = ranges & mapped;
  }
  std::erase_if(writes.contested, [](const auto& entry) { return entry.second.empty(); });
  batch.started = true;
  batch.exposed = batch.contests() || batch.seenOutside || std::ranges::any_of(writes.possible, [&](const auto& entry) {
                    return !(entry.second & full_.memory.mapped(entry.first)).empty();
                  });
  for (const SemaphoreValue& signal : batch.signals) promise(signal);
  full_.memory.beginGpuWrite(writes.certain);
  full_.memory.beginGpuWrite(writes.possible);
}

void PendingWork::submitted(VkQueue queue, VkResult result) {
  const auto isNew = [&](const Batch& batch) { return batch.queue == queue && !batch.submitted; };
  Lock lock(mutex_);
  QueueMarkers::Marker marker;
  if (result == VK_SUCCESS && std::ranges::any_of(batches_, [&](const Batch& batch) {
        return isNew(batch) && (batch.writes.uncertain() || batch.seenOutside);
      })) {
    lock.unlock();
    marker = markers_.put(queue);
    lock.lock();
  }
  for (Batch& batch : batches_) {
    if (!isNew(batch)) continue;
    batch.marker = marker;
    batch.submitted = true;
  }
  submitReturned_.notify_all();
  waitAndComplete(lock, std::mem_fn(&Batch::exposed), true);
}

void PendingWork::waitForExposed() {
  Lock lock(mutex_);
  waitAndComplete(lock, std::mem_fn(&Batch::exposed));
}

void PendingWork::mapped(VkDeviceMemory memory) {
  const AllocationId allocation = full_.memory.find(memory);
  const IntervalSet range = full_.memory.mapped(allocation);
  Lock lock(mutex_);
  waitAndComplete(lock, [&](const Batch& batch) {
    const auto found = batch.writes.possible.find(allocation);
    return batch.started && found != batch.writes.possible.end() && !(found->second & range).empty();
  });
}

void PendingWork::unmap(VkDeviceMemory memory) {
  const AllocationId allocation = full_.memory.find(memory);
  Lock lock(mutex_);
  waitAndComplete(lock,
                  [&](const Batch& batch) { return batch.contests() && batch.writes.contested.contains(allocation); });
  full_.memory.unmap(memory);
}

// Half-done work in a contested range must not be recorded: a replay would do that work again on top of it.
PendingWork::Lock PendingWork::lockForScan() {
  Lock lock(mutex_);
  waitAndComplete(lock, std::mem_fn(&Batch::contests));
  return lock;
}

// Waits for started batches and completes them. Other threads go on meanwhile, so each round looks afresh.
// `justScanned`: the calling thread has written nothing since the last scan.
template <class Wanted>
void PendingWork::waitAndComplete(Lock& lock, const Wanted& wanted, bool justScanned) {
  for (;;) {
    const auto next = std::find_if(batches_.rbegin(), batches_.rend(),
                                   [&](const Batch& batch) { return !batch.abandoned && wanted(batch); });
    if (next == batches_.rend()) return;
    if (!next->submitted) {
      if (submitReturned_.wait_for(lock, QueueMarkers::kLongestWait) == std::cv_status::timeout) return;
      continue;
    }
    const QueueMarkers::Marker marker = next->marker;
    const auto marked = [&](const Batch& batch) { return batch.marker == marker; };
    if (!marker || std::ranges::any_of(batches_, [&](const Batch& batch) { return marked(batch) && !batch.started; })) {
      abandon(*next);
      continue;
    }
    lock.unlock();
    const bool reached = markers_.wait(marker);
    lock.lock();
    // Where work is contested, the GPU's bytes would pass for another thread's.
    justScanned = justScanned && std::ranges::none_of(batches_, &Batch::contests);
    for (Batch& batch : batches_) {
      if (!reached && batch.started) abandon(batch);
      if (reached && justScanned && marked(batch)) full_.memory.lookForOtherThreads(batch.writes.possible);
    }
    if (reached) complete(marked);
  }
}

void PendingWork::abandon(Batch& batch) {
  batch.abandoned = true;
  full_.memory.reportLoss(batch.writes.possible, kCannotWait);
  full_.memory.reportLoss(batch.writes.contested, kCannotWait);
  if (batch.seenOutside) full_.memory.reportLoss(batch.writes.certain, "the end of a copy there is told only outside");
}

// A batch that is done implies those before it on its queue, and those whose signals it waited for.
template <class IsDone>
void PendingWork::complete(const IsDone& isDone) {
  std::map<VkQueue, MemoryRanges> awaited;  // with their contested ranges
  for (Batch& batch : batches_) batch.done = batch.done || isDone(batch);
  for (auto batch = batches_.begin(); (batch = std::ranges::find_if(batches_, &Batch::done)) != batches_.end();) {
    for (auto earlier = batches_.begin(); earlier != batch; ++earlier) {
      earlier->done = earlier->queue == batch->queue && !batch->bindsSparse;
    }
    for (const SemaphoreValue& wait : batch->waits) markSignallers(wait.semaphore, batch);
    if (!batch->started) start(*batch);
    full_.memory.endGpuWrite(batch->writes.certain);
    full_.memory.noteCopies(batch->writes.certain);
    full_.memory.endGpuWrite(batch->writes.possible);
    full_.memory.markDirty(batch->writes.contested);
    if (batch->contests() || batch->seenOutside) awaited[batch->queue].merge(batch->writes.contested);
    batches_.erase(batch);
  }
  // The results in contested ranges are recorded now, so that it shows if the host undoes them.
  for (const auto& [queue, contested] : awaited) recordWait(queue, contested);
  if (!awaited.empty() && std::ranges::none_of(batches_, &Batch::contests)) full_.memory.scan();
}

// A replay must have done the work before it writes the work's results.
void PendingWork::recordWait(VkQueue queue, const MemoryRanges& contested) {
  if (std::ranges::any_of(batches_, [&](const Batch& batch) { return batch.queue == queue && !batch.started; })) {
    return full_.memory.reportLoss(contested, kCannotWait);
  }
  device_.record(args::QueueWaitIdle{queue, VK_SUCCESS});
}

// A timeline says itself how far it is. A binary semaphore's signal is always submitted before its wait.
void PendingWork::markSignallers(VkSemaphore semaphore, std::list<Batch>::iterator waiter) {
  uint64_t reached = UINT64_MAX;
  if (timelines_.contains(semaphore)) {
    if (device_.forward(args::GetSemaphoreCounterValue{device_.handle, semaphore, &reached}) != VK_SUCCESS) return;
    waiter = batches_.end();
  }
  for (auto batch = batches_.begin(); batch != waiter; ++batch) {
    for (const SemaphoreValue& signal : batch->signals) {
      batch->done = batch->done || (signal.semaphore == semaphore && signal.value <= reached);
    }
  }
}

void PendingWork::after(const args::QueueWaitIdle& call) {
  const std::lock_guard lock(mutex_);
  complete([&](const Batch& batch) { return batch.queue == call.queue; });
}

void PendingWork::after(const args::DeviceWaitIdle& /*call*/) {
  const std::lock_guard lock(mutex_);
  complete([](const Batch& /*batch*/) { return true; });
}

void PendingWork::after(const args::WaitForFences& call) {
  if (call.result != VK_SUCCESS) return;
  for (VkFence fence : elements(call.pFences, call.fenceCount)) {
    args::GetFenceStatus status{call.device, fence, VK_SUCCESS};
    if (call.waitAll == VK_FALSE && call.fenceCount > 1) status.result = device_.forward(status);
    after(status);
  }
}

void PendingWork::after(const args::GetFenceStatus& call) {
  const std::lock_guard lock(mutex_);
  if (call.result == VK_SUCCESS) complete([&](const Batch& batch) { return batch.fence == call.fence; });
}

void PendingWork::after(const args::WaitSemaphores& call) {
  for (VkSemaphore semaphore : elements(call.pWaitInfo->pSemaphores, call.pWaitInfo->semaphoreCount)) {
    after(args::GetSemaphoreCounterValue{call.device, semaphore, nullptr, call.result});
  }
}

void PendingWork::after(const args::GetSemaphoreCounterValue& call) {
  const std::lock_guard lock(mutex_);
  if (call.result != VK_SUCCESS || batches_.empty()) return;
  markSignallers(call.semaphore, batches_.end());
  complete([](const Batch& /*batch*/) { return false; });
}

// The rest of that batch may still be running. Its shaders are waited for; its later copies pass for the host's writes.
void PendingWork::after(const args::GetEventStatus& call) {
  if (call.result != VK_EVENT_SET) return;
  Lock lock(mutex_);
  const auto setter = std::ranges::find_if(batches_, [&](const Batch& batch) { return batch.sets(call.event); });
  if (setter == batches_.end()) return;
  const auto isSetter = [first = &*setter](const Batch& batch) { return &batch == first; };
  if (!setter->started || !setter->writes.uncertain()) return complete(isSetter);
  waitAndComplete(lock,
                  [&](const Batch& batch) { return isSetter(batch) && batch.started && batch.writes.uncertain(); });
}

void PendingWork::after(const args::CreateSemaphore& call) {
  const auto* type = proto::findInChain<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext,
                                                                   VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  if (call.result != VK_SUCCESS || type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
  const std::lock_guard lock(mutex_);
  timelines_[*call.pSemaphore] = type->initialValue;
}

void PendingWork::before(const args::DestroySemaphore& call) {
  const std::lock_guard lock(mutex_);
  timelines_.erase(call.semaphore);
}

}  // namespace pushtrace::capture
