#include "capture/layer/command_pools.h"

#include "capture/layer/recorder.h"

namespace pushtrace::capture {

namespace args = proto::args;

void CommandPools::after(const args::AllocateCommandBuffers& call) {
  if (call.result != VK_SUCCESS) return;
  const VkCommandBufferAllocateInfo& info = *call.pAllocateInfo;
  const std::lock_guard lock(mutex_);
  for (VkCommandBuffer handle : proto::elements(call.pCommandBuffers, info.commandBufferCount)) {
    pools_[info.commandPool].insert(handle);
    recorders.insert(handle, Recorder(device_, info.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY));
  }
}

void CommandPools::before(const args::FreeCommandBuffers& call) {
  const std::lock_guard lock(mutex_);
  const auto pool = pools_.find(call.commandPool);
  if (pool == pools_.end()) return;
  for (VkCommandBuffer handle : proto::elements(call.pCommandBuffers, call.commandBufferCount)) {
    if (pool->second.erase(handle) != 0) recorders.take(handle).close();
  }
}

void CommandPools::before(const args::ResetCommandBuffer& call) {
  if (Recorder* recorder = recorders.find(call.commandBuffer)) recorder->close();
}

void CommandPools::before(const args::ResetCommandPool& call) {
  const std::lock_guard lock(mutex_);
  if (const auto pool = pools_.find(call.commandPool); pool != pools_.end()) {
    for (VkCommandBuffer handle : pool->second) before(args::ResetCommandBuffer{handle});
  }
}

void CommandPools::before(const args::DestroyCommandPool& call) {
  const std::lock_guard lock(mutex_);
  if (const auto pool = pools_.extract(call.commandPool)) {
    for (VkCommandBuffer handle : pool.mapped()) recorders.take(handle).close();
  }
}

void CommandPools::freeAll() {
  for (const auto& [pool, handles] : std::exchange(pools_, {})) {
    for (VkCommandBuffer handle : handles) recorders.take(handle).close();
  }
}

}  // namespace pushtrace::capture
