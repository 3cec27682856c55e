// Follows submitted work until the program learns that it is done, so that what the GPU wrote is never taken for the
// host's, and the host's next write to the same bytes is seen.
#pragma once

#include <algorithm>
#include <list>

#include "capture/full/gpu_writes.h"

namespace pushtrace::capture {

class PendingWork {
 public:
  PendingWork(Device& device, FullCapture& full) : device_(device), full_(full) {}

  // What lets the GPU run. The host's writes are recorded first.
  void before(const proto::args::QueueSubmit& call);
  void before(const proto::args::QueueSubmit2& call);
  void before(const proto::args::SignalSemaphore& call);
  void before(const proto::args::SetEvent& call);
  void after(const proto::args::QueueSubmit& call) { settle(call.queue, call.result); }
  void after(const proto::args::QueueSubmit2& call) { settle(call.queue, call.result); }

  // What tells the program that work is done.
  void after(const proto::args::QueueWaitIdle& call) { completeQueue(call.queue); }
  void after(const proto::args::DeviceWaitIdle& call);
  void after(const proto::args::WaitForFences& call);
  void after(const proto::args::GetFenceStatus& call);
  void after(const proto::args::WaitSemaphores& call);
  void after(const proto::args::GetSemaphoreCounterValue& call);
  void after(const proto::args::GetEventStatus& call);

  void after(const proto::args::CreateSemaphore& call);
  void before(const proto::args::DestroySemaphore& call);

 private:
  struct SemaphoreValue {
    VkSemaphore semaphore;
    uint64_t value;  // of a timeline
  };

  struct Batch {
    VkQueue queue = VK_NULL_HANDLE;
    VkFence fence = VK_NULL_HANDLE;
    std::vector<SemaphoreValue> waits;
    std::vector<SemaphoreValue> signals;
    GpuWrites writes;
    bool started = false;  // it waits for nothing that the host has yet to do
    bool done = false;

    [[nodiscard]] bool sets(VkEvent event) const { return std::ranges::count(writes.setEvents, event) != 0; }
  };

  template <class Args>
  void submit(const Args& call);
  static void addSemaphores(const VkSubmitInfo& submit, Batch& batch);
  static void addSemaphores(const VkSubmitInfo2& submit, Batch& batch);
  void promise(const SemaphoreValue& signal);
  [[nodiscard]] bool needsNoHost(VkEvent event) const;
  void startUnblocked();
  void settle(VkQueue queue, VkResult result);
  void completeQueue(VkQueue queue);
  template <class IsDone>
  void complete(const IsDone& isDone);
  void markSignallers(VkSemaphore semaphore, std::list<Batch>::iterator waiter);

  Device& device_;
  FullCapture& full_;
  std::mutex mutex_;
  std::list<Batch> batches_;                             // in the order of submission
  std::unordered_map<VkSemaphore, uint64_t> timelines_;  // the highest value that each has been given or promised
};

}  // namespace pushtrace::capture
