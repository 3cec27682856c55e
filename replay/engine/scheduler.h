// Runs the work of all a device's queues on one queue, a batch at a time, and waits for each.
//
// So the device is idle whenever the replay destroys, resets or overwrites something, however carelessly the program
// synchronised; a poll that succeeded at capture has nothing left to wait for; and a fault is that of the record in
// hand. Semaphores and fences never reach the driver. They only hold a batch back until its signals have come.
#pragma once

#include <deque>

#include "replay/engine/objects.h"
#include "replay/engine/results.h"

namespace pushtrace::replay::pixels {

// One execution of a trace, shared by all its devices.
struct Execution {
  MismatchLog& log;
  ResultCollector& results;
  Experiment experiment;
  double waitSeconds;

  uint64_t frame = 0;  // that the next present ends
  uint64_t draws = 0;
  uint64_t alteredDraws = 0;
  uint64_t heldBatches = 0;
  bool stuck = false;  // a wait timed out: the device may still be running, so nothing of it can be destroyed
};

struct TimelinePoint {
  std::shared_ptr<Timeline> timeline;
  uint64_t value;

  // `value` is that of a timeline semaphore. A binary one, or a fence, has its own count.
  static TimelinePoint toWaitFor(Timeline& timeline, uint64_t value);
  static TimelinePoint toSignal(Timeline& timeline, uint64_t value);

  [[nodiscard]] bool reached() const { return timeline->reached >= value; }
  void reach() const { timeline->reached = std::max(timeline->reached, value); }
};

struct Batch {
  uint64_t record = 0;
  std::vector<TimelinePoint> waits;
  std::vector<std::shared_ptr<Recording>> recordings;
  std::function<void()> then;
  std::vector<TimelinePoint> signals;
};

class Scheduler {
 public:
  Scheduler(VkDevice device, uint32_t family, Execution& execution);

  // Begun by the caller. It is reset and kept for later when its last owner goes.
  std::shared_ptr<VkCommandBuffer_T> takeCommandBuffer(bool secondary);

  // Batches of one captured queue run in their order.
  void enqueue(const Object& queue, Batch batch);
  // To be called after the host has signalled something.
  void runReady();

  // Records and runs commands of the replayer's own.
  void runNow(const std::function<void(VkCommandBuffer)>& record);

 private:
  void run(const Batch& batch);
  void submitAndWait(std::vector<VkCommandBuffer> buffers);
  std::shared_ptr<VkCommandBuffer_T> recordOwn(const std::function<void(VkCommandBuffer)>& record);

  VkDevice device_;
  Execution& execution_;
  VkQueue queue_ = VK_NULL_HANDLE;
  Unique<VkFence> fence_;
  Unique<VkCommandPool> pool_;
  std::array<std::vector<VkCommandBuffer>, 2> spare_;  // primaries, secondaries
  std::shared_ptr<VkCommandBuffer_T> flush_;  // makes a batch's writes visible to the host and to later batches
  std::shared_ptr<VkCommandBuffer_T> own_;
  std::map<uint64_t, std::deque<Batch>> held_;  // by captured queue
};

}  // namespace pushtrace::replay::pixels
