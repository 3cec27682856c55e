// Semaphores and fences that are shared with other devices, APIs or processes. A replay has none of those, so what
// they signal goes into the trace as the host's signal. Only timelines need that: a replay takes a binary semaphore or
// a fence that nothing signals for signalled.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <unordered_set>

#include "proto/views/submits.h"

namespace pushtrace::capture {

class Device;
class PendingWork;

class SharedSignals {
 public:
  SharedSignals(Device& device, PendingWork& pendingWork) : device_(device), pendingWork_(pendingWork) {}

  void after(const proto::args::CreateSemaphore& call);
  void after(const proto::args::ImportSemaphoreFdKHR& call);
  void before(const proto::args::DestroySemaphore& call);
  void after(const proto::args::CreateFence& call);
  void after(const proto::args::ImportFenceFdKHR& call);
  void before(const proto::args::DestroyFence& call);

  void before(const proto::BatchCall auto& call) {
    if (anyTimeline_) submit(proto::batchesOf(call));
  }
  void before(const proto::args::SignalSemaphore& call);

  // What may tell the program of a signal from outside, or of work that one has let run.
  void after(const proto::args::WaitSemaphores& /*call*/) { catchUp(); }
  void after(const proto::args::GetSemaphoreCounterValue& /*call*/) { catchUp(); }
  void after(const proto::args::WaitForFences& /*call*/) { catchUp(); }
  void after(const proto::args::GetFenceStatus& /*call*/) { catchUp(); }
  void after(const proto::args::QueueWaitIdle& /*call*/) { catchUp(); }
  void after(const proto::args::DeviceWaitIdle& /*call*/) { catchUp(); }

  // Records the signals that have come from outside.
  void catchUp();
  // Whether the program could learn that this work is done in a way that the layer does not see.
  bool isSeenOutside(std::span<const proto::SemaphoreValue> signals, VkFence fence);

 private:
  struct Timeline {
    uint64_t known = 0;
    std::set<uint64_t> own;      // that the program signals
    std::set<uint64_t> awaited;  // by submits, and above `known`
  };

  void shareSemaphore(VkSemaphore semaphore, std::optional<uint64_t> timelineValue);
  void shareFence(VkFence fence);
  void submit(const std::vector<proto::SubmitBatch>& batches);
  void catchUp(VkSemaphore semaphore, Timeline& timeline);

  Device& device_;
  PendingWork& pendingWork_;
  std::atomic<bool> any_ = false;
  std::atomic<bool> anyTimeline_ = false;
  std::mutex mutex_;
  std::unordered_set<VkSemaphore> semaphores_;
  std::unordered_set<VkFence> fences_;
  std::map<VkSemaphore, Timeline> timelines_;
};

}  // namespace pushtrace::capture
