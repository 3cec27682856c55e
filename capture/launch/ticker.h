// Does something again and again on a thread of its own, for as long as it lives.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace pushtrace::capture {

class Ticker {
 public:
  // `tick` returns whether it has more to do at once. If it throws, it is not called again.
  explicit Ticker(std::function<bool()> tick) : tick_(std::move(tick)), thread_([this] { run(); }) {}
  Ticker(const Ticker&) = delete;
  Ticker& operator=(const Ticker&) = delete;

  ~Ticker() {
    {
      const std::lock_guard lock(mutex_);
      ending_ = true;
    }
    changed_.notify_one();
    thread_.join();
  }

 private:
  void run() try {
    for (bool busy = false; pause(std::chrono::milliseconds(busy ? 0 : 100));) busy = tick_();
  } catch (const std::exception&) {
    return;  // whoever does the same work once the program has ended meets the cause again, and can report it
  }

  bool pause(std::chrono::milliseconds time) {
    std::unique_lock lock(mutex_);
    return !changed_.wait_for(lock, time, [this] { return ending_; });
  }

  std::function<bool()> tick_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool ending_ = false;
  std::thread thread_;
};

}  // namespace pushtrace::capture
