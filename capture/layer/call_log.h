// The one order in which a process's calls are recorded.
//
//   commands --> a slot for each open recording --+
//   other calls ----------------------------------+--> ring --> background thread --> trace
//
// Slots and ring are the journal, so a call is safe from a crash as soon as it is stored.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <vector>

#include "capture/layer/call_sites.h"
#include "capture/layer/trace_files.h"

namespace pushtrace::capture {

// Lives until the process ends. Its functions may throw, so the layer calls them inside guard().
class CallLog {
 public:
  // This process's log, started on first use. Null if that failed, which has then been said.
  static CallLog* ofProcess(const Settings& settings) noexcept;

  [[nodiscard]] bool active() const { return active_.load(std::memory_order_relaxed); }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  // Null if origins are off.
  [[nodiscard]] CallSites* callSites() const { return callSites_.get(); }

  // Does `work` unless recording has stopped. If it throws, recording stops and the game goes on.
  template <class Work>
  void guard(const Work& work) noexcept {
    try {
      if (active()) work();
    } catch (const std::exception& error) {
      fail(error.what());
    }
  }

  // The background thread lives only while there is a device. It blocks all signals, so a process whose own threads
  // have ended would otherwise stay for ever.
  void addDevice();
  void removeDevice();

  // Whole records. If the ring is full, the caller waits for the disk: nothing is dropped.
  void append(proto::ByteSpan records);
  uint64_t nextTicket() { return ++tickets_; }

  proto::JournalSlot* openSlot(uint64_t commandBuffer);
  // Moves the slot's commands to the ring and empties it. `more` follows them.
  void emptySlot(proto::JournalSlot& slot, proto::ByteSpan more = {});
  void closeSlot(proto::JournalSlot& slot);
  // Brings what every open recording has so far into the order, while their threads go on recording.
  void publishOpenSlots();

  // Called before the driver gets a call that may well be the last.
  void makeCrashSafe();
  void countDraws(uint64_t draws) { files_.journal().control.draws += draws; }
  void countFrame();

  // Completes the trace as the process exits. Calls that come later still are written one by one.
  void prepareForExit();

 private:
  explicit CallLog(const Settings& settings);

  void runInBackground();
  bool awaitWork();  // false if the thread is to end
  void awaitRoom(uint64_t end);
  void appendLocked(proto::ByteSpan prefix, proto::ByteSpan rest);
  void publishLocked(proto::JournalSlot& slot);
  void resetLocked(proto::JournalSlot& slot);
  void completeLocked();
  void stop(const std::string& why);
  void fail(const char* why) noexcept;

  const Settings settings_;
  TraceFiles files_;
  std::unique_ptr<CallSites> callSites_;
  std::atomic<bool> active_ = true;
  std::atomic<uint64_t> tickets_ = 0;

  std::mutex mutex_;
  bool exiting_ = false;
  std::vector<proto::JournalSlot*> freeSlots_;
  std::vector<proto::JournalSlot*> openSlots_;
  std::deque<proto::JournalSlot> extraSlots_;  // once the journal's are all open; a crash loses what these hold

  std::mutex wakeMutex_;
  std::condition_variable wake_;
  std::condition_variable roomMade_;
  bool woken_ = false;
  bool running_ = false;
  uint32_t devices_ = 0;
  std::chrono::steady_clock::time_point due_;  // of the next batch; the background thread's own
};

}  // namespace pushtrace::capture
