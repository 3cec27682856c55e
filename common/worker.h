// A second thread that does one job at a time, so that two stages of a pass can overlap.
#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

namespace pushtrace {

// What a job touches is the job's from start() until wait() returns.
class Worker {
 public:
  Worker() = default;
  ~Worker();  // waits for the job, and drops what it threw
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;

  // Waits for the job before it.
  void start(std::function<void()> job);
  // Throws what the job threw.
  void wait();

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::function<void()> job_;  // empty when it is done
  std::exception_ptr thrown_;
  bool ending_ = false;
  std::thread thread_;  // made for the first job
};

}  // namespace pushtrace
