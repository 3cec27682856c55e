// Hands the program's batches to the device's queues, and waits for them where the program did.
//
// The program's semaphores and fences never reach the driver. A batch is held back until all that it waits for has been
// started, so no order of submits can block a queue that stands in for several. It then waits for other queues through
// their own timelines, and for its own queue through the barrier that ends every batch.
//
// A trace does not show every way in which a program learns that work is done, and programs are careless. So work is
// also waited for before its input is overwritten or its commands are submitted again, and it keeps alive what the
// program destroys meanwhile.
#pragma once

#include <deque>
#include <list>

#include "replay/engine/decoded_call.h"
#include "replay/engine/queue_map.h"
#include "replay/engine/results.h"

namespace pushtrace::replay::pixels {

class Scheduler;

// One execution of a trace, shared by all its devices.
struct Execution {
  MismatchLog& log;
  ResultCollector& results;
  Experiment experiment;
  double waitSeconds;
  bool serial = false;  // wait for each batch at once
  Guessing guessing = Guessing::kAuto;
  const DecodedCall* current = nullptr;

  uint64_t frame = 0;  // that the next present ends
  uint64_t draws = 0;
  uint64_t alteredDraws = 0;
  uint64_t heldBatches = 0;
  bool stuck = false;   // a wait timed out: the device may still be running, so nothing of it can be destroyed
  bool failed = false;  // a wait gave an error, as for a lost device
  std::vector<Scheduler*> schedulers;  // of the live devices
};

struct TimelinePoint {
  std::shared_ptr<Timeline> timeline;
  uint64_t value;

  // `value` is that of a timeline semaphore. A binary one, or a fence, has its own count.
  static TimelinePoint toWaitFor(Timeline& timeline, uint64_t value);
  static TimelinePoint toSignal(Timeline& timeline, uint64_t value);

  // The host has signalled it, or a batch that does has been started.
  [[nodiscard]] bool reached() const { return timeline->reached >= value; }
  void reach() const { timeline->reached = std::max(timeline->reached, value); }
};

struct Batch {
  uint64_t record = 0;
  std::vector<TimelinePoint> waits;
  std::vector<std::shared_ptr<Recording>> recordings;
  std::function<void()> then;  // runs once the batch is done, and before any later batch starts
  std::vector<TimelinePoint> signals;
  std::shared_ptr<Object> presented;
};

class Scheduler {
 public:
  // The map outlives this.
  Scheduler(VkDevice device, const QueueMap& map, Execution& execution);
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler();

  // Begun by the caller. It is reset and kept for later when its last owner goes.
  std::shared_ptr<VkCommandBuffer_T> takeCommandBuffer(bool secondary, uint32_t capturedFamily);

  // Batches of one captured queue start in their order.
  void enqueue(const Object& queue, Batch batch);
  // To be called after the host has signalled something.
  void runReady();

  // Records commands of the replayer's own, runs them on the first queue, and waits for them.
  void runNow(const std::function<void(VkCommandBuffer)>& record);

  // Each waits for batches that have been started. They throw Error if the device fails or takes too long.
  void finish();
  void finishQueue(const Object& queue);
  void finishSignal(const TimelinePoint& point);
  void finishUsersOf(const Object& object);  // by commands; of an image, by presents

  void beforeHostWrite(const DeviceMemory& memory, const IntervalSet& bytes);
  void keepWhileRunning(Object& destroyed);

  std::function<void(const Batch&)> beforeEachBatch;  // of the program's; may be empty

 private:
  using HostWrites = std::map<uint64_t, IntervalSet>;  // by allocation

  struct Family {
    Unique<VkCommandPool> pool;
    std::array<std::vector<VkCommandBuffer>, 2> spare;  // primaries, secondaries
    std::shared_ptr<VkCommandBuffer_T> flush;  // makes a batch's writes visible to the host and to later batches
  };

  struct Lane {
    VkQueue queue;
    uint32_t family;
    Unique<VkSemaphore> progress;  // counts its submits; null if there is no other lane
    uint64_t submits = 0;
  };

  struct Running {
    Batch batch;
    uint64_t queue = 0;  // the captured one
    size_t lane = 0;
    uint64_t submits = 0;            // it is done when that many of its lane's are
    Unique<VkFence> fence;           // null if it had nothing to submit
    std::vector<uint64_t> previous;  // for each signal, how far that timeline was before
    HostWrites input;                // what the host wrote since the submit before
    std::vector<std::shared_ptr<Object>> kept;

    [[nodiscard]] bool signals(const TimelinePoint& point) const;
  };

  void start(uint64_t queue, Batch batch);
  void submit(Running& running);
  void finishAll(const std::function<bool(const Running&)>& wanted);
  void wait(const Running& running);
  std::shared_ptr<VkCommandBuffer_T> take(Family& family, bool secondary);
  std::shared_ptr<VkCommandBuffer_T> recordOwn(Family& family, const std::function<void(VkCommandBuffer)>& record);

  VkDevice device_;
  const QueueMap& map_;
  Execution& execution_;
  std::map<uint32_t, Family> families_;
  std::vector<Lane> lanes_;  // one for each of the map's queues
  std::vector<Unique<VkFence>> spareFences_;
  HostWrites newInput_;
  std::list<Running> running_;                  // in the order of their starts
  std::map<uint64_t, std::deque<Batch>> held_;  // by captured queue
};

}  // namespace pushtrace::replay::pixels
