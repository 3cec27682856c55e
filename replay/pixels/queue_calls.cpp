// Submits, signals and waits. See scheduler.h for why none of them reaches the driver as it is.
#include <fmt/core.h>

#include "replay/pixels/calls.h"
#include "replay/pixels/gpu.h"
#include "replay/pixels/model/bounds.h"

namespace pushtrace::replay::pixels {
namespace {

uint64_t valueAt(std::span<const uint64_t> values, size_t index) { return index < values.size() ? values[index] : 0; }

Batch batchOf(const VkSubmitInfo& info) {
  std::span<const uint64_t> waits;
  std::span<const uint64_t> signals;
  if (const auto* values =
          findInChain<VkTimelineSemaphoreSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO)) {
    waits = elements(values->pWaitSemaphoreValues, values->waitSemaphoreValueCount);
    signals = elements(values->pSignalSemaphoreValues, values->signalSemaphoreValueCount);
  }
  Batch batch;
  for (uint32_t i = 0; i < info.waitSemaphoreCount; ++i) {
    batch.waits.push_back(TimePoint::toWaitFor(*objectOf<Timeline>(info.pWaitSemaphores[i]), valueAt(waits, i)));
  }
  for (const VkCommandBuffer buffer : elements(info.pCommandBuffers, info.commandBufferCount)) {
    batch.recordings.push_back(objectOf<CommandBuffer>(buffer)->recording);
  }
  for (uint32_t i = 0; i < info.signalSemaphoreCount; ++i) {
    batch.signals.push_back(TimePoint::toSignal(*objectOf<Timeline>(info.pSignalSemaphores[i]), valueAt(signals, i)));
  }
  return batch;
}

Batch batchOf(const VkSubmitInfo2& info) {
  Batch batch;
  for (const auto& wait : elements(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
    batch.waits.push_back(TimePoint::toWaitFor(*objectOf<Timeline>(wait.semaphore), wait.value));
  }
  for (const auto& entry : elements(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
    batch.recordings.push_back(objectOf<CommandBuffer>(entry.commandBuffer)->recording);
  }
  for (const auto& signal : elements(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
    batch.signals.push_back(TimePoint::toSignal(*objectOf<Timeline>(signal.semaphore), signal.value));
  }
  return batch;
}

template <class Call>
void submit(Step& step, Call& call) {
  Gpu& gpu = gpuOf(step);
  refreshAddresses(gpu);
  for (const auto& info : elements(call.pSubmits, call.submitCount)) {
    Batch batch = batchOf(info);
    batch.record = step.record;
    gpu.scheduler.enqueue(*objectOf(call.queue), std::move(batch));
  }
  if (Timeline* fence = objectOf<Timeline>(call.fence)) {
    gpu.scheduler.enqueue(*objectOf(call.queue), {.signals = {TimePoint::toSignal(*fence, 0)}});
  }
}

void signalSemaphore(Step& step, args::SignalSemaphore& call) {
  TimePoint::toSignal(*objectOf<Timeline>(call.pSignalInfo->semaphore), call.pSignalInfo->value).reach();
  gpuOf(step).scheduler.runReady();
}

void setEvent(Step& step, args::SetEvent& call) {
  objectOf<Event>(call.event)->setByHost = true;
  forward(step);
  gpuOf(step).scheduler.runReady();
}

void resetEvent(Step& step, args::ResetEvent& call) {
  objectOf<Event>(call.event)->setByHost = false;
  forward(step);
}

// Whatever can run has run, so a wait that is not over now would never be.
template <class Handle>
void requireSignalled(Handle handle, uint64_t value) {
  Timeline& timeline = *objectOf<Timeline>(handle);
  if (TimePoint::toWaitFor(timeline, value).reached()) return;
  throw Error(fmt::format("the wait would never end: nothing before it signals {}{}", timeline.describe(),
                          timeline.binary ? "" : fmt::format(" to {}", value)));
}

void waitForFences(Step& /*step*/, args::WaitForFences& call) {
  for (const VkFence fence : elements(call.pFences, call.fenceCount)) requireSignalled(fence, 0);
}

void pollFence(Step& /*step*/, args::GetFenceStatus& call) { requireSignalled(call.fence, 0); }

void waitForSemaphores(Step& /*step*/, args::WaitSemaphores& call) {
  const VkSemaphoreWaitInfo& info = *call.pWaitInfo;
  for (uint32_t i = 0; i < info.semaphoreCount; ++i) requireSignalled(info.pSemaphores[i], info.pValues[i]);
}

void pollSemaphore(Step& /*step*/, args::GetSemaphoreCounterValue& call) {
  if (call.pValue != nullptr) requireSignalled(call.semaphore, *call.pValue);
}

}  // namespace

void addQueueCalls(CallTable& calls) {
  calls.add<submit<args::QueueSubmit>, submit<args::QueueSubmit2>, signalSemaphore, setEvent, resetEvent, waitForFences,
            pollFence, waitForSemaphores, pollSemaphore>();
}

}  // namespace pushtrace::replay::pixels
