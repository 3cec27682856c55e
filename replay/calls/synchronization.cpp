// Barriers, events, semaphores and fences. The last two never reach the driver: see engine/scheduler.h.
#include <fmt/core.h>

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

void checkBarriers(const auto& barriers) {
  for (const auto& barrier : elements(barriers.pImageMemoryBarriers, barriers.imageMemoryBarrierCount)) {
    requireSubresources(*objectOf<Image>(barrier.image), barrier.subresourceRange);
  }
}

template <class Call>
void trackBarriers(DecodedCall& /*decoded*/, Call& call) {
  checkBarriers(parametersOf(call));
}

void trackWaitEvents2(DecodedCall& /*decoded*/, args::CmdWaitEvents2& call) {
  for (const VkDependencyInfo& info : elements(call.pDependencyInfos, call.eventCount)) checkBarriers(info);
}

template <class Barrier>
void rewriteBarrier(const ArgumentRewriter& rewriter, Barrier& barrier) {
  foldTransfer(barrier, rewriter.queueFamily());
}

template <class Info>
void rewriteSharing(const ArgumentRewriter& rewriter, Info& info) {
  rewriter.plan().support.queues.map().share(info);
}

template <class Call>
void executeCmdSetEvent(DecodedCall& decoded, Call& call) {
  objectOf<Event>(call.event)->setByCommands = true;
  forward(decoded);
}

// A submit that waits for the host is held until the host has set the event, since replay may wait for it sooner.
void executeWaitEvents(DecodedCall& decoded, args::CmdWaitEvents& call) {
  for (const VkEvent event : elements(call.pEvents, call.eventCount)) {
    if ((call.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) != 0)
      decoded.recording->hostEvents.push_back(objectOf<Event>(event));
  }
  forward(decoded);
}

VkPipelineStageFlags2 sourceStages(const VkDependencyInfo& info) {
  VkPipelineStageFlags2 stages = 0;
  for (const auto& each : elements(info.pMemoryBarriers, info.memoryBarrierCount)) stages |= each.srcStageMask;
  for (const auto& each : elements(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount))
    stages |= each.srcStageMask;
  for (const auto& each : elements(info.pImageMemoryBarriers, info.imageMemoryBarrierCount))
    stages |= each.srcStageMask;
  return stages;
}

void executeWaitEvents2(DecodedCall& decoded, args::CmdWaitEvents2& call) {
  for (uint32_t i = 0; i < call.eventCount; ++i) {
    if ((sourceStages(call.pDependencyInfos[i]) & VK_PIPELINE_STAGE_2_HOST_BIT) == 0) continue;
    decoded.recording->hostEvents.push_back(objectOf<Event>(call.pEvents[i]));
  }
  forward(decoded);
}

void executeSetEvent(DecodedCall& decoded, args::SetEvent& call) {
  objectOf<Event>(call.event)->setByHost = true;
  forward(decoded);
  replayDeviceOf(decoded).scheduler.runReady();
}

void executeResetEvent(DecodedCall& decoded, args::ResetEvent& call) {
  replayDeviceOf(decoded).scheduler.finishUsersOf(*objectOf(call.event));
  objectOf<Event>(call.event)->setByHost = false;
  forward(decoded);
}

void trackCreateSemaphore(DecodedCall& decoded, args::CreateSemaphore& call) {
  const auto* type =
      findInChain<VkSemaphoreTypeCreateInfo>(call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
  decoded.made<Timeline>().binary = false;
  decoded.made<Timeline>().reached = type->initialValue;
}

void emulateSignalSemaphore(DecodedCall& decoded, args::SignalSemaphore& call) {
  TimelinePoint::toSignal(*objectOf<Timeline>(call.pSignalInfo->semaphore), call.pSignalInfo->value).reach();
  replayDeviceOf(decoded).scheduler.runReady();
}

// Whatever can start has started, so a signal that is not on its way now would never come.
template <class Handle>
void waitFor(Handle handle, uint64_t value) {
  Timeline& timeline = *objectOf<Timeline>(handle);
  const TimelinePoint point = TimelinePoint::toWaitFor(timeline, value);
  if (point.reached()) return timeline.device->replayed->scheduler.finishSignal(point);
  throw Error(fmt::format("the wait would never end: nothing before it signals {}{}", timeline.describe(),
                          timeline.binary ? "" : fmt::format(" to {}", value)));
}

void emulateWaitForFences(DecodedCall& /*decoded*/, args::WaitForFences& call) {
  for (const VkFence fence : elements(call.pFences, call.fenceCount)) waitFor(fence, 0);
}

void emulatePollFence(DecodedCall& /*decoded*/, args::GetFenceStatus& call) { waitFor(call.fence, 0); }

void emulateWaitSemaphores(DecodedCall& /*decoded*/, args::WaitSemaphores& call) {
  const VkSemaphoreWaitInfo& info = *call.pWaitInfo;
  for (uint32_t i = 0; i < info.semaphoreCount; ++i) waitFor(info.pSemaphores[i], info.pValues[i]);
}

void emulatePollSemaphore(DecodedCall& /*decoded*/, args::GetSemaphoreCounterValue& call) {
  if (call.pValue != nullptr) waitFor(call.semaphore, *call.pValue);
}

// The trace holds these polls only if they succeeded.
void emulatePollEvent(DecodedCall& decoded, args::GetEventStatus& call) {
  replayDeviceOf(decoded).scheduler.finishUsersOf(*objectOf(call.event));
}

void emulatePollQueries(DecodedCall& decoded, args::GetQueryPoolResults& call) {
  replayDeviceOf(decoded).scheduler.finishUsersOf(*objectOf(call.queryPool));
}

void emulateQueueWaitIdle(DecodedCall& decoded, args::QueueWaitIdle& call) {
  replayDeviceOf(decoded).scheduler.finishQueue(*objectOf(call.queue));
}

void emulateDeviceWaitIdle(DecodedCall& decoded, args::DeviceWaitIdle& /*call*/) {
  replayDeviceOf(decoded).scheduler.finish();
}

// Barriers on address ranges become part of one on all memory, which takes the place of the first of them.
void rewriteRangeBarriers(const ArgumentRewriter& /*rewriter*/, VkDependencyInfo& info) {
  static_assert(sizeof(VkMemoryRangeBarrierKHR) >= sizeof(VkMemoryBarrier2));
  const auto* ranges =
      findInChain<VkMemoryRangeBarriersInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR);
  if (ranges == nullptr || ranges->pMemoryRangeBarriers == nullptr || ranges->memoryRangeBarrierCount == 0) return;
  VkMemoryBarrier2 all{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2};
  const auto add = [&](const auto& barrier) {
    all.srcStageMask |= barrier.srcStageMask;
    all.srcAccessMask |= barrier.srcAccessMask;
    all.dstStageMask |= barrier.dstStageMask;
    all.dstAccessMask |= barrier.dstAccessMask;
  };
  std::ranges::for_each(elements(ranges->pMemoryRangeBarriers, ranges->memoryRangeBarrierCount), add);
  std::ranges::for_each(elements(info.pMemoryBarriers, info.memoryBarrierCount), add);
  info.pMemoryBarriers = new (edit(ranges->pMemoryRangeBarriers)) VkMemoryBarrier2(all);
  info.memoryBarrierCount = 1;
}

}  // namespace

void addSynchronizationCalls(CallTables& calls) {
  calls.track.add<trackBarriers<args::CmdPipelineBarrier>, trackBarriers<args::CmdPipelineBarrier2>,
                  trackBarriers<args::CmdSetEvent2>, trackBarriers<args::CmdWaitEvents>, trackWaitEvents2,
                  trackCreateSemaphore>();
  calls.execute.add<executeCmdSetEvent<args::CmdSetEvent>, executeCmdSetEvent<args::CmdSetEvent2>, executeWaitEvents,
                    executeWaitEvents2, executeSetEvent, executeResetEvent>();
  calls.emulate
      .add<emulateSignalSemaphore, emulateWaitForFences, emulatePollFence, emulateWaitSemaphores, emulatePollSemaphore,
           emulatePollEvent, emulatePollQueries, emulateQueueWaitIdle, emulateDeviceWaitIdle>();
  calls.emulate.ignore<args::CreateSemaphore, args::CreateFence, args::ResetFences>();
  calls.rewrites.add<rewriteSharing<VkBufferCreateInfo>>("VkBufferCreateInfo");
  calls.rewrites.add<rewriteSharing<VkImageCreateInfo>>("VkImageCreateInfo");
  calls.rewrites.add<rewriteRangeBarriers>("VkDependencyInfo");
  calls.rewrites.add<rewriteBarrier<VkBufferMemoryBarrier>>("VkBufferMemoryBarrier");
  calls.rewrites.add<rewriteBarrier<VkBufferMemoryBarrier2>>("VkBufferMemoryBarrier2");
  calls.rewrites.add<rewriteBarrier<VkImageMemoryBarrier>>("VkImageMemoryBarrier");
  calls.rewrites.add<rewriteBarrier<VkImageMemoryBarrier2>>("VkImageMemoryBarrier2");
}

}  // namespace pushtrace::replay::pixels
