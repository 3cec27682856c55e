// Tells the user where a trace may lack writes: while capturing, and through the trace in `info` and at replay.
#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <string>

#include "proto/calls.h"

namespace pushtrace::capture {

class Device;

std::string objectName(const char* type, uint64_t handle);  // "VkBuffer 0x1234"

class Losses {
 public:
  explicit Losses(Device& device) : device_(device) {}

  void after(const proto::args::QueuePresentKHR& /*call*/) { ++frame_; }

  // The first time for each object: "`what` from frame 3 on (`why`)".
  void report(const std::string& object, const std::string& what, const char* why);

 private:
  Device& device_;
  std::atomic<uint64_t> frame_ = 0;
  std::mutex mutex_;
  std::set<std::string> objects_;
};

}  // namespace pushtrace::capture
