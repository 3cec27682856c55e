#include "common/worker.h"

#include <utility>

namespace pushtrace {

Worker::~Worker() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    ending_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

void Worker::start(std::function<void()> job) {
  if (!thread_.joinable()) thread_ = std::thread([this] { serve(); });
  {
    const std::lock_guard lock(mutex_);
    if (!thrown_) jobs_.push_back(std::move(job));
  }
  changed_.notify_all();
}

void Worker::wait(size_t leaving) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return jobs_.size() <= leaving; });
  if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
}

void Worker::serve() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return !jobs_.empty() || ending_; });
    if (ending_) return;
    const std::function<void()> job = std::move(jobs_.front());
    lock.unlock();
    try {
      job();
      lock.lock();
      jobs_.pop_front();
    } catch (...) {
      lock.lock();
      thrown_ = std::current_exception();
      jobs_.clear();
    }
    changed_.notify_all();
  }
}

}  // namespace pushtrace
