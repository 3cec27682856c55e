// Several queues on top of the driver's one. A submission is held back until all that it waits for has gone down.
#include <algorithm>
#include <condition_variable>
#include <cstdio>
#include <functional>
#include <list>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "tests/discrete_layer/descriptor_memory.h"
#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/memory.h"

namespace discrete {
namespace {

struct Queue {
  const void* loaderData;  // first, as in every dispatchable object
  uint32_t family;
};

struct SemaphoreValues {
  std::vector<VkSemaphore> semaphores;
  std::vector<uint64_t> values;

  void add(VkSemaphore semaphore, uint64_t value) {
    semaphores.push_back(semaphore);
    values.push_back(value);
  }
};

struct Submission {
  VkQueue queue;
  SemaphoreValues waits;
  std::vector<VkCommandBuffer> commandBuffers;
  SemaphoreValues signals;
  VkFence fence = VK_NULL_HANDLE;
};

std::map<std::tuple<VkDevice, uint32_t, uint32_t>, Queue> queues;
std::map<VkSemaphore, uint64_t> timelines;  // the highest value that the driver has been told to signal
std::list<Submission> held;                 // oldest first
std::condition_variable released;
std::function<void()> duringNextSubmit;
std::set<VkQueue> busyQueues;
size_t mostHeld = 0;

uint32_t familyOf(VkQueue queue) { return reinterpret_cast<const Queue*>(queue)->family; }

bool mustWait(const Submission& submission, const std::set<VkSemaphore>& heldSignals) {
  for (size_t index = 0; index < submission.waits.semaphores.size(); ++index) {
    VkSemaphore semaphore = submission.waits.semaphores[index];
    const bool waiting = timelines.contains(semaphore) ? timelines[semaphore] < submission.waits.values[index]
                                                       : heldSignals.contains(semaphore);
    if (waiting) return true;
  }
  return false;
}

void sendDown(const Submission& submission) {
  const auto& [queue, waits, commandBuffers, signals, fence] = submission;
  const auto count = [](const auto& list) { return static_cast<uint32_t>(list.size()); };
  const std::vector<VkPipelineStageFlags> stages(waits.values.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
  const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                             nullptr,
                                             count(waits.values),
                                             waits.values.data(),
                                             count(signals.values),
                                             signals.values.data()};
  const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                          timelines.empty() ? nullptr : &values,
                          count(stages),
                          waits.semaphores.data(),
                          stages.data(),
                          count(commandBuffers),
                          commandBuffers.data(),
                          count(signals.values),
                          signals.semaphores.data()};
  narrowDescriptorSets(queue, commandBuffers);
  require(NEXT(queue, QueueSubmit)(deviceOf(queue).driverQueue, 1, &info, fence) == VK_SUCCESS, "a submit failed");
  for (size_t index = 0; index < signals.semaphores.size(); ++index) {
    if (timelines.contains(signals.semaphores[index])) timelines[signals.semaphores[index]] = signals.values[index];
  }
}

bool releaseOne() {
  std::set<VkQueue> blocked;
  std::set<VkSemaphore> heldSignals;
  for (auto submission = held.begin(); submission != held.end(); ++submission) {
    if (!blocked.contains(submission->queue) && !mustWait(*submission, heldSignals)) {
      sendDown(*submission);
      held.erase(submission);
      return true;
    }
    blocked.insert(submission->queue);
    heldSignals.insert(submission->signals.semaphores.begin(), submission->signals.semaphores.end());
  }
  return false;
}

void releaseAll() {
  syncLinearImages();
  while (releaseOne()) released.notify_all();
}

// With the switch `slow`: sends down a submission and what it has to follow, and nothing else.
void releaseThrough(std::list<Submission>::iterator last) {
  for (bool done = false; !done;) {
    const auto next = std::ranges::find(held, last->queue, &Submission::queue);
    for (size_t index = 0; index < next->waits.semaphores.size(); ++index) {
      VkSemaphore semaphore = next->waits.semaphores[index];
      while (timelines.at(semaphore) < next->waits.values[index]) {
        const auto signaller = std::ranges::find_if(
            held, [&](const Submission& other) { return std::ranges::count(other.signals.semaphores, semaphore); });
        require(signaller != held.end() && signaller != next, "a submission waits for a signal that never comes");
        releaseThrough(signaller);
      }
    }
    done = next == last;
    sendDown(*next);
    held.erase(next);
  }
}

VkResult enqueue(VkQueue queue, std::list<Submission> batch, VkFence fence) {
  const auto lock = lockState();
  if (batch.empty()) batch.push_back({queue});
  batch.back().fence = fence;
  for (const Submission& submission : batch) {
    for (VkCommandBuffer commandBuffer : submission.commandBuffers) {
      require(discrete::familyOf(commandBuffer) == familyOf(queue), "a command buffer goes to another family's queue");
    }
  }
  if (const auto action = std::exchange(duringNextSubmit, {})) action();
  countTouches();
  held.splice(held.end(), batch);
  busyQueues.insert(queue);
  mostHeld = std::max(mostHeld, held.size());
  if (!switchedOn("slow")) releaseAll();
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo* infos, VkFence fence) {
  std::list<Submission> batch;
  for (const VkSubmitInfo& info : std::span(infos, count)) {
    const auto* chained =
        findInChain<VkTimelineSemaphoreSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const VkTimelineSemaphoreSubmitInfo values = chained ? *chained : VkTimelineSemaphoreSubmitInfo{};
    Submission& submission = batch.emplace_back(Submission{queue});
    for (uint32_t index = 0; index < info.waitSemaphoreCount; ++index) {
      const bool hasValue = index < values.waitSemaphoreValueCount;
      submission.waits.add(info.pWaitSemaphores[index], hasValue ? values.pWaitSemaphoreValues[index] : 0);
    }
    for (uint32_t index = 0; index < info.signalSemaphoreCount; ++index) {
      const bool hasValue = index < values.signalSemaphoreValueCount;
      submission.signals.add(info.pSignalSemaphores[index], hasValue ? values.pSignalSemaphoreValues[index] : 0);
    }
    submission.commandBuffers.assign(info.pCommandBuffers, info.pCommandBuffers + info.commandBufferCount);
  }
  return enqueue(queue, std::move(batch), fence);
}

VKAPI_ATTR VkResult VKAPI_CALL QueueSubmit2(VkQueue queue, uint32_t count, const VkSubmitInfo2* infos, VkFence fence) {
  std::list<Submission> batch;
  for (const VkSubmitInfo2& info : std::span(infos, count)) {
    Submission& submission = batch.emplace_back(Submission{queue});
    for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
      submission.waits.add(wait.semaphore, wait.value);
    }
    for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
      submission.signals.add(signal.semaphore, signal.value);
    }
    for (const auto& commands : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
      submission.commandBuffers.push_back(commands.commandBuffer);
    }
  }
  return enqueue(queue, std::move(batch), fence);
}

VKAPI_ATTR VkResult VKAPI_CALL QueuePresentKHR(VkQueue queue, const VkPresentInfoKHR* info) {
  require(kQueueFamilies[familyOf(queue)].queueFlags & VK_QUEUE_GRAPHICS_BIT, "this queue cannot present");
  const auto lock = lockState();
  return NEXT(queue, QueuePresentKHR)(deviceOf(queue).driverQueue, info);
}

template <class Predicate>
VkResult waitIdle(const Device& device, Predicate isAwaited) {
  auto lock = lockState();
  released.wait(lock, [&] { return std::none_of(held.begin(), held.end(), isAwaited); });
  const VkResult result = NEXT(device.handle, QueueWaitIdle)(device.driverQueue);
  syncLinearImages();
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL QueueWaitIdle(VkQueue queue) {
  return waitIdle(deviceOf(queue), [&](const Submission& submission) { return submission.queue == queue; });
}

VKAPI_ATTR VkResult VKAPI_CALL DeviceWaitIdle(VkDevice device) {
  return waitIdle(deviceOf(device),
                  [&](const Submission& submission) { return deviceOf(submission.queue).handle == device; });
}

VKAPI_ATTR void VKAPI_CALL GetDeviceQueue(VkDevice device, uint32_t family, uint32_t index, VkQueue* queue) {
  const auto& counts = deviceOf(device).queueCounts;
  require(counts.contains(family) && index < counts.at(family), "a queue was not asked for at device creation");
  const auto lock = lockState();
  const Queue fresh{*reinterpret_cast<const void**>(device), family};
  *queue = reinterpret_cast<VkQueue>(&queues.try_emplace({device, family, index}, fresh).first->second);
}

VKAPI_ATTR void VKAPI_CALL GetDeviceQueue2(VkDevice device, const VkDeviceQueueInfo2* info, VkQueue* queue) {
  GetDeviceQueue(device, info->queueFamilyIndex, info->queueIndex, queue);
}

VKAPI_ATTR VkResult VKAPI_CALL CreateSemaphore(VkDevice device, const VkSemaphoreCreateInfo* info,
                                               const VkAllocationCallbacks* allocator, VkSemaphore* semaphore) {
  const auto lock = lockState();
  const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  VkSemaphoreTypeCreateInfo onlyType = type ? *type : VkSemaphoreTypeCreateInfo{};
  onlyType.pNext = nullptr;
  const VkSemaphoreCreateInfo unshared{info->sType, type ? &onlyType : nullptr, info->flags};
  const VkResult result = NEXT(device, CreateSemaphore)(device, &unshared, allocator, semaphore);
  if (result != VK_SUCCESS) return result;
  timelines.erase(*semaphore);
  if (type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE) timelines[*semaphore] = type->initialValue;
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL SignalSemaphore(VkDevice device, const VkSemaphoreSignalInfo* info) {
  const auto lock = lockState();
  const VkResult result = NEXT(device, SignalSemaphore)(device, info);
  timelines[info->semaphore] = std::max(timelines[info->semaphore], info->value);
  releaseAll();
  return result;
}

VkResult afterWait(VkResult result) {
  const auto lock = lockState();
  if (result == VK_SUCCESS) syncLinearImages();
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL WaitForFences(VkDevice device, uint32_t count, const VkFence* fences, VkBool32 all,
                                             uint64_t timeout) {
  for (VkFence fence : std::span(fences, switchedOn("slow") ? count : 0)) {
    const auto lock = lockState();
    if (const auto last = std::ranges::find(held, fence, &Submission::fence); last != held.end()) releaseThrough(last);
  }
  return afterWait(NEXT(device, WaitForFences)(device, count, fences, all, timeout));
}

VKAPI_ATTR VkResult VKAPI_CALL GetFenceStatus(VkDevice device, VkFence fence) {
  return afterWait(NEXT(device, GetFenceStatus)(device, fence));
}

VKAPI_ATTR VkResult VKAPI_CALL WaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo* info, uint64_t timeout) {
  return afterWait(NEXT(device, WaitSemaphores)(device, info, timeout));
}

VKAPI_ATTR VkResult VKAPI_CALL GetSemaphoreCounterValue(VkDevice device, VkSemaphore semaphore, uint64_t* value) {
  return afterWait(NEXT(device, GetSemaphoreCounterValue)(device, semaphore, value));
}

// The driver must never see one of this layer's queues, so their names and labels end here.
VKAPI_ATTR void VKAPI_CALL QueueBeginDebugUtilsLabelEXT(VkQueue /*queue*/, const VkDebugUtilsLabelEXT* /*label*/) {}
VKAPI_ATTR void VKAPI_CALL QueueInsertDebugUtilsLabelEXT(VkQueue /*queue*/, const VkDebugUtilsLabelEXT* /*label*/) {}
VKAPI_ATTR void VKAPI_CALL QueueEndDebugUtilsLabelEXT(VkQueue /*queue*/) {}
VKAPI_ATTR VkResult VKAPI_CALL SetDebugUtilsObjectNameEXT(VkDevice device, const VkDebugUtilsObjectNameInfoEXT* info) {
  return info->objectType == VK_OBJECT_TYPE_QUEUE ? VK_SUCCESS : NEXT(device, SetDebugUtilsObjectNameEXT)(device, info);
}

void runDuringNextSubmit(const std::function<void()>& action) {
  const auto lock = lockState();
  duringNextSubmit = action;
}

}  // namespace

PFN_vkVoidFunction outsideFunction(std::string_view name) {
  if (name == "vkSignalSemaphoreFromOutside") return reinterpret_cast<PFN_vkVoidFunction>(SignalSemaphore);
  return name == "vkDuringNextSubmit" ? reinterpret_cast<PFN_vkVoidFunction>(runDuringNextSubmit) : nullptr;
}

void dropQueues(VkDevice device) {
  const auto lock = lockState();
  if (switchedOn("slow")) {
    require(held.empty(), "a device is destroyed before its work is done");
    std::fprintf(stderr, "discrete GPU: %zu queues had work, and %zu submits were in flight\n", busyQueues.size(),
                 mostHeld);
  }
  held.remove_if([&](const Submission& submission) { return deviceOf(submission.queue).handle == device; });
  std::erase_if(queues, [&](const auto& entry) { return std::get<VkDevice>(entry.first) == device; });
}

std::span<const Hook> queueHooks() {
  static const std::array kHooks{
      HOOK(GetDeviceQueue),
      HOOK(GetDeviceQueue2),
      HOOK(QueueSubmit),
      HOOK(QueueSubmit2),
      HOOK(QueuePresentKHR),
      HOOK(QueueWaitIdle),
      HOOK(DeviceWaitIdle),
      HOOK(CreateSemaphore),
      HOOK(SignalSemaphore),
      HOOK(WaitForFences),
      HOOK(GetFenceStatus),
      HOOK(WaitSemaphores),
      HOOK(GetSemaphoreCounterValue),
      HOOK(QueueBeginDebugUtilsLabelEXT),
      HOOK(QueueInsertDebugUtilsLabelEXT),
      HOOK(QueueEndDebugUtilsLabelEXT),
      HOOK(SetDebugUtilsObjectNameEXT),
  };
  return kHooks;
}

}  // namespace discrete
