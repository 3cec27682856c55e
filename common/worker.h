// A second thread that does jobs in their order, so that two stages of a pass can overlap.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

namespace pushtrace {

// What a job touches is the job's from start() until a wait() has covered it.
class Worker {
 public:
  Worker() = default;
  ~Worker();  // waits for the job in hand, and drops the others and what was thrown
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;

  void start(std::function<void()> job);
  // Waits for all jobs but the latest `leaving`. Waking a thread takes long, so neither side should have to wait for
  // the other's latest. Throws what a job threw; those after it were dropped.
  void wait(size_t leaving = 0);

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;  // the first is in hand
  std::exception_ptr thrown_;
  bool ending_ = false;
  std::thread thread_;  // made for the first job
};

}  // namespace pushtrace
