#include "capture/full/pending_work.h"

#include "capture/full/full_capture.h"
#include "capture/layer/device.h"
#include "capture/layer/submits.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;

constexpr uint64_t kLongestSettleNanoseconds = 5'000'000'000;

template <class Visit>
void forEachRange(const GpuWrites& writes, const Visit& visit) {
  for (const MemoryRange& range : writes.certain) visit(range);
  for (const MemoryRange& range : writes.possible) visit(range);
}

}  // namespace

void PendingWork::before(const args::QueueSubmit& call) { submit(call); }
void PendingWork::before(const args::QueueSubmit2& call) { submit(call); }

template <class Args>
void PendingWork::submit(const Args& call) {
  std::list<Batch> batches;
  for (const auto& submit : elements(call.pSubmits, call.submitCount)) {
    Batch& batch = batches.emplace_back(Batch{call.queue});
    addSemaphores(submit, batch);
    forEachCommandBuffer(submit, [&](VkCommandBuffer handle) { addGpuWrites(full_, handle, batch.writes); });
    coalesce(batch.writes.certain);
    coalesce(batch.writes.possible);
  }
  if (batches.empty()) batches.push_back({call.queue});
  batches.back().fence = call.fence;

  const std::lock_guard lock(mutex_);
  // Batches matter only as the way to those that write or set events, or while they hold others up.
  if (std::ranges::all_of(batches_, [](const Batch& batch) {
        return batch.started && batch.writes.certain.empty() && batch.writes.possible.empty() &&
               batch.writes.setEvents.empty();
      })) {
    batches_.clear();
  }
  const auto first = batches.begin();
  batches_.splice(batches_.end(), batches);
  for (auto batch = first; batch != batches_.end(); ++batch) {
    std::erase_if(batch->writes.hostEvents, [&](VkEvent event) { return needsNoHost(event); });
  }
  startUnblocked();
}

void PendingWork::addSemaphores(const VkSubmitInfo& submit, Batch& batch) {
  const auto* values =
      proto::findInChain<VkTimelineSemaphoreSubmitInfo>(submit.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
  const VkTimelineSemaphoreSubmitInfo timeline = values != nullptr ? *values : VkTimelineSemaphoreSubmitInfo{};
  const auto add = [](std::vector<SemaphoreValue>& to, auto semaphores, auto numbers) {
    for (size_t i = 0; i < semaphores.size(); ++i) to.push_back({semaphores[i], i < numbers.size() ? numbers[i] : 0});
  };
  add(batch.waits, elements(submit.pWaitSemaphores, submit.waitSemaphoreCount),
      elements(timeline.pWaitSemaphoreValues, timeline.waitSemaphoreValueCount));
  add(batch.signals, elements(submit.pSignalSemaphores, submit.signalSemaphoreCount),
      elements(timeline.pSignalSemaphoreValues, timeline.signalSemaphoreValueCount));
}

void PendingWork::addSemaphores(const VkSubmitInfo2& submit, Batch& batch) {
  for (const auto& wait : elements(submit.pWaitSemaphoreInfos, submit.waitSemaphoreInfoCount)) {
    batch.waits.push_back({wait.semaphore, wait.value});
  }
  for (const auto& signal : elements(submit.pSignalSemaphoreInfos, submit.signalSemaphoreInfoCount)) {
    batch.signals.push_back({signal.semaphore, signal.value});
  }
}

void PendingWork::before(const args::SignalSemaphore& call) {
  const std::lock_guard lock(mutex_);
  promise({call.pSignalInfo->semaphore, call.pSignalInfo->value});
  startUnblocked();
}

void PendingWork::before(const args::SetEvent& call) {
  const std::lock_guard lock(mutex_);
  for (Batch& batch : batches_) std::erase(batch.writes.hostEvents, call.event);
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
  full_.memory.scan();
  const auto unpromised = [&](const SemaphoreValue& wait) {
    const auto found = timelines_.find(wait.semaphore);
    return found != timelines_.end() && found->second < wait.value;
  };
  for (bool progress = true; std::exchange(progress, false);) {
    std::set<VkQueue> blocked;
    for (Batch& batch : batches_) {
      if (batch.started) continue;
      if (blocked.contains(batch.queue) || !batch.writes.hostEvents.empty() ||
          std::ranges::any_of(batch.waits, unpromised)) {
        blocked.insert(batch.queue);
        continue;
      }
      batch.started = progress = true;
      for (const SemaphoreValue& signal : batch.signals) promise(signal);
      forEachRange(batch.writes, [&](const MemoryRange& range) { full_.memory.beginGpuWrite(range); });
    }
  }
}

// Once the submit returns, a change to a range that shaders may write could be theirs or the host's. So where such a
// range is mapped, the submit returns only when the work is done.
void PendingWork::settle(VkQueue queue, VkResult result) {
  {
    const std::lock_guard lock(mutex_);
    const auto isMapped = [&](const MemoryRange& range) { return full_.memory.isMapped(range); };
    const auto unsettled = [&](const Batch& batch) {
      return batch.queue == queue && std::ranges::any_of(batch.writes.possible, isMapped);
    };
    if (result != VK_SUCCESS || std::ranges::none_of(batches_, unsettled) ||
        !std::ranges::all_of(batches_, &Batch::started)) {
      return;
    }
  }
  const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
  VkFence fence = VK_NULL_HANDLE;
  if (device_.forward(args::CreateFence{device_.handle, &info, nullptr, &fence}) != VK_SUCCESS) return;
  if (device_.forward(args::QueueSubmit{queue, 0, nullptr, fence}) == VK_SUCCESS) {
    // A fence that is still in use cannot be destroyed, so after a timeout it is left to the device.
    if (device_.forward(args::WaitForFences{device_.handle, 1, &fence, VK_TRUE, kLongestSettleNanoseconds}) !=
        VK_SUCCESS)
      return;
    completeQueue(queue);
  }
  device_.forward(args::DestroyFence{device_.handle, fence, nullptr});
}

// A batch that is done implies those before it on its queue, and those whose signals it waited for.
template <class IsDone>
void PendingWork::complete(const IsDone& isDone) {
  for (Batch& batch : batches_) batch.done = batch.done || isDone(batch);
  for (auto batch = batches_.begin(); (batch = std::ranges::find_if(batches_, &Batch::done)) != batches_.end();) {
    for (auto earlier = batches_.begin(); earlier != batch; ++earlier) earlier->done = earlier->queue == batch->queue;
    for (const SemaphoreValue& wait : batch->waits) markSignallers(wait.semaphore, batch);
    for (const SemaphoreValue& signal : batch->signals) promise(signal);
    forEachRange(batch->writes, [&](const MemoryRange& range) {
      if (!batch->started) full_.memory.beginGpuWrite(range);
      full_.memory.endGpuWrite(range);
    });
    batches_.erase(batch);
  }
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

void PendingWork::completeQueue(VkQueue queue) {
  const std::lock_guard lock(mutex_);
  complete([&](const Batch& batch) { return batch.queue == queue; });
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

// The rest of that batch may still be running. Its later writes then pass for the host's, which costs only space.
void PendingWork::after(const args::GetEventStatus& call) {
  const std::lock_guard lock(mutex_);
  if (call.result != VK_EVENT_SET) return;
  const auto setter = std::ranges::find_if(batches_, [&](const Batch& batch) { return batch.sets(call.event); });
  if (setter != batches_.end()) complete([first = &*setter](const Batch& batch) { return &batch == first; });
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
