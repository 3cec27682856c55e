#include "capture/full/polls.h"

#include "capture/layer/device.h"

namespace pushtrace::capture {

namespace args = proto::args;

void recordPoll(Device& device, const args::GetFenceStatus& call) {
  if (call.result != VK_NOT_READY) device.record(call);
}

void recordPoll(Device& device, const args::GetEventStatus& call) {
  if (call.result != VK_EVENT_RESET) device.record(call);
}

void recordPoll(Device& device, const args::GetQueryPoolResults& call) {
  if (call.result != VK_NOT_READY) device.record(call);
}

void recordPoll(Device& device, const args::GetSwapchainImagesKHR& call) {
  if (call.pSwapchainImages != nullptr && call.result >= VK_SUCCESS) device.record(call);
}

void recordPoll(Device& device, const args::WaitForFences& call) {
  if (call.result == VK_TIMEOUT) return;
  if (call.result != VK_SUCCESS || call.waitAll != VK_FALSE || call.fenceCount == 1) return device.record(call);
  std::vector<VkFence> signalled;
  for (VkFence fence : proto::elements(call.pFences, call.fenceCount)) {
    if (device.forward(args::GetFenceStatus{call.device, fence}) == VK_SUCCESS) signalled.push_back(fence);
  }
  device.record(args::WaitForFences{call.device, static_cast<uint32_t>(signalled.size()), signalled.data(),
                                    call.waitAll, call.timeout, call.result});
}

void recordPoll(Device& device, const args::WaitSemaphores& call) {
  if (call.result == VK_TIMEOUT) return;
  VkSemaphoreWaitInfo info = *call.pWaitInfo;
  if (call.result != VK_SUCCESS || (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0) return device.record(call);
  std::vector<VkSemaphore> semaphores;
  std::vector<uint64_t> values;
  for (uint32_t i = 0; i < info.semaphoreCount; ++i) {
    uint64_t reached = 0;
    device.forward(args::GetSemaphoreCounterValue{call.device, info.pSemaphores[i], &reached});
    if (reached < info.pValues[i]) continue;
    semaphores.push_back(info.pSemaphores[i]);
    values.push_back(info.pValues[i]);
  }
  info.semaphoreCount = static_cast<uint32_t>(semaphores.size());
  info.pSemaphores = semaphores.data();
  info.pValues = values.data();
  device.record(args::WaitSemaphores{call.device, &info, call.timeout, call.result});
}

}  // namespace pushtrace::capture
