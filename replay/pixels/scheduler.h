// Runs the work of all a device's queues on one queue, a batch at a time, and waits for each.
//
// So the device is idle whenever the replay destroys, resets or overwrites something, however carelessly the program
// synchronised; a poll that succeeded at capture has nothing left to wait for; and a fault is that of the record in
// hand. Semaphores and fences never reach the driver. They only hold a batch back until its signals have come.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "replay/pixels/model/recording.h"
#include "replay/pixels/session.h"

namespace pushtrace::replay::pixels {

struct TimePoint {
  std::shared_ptr<Timeline> timeline;
  uint64_t value;

  // `value` is that of a timeline semaphore. A binary one, or a fence, has its own count.
  static TimePoint toWaitFor(Timeline& timeline, uint64_t value);
  static TimePoint toSignal(Timeline& timeline, uint64_t value);

  [[nodiscard]] bool reached() const { return timeline->reached >= value; }
  void reach() const { timeline->reached = std::max(timeline->reached, value); }
};

struct Batch {
  uint64_t record = 0;
  std::vector<TimePoint> waits;
  std::vector<std::shared_ptr<Recording>> recordings;
  std::function<void()> then;
  std::vector<TimePoint> signals;
};

class Scheduler {
 public:
  Scheduler(VkDevice device, uint32_t family, Session& session);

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
  Session& session_;
  VkQueue queue_ = VK_NULL_HANDLE;
  Unique<VkFence> fence_;
  Unique<VkCommandPool> pool_;
  std::array<std::vector<VkCommandBuffer>, 2> spare_;  // primaries, secondaries
  std::shared_ptr<VkCommandBuffer_T> flush_;  // makes a batch's writes visible to the host and to later batches
  std::shared_ptr<VkCommandBuffer_T> own_;
  std::map<uint64_t, std::deque<Batch>> held_;  // by captured queue
};

}  // namespace pushtrace::replay::pixels
