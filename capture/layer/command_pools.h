// Keeps a Recorder for each command buffer, for as long as its pool does.
#pragma once

#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "proto/calls.h"

namespace pushtrace::capture {

class Device;

class CommandPools {
 public:
  explicit CommandPools(Device& device) : device_(device) {}

  void after(const proto::args::AllocateCommandBuffers& call);
  void before(const proto::args::FreeCommandBuffers& call);
  static void before(const proto::args::ResetCommandBuffer& call);
  void before(const proto::args::ResetCommandPool& call);
  void before(const proto::args::DestroyCommandPool& call);
  void freeAll();

 private:
  Device& device_;
  std::mutex mutex_;
  std::unordered_map<VkCommandPool, std::unordered_set<VkCommandBuffer>> pools_;
};

}  // namespace pushtrace::capture
