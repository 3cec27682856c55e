#include "replay/engine/scheduler.h"

#include <fmt/core.h>

#include "common/error.h"

namespace pushtrace::replay::pixels {
namespace {

void forEachRecording(const Recording& recording, const auto& visit) {
  visit(recording);
  for (const auto& secondary : recording.secondaries) forEachRecording(*secondary, visit);
}

bool isReady(const Batch& batch) {
  bool ready = std::ranges::all_of(batch.waits, &TimelinePoint::reached);
  for (const auto& primary : batch.recordings) {
    forEachRecording(*primary, [&](const Recording& recording) {
      ready = ready && std::ranges::all_of(recording.hostEvents, &Event::needsNoWait);
    });
  }
  return ready;
}

void requireMemory(const Recording& recording) {
  if (recording.used.empty() || !recording.used.front()->device->hasReclaimed) return;
  for (const auto& object : recording.used) {
    if (const Resource* gone = findReclaimed(*object)) {
      throw Error(fmt::format("a command uses {}, which the program destroyed long before", gone->describe()));
    }
  }
}

}  // namespace

TimelinePoint TimelinePoint::toWaitFor(Timeline& timeline, uint64_t value) {
  return {share(&timeline), timeline.binary ? timeline.promised : value};
}

TimelinePoint TimelinePoint::toSignal(Timeline& timeline, uint64_t value) {
  return {share(&timeline), timeline.binary ? ++timeline.promised : value};
}

Scheduler::Scheduler(VkDevice device, uint32_t family, Execution& execution)
    : device_(device), execution_(execution), fence_(device, vkDestroyFence), pool_(device, vkDestroyCommandPool) {
  vkGetDeviceQueue(device, family, 0, &queue_);
  const VkFenceCreateInfo fence{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
  check(vkCreateFence(device, &fence, nullptr, fence_.out()), "vkCreateFence");
  const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                     VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, family};
  check(vkCreateCommandPool(device, &pool, nullptr, pool_.out()), "vkCreateCommandPool");
  flush_ = recordOwn([](VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                  VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, nullptr, 0,
                         nullptr);
  });
}

std::shared_ptr<VkCommandBuffer_T> Scheduler::takeCommandBuffer(bool secondary) {
  std::vector<VkCommandBuffer>& spare = spare_[secondary ? 1 : 0];
  VkCommandBuffer commands = VK_NULL_HANDLE;
  if (spare.empty()) {
    const VkCommandBufferAllocateInfo info{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_.get(),
        secondary ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    check(vkAllocateCommandBuffers(device_, &info, &commands), "vkAllocateCommandBuffers");
  } else {
    commands = spare.back();
    spare.pop_back();
  }
  return {commands, [&spare](VkCommandBuffer done) {
            vkResetCommandBuffer(done, 0);
            spare.push_back(done);
          }};
}

void Scheduler::enqueue(const Object& queue, Batch batch) {
  held_[queue.serial].push_back(std::move(batch));
  ++execution_.heldBatches;
  runReady();
}

void Scheduler::runReady() {
  for (bool ran = true; ran;) {
    ran = false;
    for (auto& [queue, batches] : held_) {
      for (; !batches.empty() && isReady(batches.front()); ran = true) {
        run(batches.front());  // it stays in the list meanwhile, so that a timeout destroys nothing
        batches.pop_front();
        --execution_.heldBatches;
      }
    }
  }
  std::erase_if(held_, [](const auto& entry) { return entry.second.empty(); });
}

void Scheduler::run(const Batch& batch) {
  std::vector<VkCommandBuffer> buffers;
  buffers.reserve(batch.recordings.size() + 1);
  for (const auto& primary : batch.recordings) {
    forEachRecording(*primary, requireMemory);
    buffers.push_back(primary->commands.get());
  }
  if (!buffers.empty()) submitAndWait(std::move(buffers));

  for (const auto& primary : batch.recordings) {
    execution_.draws += primary->draws;
    forEachRecording(*primary, [&](const Recording& recording) {
      execution_.alteredDraws += recording.alteredDraws;
      for (const ReadbackSource& source : recording.readbacks) execution_.results.takeReadback(batch.record, source);
    });
  }
  if (batch.then) batch.then();
  for (const TimelinePoint& signal : batch.signals) signal.reach();
}

void Scheduler::submitAndWait(std::vector<VkCommandBuffer> buffers) {
  constexpr double kNanosecondsPerSecond = 1e9;
  constexpr double kLongestWait = 1e9;
  buffers.push_back(flush_.get());
  const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                          .commandBufferCount = static_cast<uint32_t>(buffers.size()),
                          .pCommandBuffers = buffers.data()};
  check(vkQueueSubmit(queue_, 1, &info, fence_.get()), "vkQueueSubmit");
  const auto timeout =
      static_cast<uint64_t>(std::clamp(execution_.waitSeconds, 0.0, kLongestWait) * kNanosecondsPerSecond);
  const VkResult result = vkWaitForFences(device_, 1, fence_.address(), VK_TRUE, timeout);
  if (result == VK_TIMEOUT) {
    execution_.stuck = true;
    throw Error(fmt::format("the device did not finish within {} s; if it is only slow, raise --timeout",
                            execution_.waitSeconds));
  }
  check(result, "the submitted work");
  check(vkResetFences(device_, 1, fence_.address()), "vkResetFences");
}

std::shared_ptr<VkCommandBuffer_T> Scheduler::recordOwn(const std::function<void(VkCommandBuffer)>& record) {
  std::shared_ptr<VkCommandBuffer_T> commands = takeCommandBuffer(false);
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  check(vkBeginCommandBuffer(commands.get(), &begin), "vkBeginCommandBuffer");
  record(commands.get());
  check(vkEndCommandBuffer(commands.get()), "vkEndCommandBuffer");
  return commands;
}

void Scheduler::runNow(const std::function<void(VkCommandBuffer)>& record) {
  own_ = recordOwn(record);
  submitAndWait({own_.get()});
  own_.reset();
}

}  // namespace pushtrace::replay::pixels
