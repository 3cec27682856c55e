// Beginning a recording, and the commands that bind, push or use events.
#include "replay/device/device.h"
#include "replay/pixels/calls.h"
#include "replay/pixels/gpu.h"
#include "replay/pixels/model/bounds.h"

namespace pushtrace::replay::pixels {
namespace {

void begin(Step& step, args::BeginCommandBuffer& call) {
  Recording& recording = *step.recording;
  recording.commands = gpuOf(step).scheduler.takeCommandBuffer(recording.secondary);
  VkCommandBufferBeginInfo& info = *edit(call.pBeginInfo);
  info.flags &=
      ~VkCommandBufferUsageFlags{VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};  // some programs submit it twice
  if (!recording.secondary) info.pInheritanceInfo = nullptr;
  forward(step);
}

void push(Step& step, VkPipelineLayout layout, const auto& info) {
  Gpu& gpu = gpuOf(step);
  require(info.offset + info.size <= gpu.session.offered.limits().maxPushConstantsSize,
          "the push ends past this device's maxPushConstantsSize");
  gpu.call(args::CmdPushConstants{step.recording->commands.get(), layout, info.stageFlags, info.offset, info.size,
                                  info.pValues});
}

void pushConstants(Step& step, args::CmdPushConstants& call) {
  push(step, driverHandle<VkPipelineLayout>(objectOf(call.layout)), call);
}

void pushConstants2(Step& step, args::CmdPushConstants2& call) {
  const VkPushConstantsInfo& info = *call.pPushConstantsInfo;
  push(step, layoutOf(step, info.layout, info.pNext), info);
}

void bindPipeline(Step& step, args::CmdBindPipeline& call) {
  gpuOf(step).call(args::CmdBindPipeline{step.recording->commands.get(), call.pipelineBindPoint,
                                         driverHandle<VkPipeline>(objectOf(call.pipeline))});
}

template <class Call>
void recordSetEvent(Step& step, Call& call) {
  objectOf<Event>(call.event)->setByCommands = true;
  forward(step);
}

// The replay waits for each submit, so one that waits for the host has to be held until the host has set the event.
void waitEvents(Step& step, args::CmdWaitEvents& call) {
  for (const VkEvent event : elements(call.pEvents, call.eventCount)) {
    if ((call.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) != 0)
      step.recording->hostEvents.push_back(objectOf<Event>(event));
  }
  forward(step);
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

void waitEvents2(Step& step, args::CmdWaitEvents2& call) {
  for (uint32_t i = 0; i < call.eventCount; ++i) {
    if ((sourceStages(call.pDependencyInfos[i]) & VK_PIPELINE_STAGE_2_HOST_BIT) == 0) continue;
    step.recording->hostEvents.push_back(objectOf<Event>(call.pEvents[i]));
  }
  forward(step);
}

}  // namespace

VkPipelineLayout layoutOf(Step& step, VkPipelineLayout named, const void* chain) {
  if (named != VK_NULL_HANDLE) return driverHandle<VkPipelineLayout>(objectOf(named));
  const auto* described = findInChain<VkPipelineLayoutCreateInfo>(chain, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
  require(described != nullptr, "the call has no layout");
  Gpu& gpu = gpuOf(step);
  VkPipelineLayoutCreateInfo info = *described;
  info.pNext = nullptr;
  gpu.lowering.lower(*proto::findStruct(info.sType), &info);
  const auto layout = std::make_shared<Unique<VkPipelineLayout>>(gpu.handle(), vkDestroyPipelineLayout);
  check(vkCreatePipelineLayout(gpu.handle(), &info, nullptr, layout->out()), "vkCreatePipelineLayout");
  step.recording->leases.push_back(layout);
  return layout->get();
}

void addCommandCalls(CallTable& calls) {
  calls.add<begin, pushConstants, pushConstants2, bindPipeline, recordSetEvent<args::CmdSetEvent>,
            recordSetEvent<args::CmdSetEvent2>, waitEvents, waitEvents2>();
}

}  // namespace pushtrace::replay::pixels
