#include "replay/engine/scheduler.h"

#include <fmt/core.h>

#include "common/error.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr size_t kMostRunning = 64;  // bounds what a program that never waits keeps alive

void forEachRecording(const Recording& recording, const auto& visit) {
  visit(recording);
  for (const auto& secondary : recording.secondaries) forEachRecording(*secondary, visit);
}

void forEachRecording(const Batch& batch, const auto& visit) {
  for (const auto& primary : batch.recordings) forEachRecording(*primary, visit);
}

bool isReady(const Batch& batch) {
  bool ready = std::ranges::all_of(batch.waits, &TimelinePoint::reached);
  forEachRecording(batch, [&](const Recording& recording) {
    ready = ready && std::ranges::all_of(recording.hostEvents, &Event::needsNoWait);
  });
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

Unique<VkSemaphore> makeTimeline(VkDevice device) {
  const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                       VK_SEMAPHORE_TYPE_TIMELINE};
  const VkSemaphoreCreateInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
  Unique<VkSemaphore> semaphore(device, vkDestroySemaphore);
  check(vkCreateSemaphore(device, &info, nullptr, semaphore.out()), "vkCreateSemaphore");
  return semaphore;
}

void recordFlush(VkCommandBuffer commands) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, nullptr, 0,
                       nullptr);
}

}  // namespace

TimelinePoint TimelinePoint::toWaitFor(Timeline& timeline, uint64_t value) {
  return {share(&timeline), timeline.binary ? timeline.promised : value};
}

TimelinePoint TimelinePoint::toSignal(Timeline& timeline, uint64_t value) {
  return {share(&timeline), timeline.binary ? ++timeline.promised : value};
}

bool Scheduler::Running::signals(const TimelinePoint& point) const {
  for (size_t i = 0; i < previous.size(); ++i) {
    const TimelinePoint& signal = batch.signals[i];
    if (signal.timeline == point.timeline && previous[i] < point.value && point.value <= signal.value) return true;
  }
  return false;
}

Scheduler::Scheduler(VkDevice device, const QueueMap& map, Execution& execution)
    : device_(device), map_(map), execution_(execution) {
  for (const uint32_t index : map.families) {
    Family& family = families_[index];
    family.pool = {device, vkDestroyCommandPool};
    const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                       VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, index};
    check(vkCreateCommandPool(device, &pool, nullptr, family.pool.out()), "vkCreateCommandPool");
    family.flush = recordOwn(family, recordFlush);
  }
  for (const auto& [family, index] : map.queues) {
    Lane& lane = lanes_.emplace_back(Lane{VK_NULL_HANDLE, family});
    vkGetDeviceQueue(device, family, index, &lane.queue);
    if (map.queues.size() > 1) lane.progress = makeTimeline(device);
  }
  execution.schedulers.push_back(this);
}

Scheduler::~Scheduler() { std::erase(execution_.schedulers, this); }

std::shared_ptr<VkCommandBuffer_T> Scheduler::takeCommandBuffer(bool secondary, uint32_t capturedFamily) {
  return take(families_.at(map_.familyFor(capturedFamily)), secondary);
}

std::shared_ptr<VkCommandBuffer_T> Scheduler::take(Family& family, bool secondary) {
  std::vector<VkCommandBuffer>& spare = family.spare[secondary ? 1 : 0];
  VkCommandBuffer commands = VK_NULL_HANDLE;
  if (spare.empty()) {
    const VkCommandBufferAllocateInfo info{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, family.pool.get(),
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

std::shared_ptr<VkCommandBuffer_T> Scheduler::recordOwn(Family& family,
                                                        const std::function<void(VkCommandBuffer)>& record) {
  std::shared_ptr<VkCommandBuffer_T> commands = take(family, false);
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                       VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT};
  check(vkBeginCommandBuffer(commands.get(), &begin), "vkBeginCommandBuffer");
  record(commands.get());
  check(vkEndCommandBuffer(commands.get()), "vkEndCommandBuffer");
  return commands;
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
        Batch batch = std::move(batches.front());
        batches.pop_front();
        --execution_.heldBatches;
        start(queue, std::move(batch));
      }
    }
  }
  std::erase_if(held_, [](const auto& entry) { return entry.second.empty(); });
}

void Scheduler::start(uint64_t queue, Batch batch) {
  const size_t lane = map_.queueFor(queue);
  finishAll([&](const Running& earlier) {
    return std::ranges::find_first_of(earlier.batch.recordings, batch.recordings) != earlier.batch.recordings.end();
  });
  bool readsBack = false;
  forEachRecording(batch, [&](const Recording& recording) {
    require(map_.familyFor(recording.queueFamily) == lanes_[lane].family, "a command buffer is of another family");
    requireMemory(recording);
    for (const auto& prepare : recording.beforeEachRun) prepare();
    execution_.alteredDraws += recording.alteredDraws;
    readsBack = readsBack || !recording.readbacks.empty();
  });
  if (beforeEachBatch && !batch.recordings.empty()) beforeEachBatch(batch);
  for (const auto& primary : batch.recordings) execution_.draws += primary->draws;

  Running& running = running_.emplace_back(Running{std::move(batch), queue, lane});
  submit(running);
  for (const TimelinePoint& signal : running.batch.signals) {
    running.previous.push_back(signal.timeline->reached);
    signal.reach();
  }
  if (!readsBack && !running.batch.then && !execution_.serial) {
    if (running_.size() > kMostRunning) finishAll([first = &running_.front()](auto& each) { return &each == first; });
    return;
  }
  // Later work may overwrite what the host is to look at.
  const Batch done = running.batch;
  finishAll([&](const Running& each) { return each.lane == lane; });
  forEachRecording(done, [&](const Recording& recording) {
    for (const ReadbackSource& source : recording.readbacks) execution_.results.takeReadback(done.record, source);
  });
  if (done.then) done.then();
}

void Scheduler::submit(Running& running) {
  Lane& lane = lanes_[running.lane];
  running.submits = lane.submits;
  std::vector<VkSemaphore> others;
  std::vector<uint64_t> theirSubmits;
  for (const Running& earlier : running_) {
    const auto signalled = [&](const TimelinePoint& point) { return earlier.signals(point); };
    if (earlier.lane == running.lane || std::ranges::none_of(running.batch.waits, signalled)) continue;
    others.push_back(lanes_[earlier.lane].progress.get());
    theirSubmits.push_back(earlier.submits);
  }
  if (others.empty() && running.batch.recordings.empty()) return;

  std::vector<VkCommandBuffer> buffers;
  buffers.reserve(running.batch.recordings.size() + 1);
  for (const auto& primary : running.batch.recordings) buffers.push_back(primary->commands.get());
  buffers.push_back(families_.at(lane.family).flush.get());
  if (spareFences_.empty()) {
    const VkFenceCreateInfo fence{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    check(vkCreateFence(device_, &fence, nullptr, spareFences_.emplace_back(device_, vkDestroyFence).out()),
          "vkCreateFence");
  }
  running.submits = ++lane.submits;
  const auto waits = static_cast<uint32_t>(others.size());
  const std::vector<VkPipelineStageFlags> stages(waits, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
  const VkTimelineSemaphoreSubmitInfo values{
      VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, waits, theirSubmits.data(), 1, &running.submits};
  const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                          .pNext = lane.progress ? &values : nullptr,
                          .waitSemaphoreCount = waits,
                          .pWaitSemaphores = others.data(),
                          .pWaitDstStageMask = stages.data(),
                          .commandBufferCount = static_cast<uint32_t>(buffers.size()),
                          .pCommandBuffers = buffers.data(),
                          .signalSemaphoreCount = lane.progress ? 1U : 0U,
                          .pSignalSemaphores = lane.progress.address()};
  check(vkQueueSubmit(lane.queue, 1, &info, spareFences_.back().get()), "vkQueueSubmit");
  running.fence = std::move(spareFences_.back());
  spareFences_.pop_back();
  running.input = std::exchange(newInput_, {});
}

// A batch stays in the list while it is waited for, so that a timeout destroys nothing.
void Scheduler::finishAll(const std::function<bool(const Running&)>& wanted) {
  while (true) {
    const auto last = std::find_if(running_.rbegin(), running_.rend(), std::cref(wanted));
    if (last == running_.rend()) return;
    const size_t lane = last->lane;
    for (auto each = running_.begin(), end = last.base(); each != end;) {
      if (each->lane != lane) {
        ++each;
        continue;
      }
      if (each->fence) {
        wait(*each);
        spareFences_.push_back(std::move(each->fence));
      }
      each = running_.erase(each);
    }
  }
}

void Scheduler::wait(const Running& running) {
  constexpr double kNanosecondsPerSecond = 1e9;
  constexpr double kLongestWait = 1e9;
  const auto timeout =
      static_cast<uint64_t>(std::clamp(execution_.waitSeconds, 0.0, kLongestWait) * kNanosecondsPerSecond);
  const VkResult result = vkWaitForFences(device_, 1, running.fence.address(), VK_TRUE, timeout);
  if (result == VK_TIMEOUT) {
    execution_.stuck = true;
    throw Error(
        fmt::format("the device did not finish the work of record {} within {} s; if it is only slow, raise --timeout",
                    running.batch.record, execution_.waitSeconds));
  }
  execution_.failed = result != VK_SUCCESS;
  if (execution_.failed) check(result, fmt::format("the work of record {}", running.batch.record));
  check(vkResetFences(device_, 1, running.fence.address()), "vkResetFences");
}

void Scheduler::runNow(const std::function<void(VkCommandBuffer)>& record) {
  const auto own = std::make_shared<Recording>();
  own->commands = recordOwn(families_.at(lanes_.front().family), record);
  const uint64_t number = execution_.current != nullptr ? execution_.current->record : 0;
  HostWrites input = std::exchange(newInput_, {});  // it is for the program's next batch
  submit(running_.emplace_back(Running{{.record = number, .recordings = {own}}}));
  newInput_ = std::move(input);
  finishAll([](const Running& each) { return each.lane == 0; });
}

void Scheduler::finish() {
  finishAll([](const Running& /*any*/) { return true; });
}

void Scheduler::finishQueue(const Object& queue) {
  finishAll([&](const Running& each) { return each.queue == queue.serial; });
}

void Scheduler::finishSignal(const TimelinePoint& point) {
  finishAll([&](const Running& each) { return each.signals(point); });
}

void Scheduler::finishUsersOf(const Object& object) {
  const auto isIt = [&](const std::shared_ptr<Object>& used) { return used.get() == &object; };
  const bool presentable = object.type == VK_OBJECT_TYPE_IMAGE;  // its commands came before its present
  finishAll([&](const Running& each) {
    if (presentable) return isIt(each.batch.presented);
    bool uses = false;
    forEachRecording(each.batch,
                     [&](const Recording& recording) { uses = uses || std::ranges::any_of(recording.used, isIt); });
    return uses;
  });
}

// Which of the later batches read those bytes too is not known.
void Scheduler::beforeHostWrite(const DeviceMemory& memory, const IntervalSet& bytes) {
  const auto isOverwritten = [&](const Running& each) {
    const auto input = each.input.find(memory.serial);
    return input != each.input.end() && !(input->second & bytes).empty();
  };
  if (std::ranges::any_of(running_, isOverwritten)) finish();
  newInput_[memory.serial] |= bytes;
}

// Recordings own their sets and command buffers. Other objects may also be reached by an address or a descriptor.
void Scheduler::keepWhileRunning(Object& destroyed) {
  if (destroyed.type == VK_OBJECT_TYPE_DESCRIPTOR_SET || destroyed.type == VK_OBJECT_TYPE_COMMAND_BUFFER) return;
  for (size_t lane = 0; lane < lanes_.size(); ++lane) {
    const auto last = std::find_if(running_.rbegin(), running_.rend(),
                                   [&](const Running& each) { return each.lane == lane && each.fence; });
    if (last != running_.rend()) last->kept.push_back(destroyed.shared_from_this());
  }
}

}  // namespace pushtrace::replay::pixels
