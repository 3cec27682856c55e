// Follows submitted work until the program learns that it is done, so that what the GPU wrote is never taken for the
// host's, and the host's next write to the same bytes is seen.
#pragma once

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <vector>

#include "capture/full/gpu_writes.h"
#include "proto/calls.h"
#include "proto/views/submits.h"

namespace pushtrace::capture {

class Device;

// Fences of the layer's own, unrecorded. A queue may be used only inside the program's call on it, but any thread can
// wait for a marker that was put there then.
class QueueMarkers {
 public:
  using Marker = std::shared_ptr<const VkFence>;

  // Work may wait for the host in a way that the layer does not follow.
  static constexpr std::chrono::nanoseconds kLongestWait = std::chrono::seconds(5);

  explicit QueueMarkers(const Device& device) : device_(device) {}
  QueueMarkers(const QueueMarkers&) = delete;
  QueueMarkers& operator=(const QueueMarkers&) = delete;
  ~QueueMarkers();

  // Behind all that the queue has been given. Null if the driver fails.
  Marker put(VkQueue queue);
  // False if it is not reached in time.
  [[nodiscard]] bool wait(const Marker& marker) const;

 private:
  void destroy(VkFence fence) const;

  const Device& device_;
  std::mutex mutex_;
  std::vector<Marker> markers_;  // a fence must stay until it is signalled, even if nobody cares any more
};

class PendingWork {
 public:
  PendingWork(Device& device, FullCapture& full) : device_(device), full_(full), markers_(device) {}

  // What lets the GPU run. The host's writes are recorded first.
  template <proto::BatchCall Call>
  void before(const Call& call) {
    submit(call.queue, proto::batchesOf(call), call.fence, !proto::SubmitCall<Call>);
  }
  void before(const proto::args::SignalSemaphore& call);
  void before(const proto::args::SetEvent& call);

  // What may leave a range both mapped and open to running shaders. A change to it could be theirs or the host's, so
  // these return only when that work is done.
  void after(const proto::BatchCall auto& call) { submitted(call.queue, call.result); }
  void after(const proto::args::SignalSemaphore& /*call*/) { waitForExposed(); }
  void after(const proto::args::SetEvent& /*call*/) { waitForExposed(); }
  void after(const proto::args::MapMemory& call) { mapped(call.memory); }
  void after(const proto::args::MapMemory2& call) { mapped(call.pMemoryMapInfo->memory); }

  void before(const proto::args::UnmapMemory& call) { unmap(call.memory); }
  void before(const proto::args::UnmapMemory2& call) { unmap(call.pMemoryUnmapInfo->memory); }

  // What tells the program that work is done.
  void after(const proto::args::QueueWaitIdle& call);
  void after(const proto::args::DeviceWaitIdle& call);
  void after(const proto::args::WaitForFences& call);
  void after(const proto::args::GetFenceStatus& call);
  void after(const proto::args::WaitSemaphores& call);
  void after(const proto::args::GetSemaphoreCounterValue& call);
  void after(const proto::args::GetEventStatus& call);

  void after(const proto::args::CreateSemaphore& call);
  void before(const proto::args::DestroySemaphore& call);
  bool isTimeline(VkSemaphore semaphore);
  // The signal came some time ago, so what waited for it may be running.
  void signalledOutside(const proto::SemaphoreValue& signal);

 private:
  using Lock = std::unique_lock<std::mutex>;

  using SemaphoreValue = proto::SemaphoreValue;

  struct Batch {
    VkQueue queue = VK_NULL_HANDLE;
    VkFence fence = VK_NULL_HANDLE;
    std::vector<SemaphoreValue> waits;
    std::vector<SemaphoreValue> signals;
    GpuWrites writes;
    QueueMarkers::Marker marker;  // behind its submit, if any of that may have to be waited for
    bool bindsSparse = false;     // so its end says nothing of the work before it
    bool seenOutside = false;     // the program may learn of its end without Vulkan
    bool submitted = false;       // the driver has it
    bool started = false;         // it waits for nothing that the host has yet to do
    bool exposed = false;         // it has started, and is seen outside or may write to what is mapped
    bool abandoned = false;       // waiting for it has failed
    bool done = false;

    [[nodiscard]] bool contests() const { return started && !writes.contested.empty(); }
    [[nodiscard]] bool sets(VkEvent event) const { return std::ranges::count(writes.setEvents, event) != 0; }
  };

  void submit(VkQueue queue, std::vector<proto::SubmitBatch> submitted, VkFence fence, bool bindsSparse);
  void promise(const SemaphoreValue& signal);
  [[nodiscard]] bool needsNoHost(VkEvent event) const;
  void startUnblocked();
  void start(Batch& batch);
  void submitted(VkQueue queue, VkResult result);
  void mapped(VkDeviceMemory memory);
  void unmap(VkDeviceMemory memory);
  void waitForExposed();
  [[nodiscard]] Lock lockForScan();
  template <class Wanted>
  void waitAndComplete(Lock& lock, const Wanted& wanted, bool justScanned = false);
  void abandon(Batch& batch);
  void recordWait(VkQueue queue, const MemoryRanges& contested);
  template <class IsDone>
  void complete(const IsDone& isDone);
  void markSignallers(VkSemaphore semaphore, std::list<Batch>::iterator waiter);

  Device& device_;
  FullCapture& full_;
  QueueMarkers markers_;
  std::mutex mutex_;
  std::condition_variable submitReturned_;
  std::list<Batch> batches_;                             // in the order of submission
  std::unordered_map<VkSemaphore, uint64_t> timelines_;  // the highest value that each has been given or promised
};

}  // namespace pushtrace::capture
