// Command pools, command buffers and submits. Each recording gets a command buffer from the scheduler's own pool, and
// no submit reaches the driver as it is: see engine/scheduler.h.

#include "proto/views/submits.h"
#include "replay/calls/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreateCommandPool(DecodedCall& decoded, args::CreateCommandPool& call) {
  decoded.made<CommandPool>().queueFamily = call.pCreateInfo->queueFamilyIndex;
}

void trackAllocateCommandBuffers(DecodedCall& decoded, args::AllocateCommandBuffers& call) {
  CommandPool& pool = *objectOf<CommandPool>(call.pAllocateInfo->commandPool);
  for (Object* object : decoded.created) {
    auto& buffer = static_cast<CommandBuffer&>(*object);
    buffer.secondary = call.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
    buffer.queueFamily = pool.queueFamily;
    buffer.pool = share<Pool>(&pool);
    pool.children[buffer.serial] = share(&buffer);
  }
}

void trackResetCommandPool(DecodedCall& /*decoded*/, args::ResetCommandPool& call) {
  for (const auto& [serial, child] : objectOf<Pool>(call.commandPool)->children) {
    if (const auto buffer = child.lock()) static_cast<CommandBuffer&>(*buffer).recording.reset();
  }
}

void trackResetCommandBuffer(DecodedCall& /*decoded*/, args::ResetCommandBuffer& call) {
  objectOf<CommandBuffer>(call.commandBuffer)->recording.reset();
}

void trackBegin(DecodedCall& decoded, args::BeginCommandBuffer& call) {
  const VkCommandBufferInheritanceInfo* inherited = call.pBeginInfo->pInheritanceInfo;
  if (!decoded.recording->secondary || inherited->renderPass == VK_NULL_HANDLE) return;
  const RenderPass& pass = *objectOf<RenderPass>(inherited->renderPass);
  requireRange(pass, "subpasses", inherited->subpass, 1, pass.subpasses.size());
}

void planBegin(DecodedCall& decoded, args::BeginCommandBuffer& call) {
  if (decoded.recording->secondary) planInheritedHeaps(decoded, call.pBeginInfo->pInheritanceInfo->pNext);
}

void executeBegin(DecodedCall& decoded, args::BeginCommandBuffer& call) {
  Recording& recording = *decoded.recording;
  recording.commands = replayDeviceOf(decoded).scheduler.takeCommandBuffer(recording.secondary, recording.queueFamily);
  VkCommandBufferBeginInfo& info = *edit(call.pBeginInfo);
  // Some programs submit such a recording twice.
  info.flags &= ~VkCommandBufferUsageFlags{VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
  if (!recording.secondary) info.pInheritanceInfo = nullptr;
  if (recording.secondary) bindInheritedHeaps(decoded, info.pInheritanceInfo->pNext);
  forward(decoded);
}

void trackEnd(DecodedCall& decoded, args::EndCommandBuffer& /*call*/) { decoded.recording->ended = true; }

const std::shared_ptr<Recording>& requireRecorded(VkCommandBuffer handle, bool secondary) {
  const CommandBuffer& buffer = *objectOf<CommandBuffer>(handle);
  if (!buffer.recording || !buffer.recording->ended) throw Error(buffer.describe() + " holds no finished recording");
  if (buffer.secondary != secondary) throw Error(buffer.describe() + " is of the wrong level");
  return buffer.recording;
}

void trackExecuteCommands(DecodedCall& decoded, args::CmdExecuteCommands& call) {
  constexpr uint64_t kMaxDraws = uint64_t{1} << 32U;
  Recording& recording = *decoded.recording;
  for (const VkCommandBuffer handle : elements(call.pCommandBuffers, call.commandBufferCount)) {
    const auto& secondary = recording.secondaries.emplace_back(requireRecorded(handle, true));
    recording.depth = std::max(recording.depth, secondary->depth + 1);
    recording.draws += secondary->draws;
    recording.executions += secondary->executions + 1;
    require(recording.depth <= kMaxDepth, "secondaries are nested deeper than the limit of 64");
    require(recording.draws <= kMaxDraws && recording.executions <= kMaxReferences,
            "secondaries expand past the limits of 2^32 draws or 2^24 executions");
  }
}

void planExecuteCommands(DecodedCall& decoded, args::CmdExecuteCommands& /*call*/) {
  if (decoded.recording->secondary)
    supportOf(decoded).needFeature("nestedCommandBuffer", "a secondary that executes others");
}

template <class Call>
void trackSubmit(DecodedCall& /*decoded*/, Call& call) {
  proto::forEachCommandBuffer(call, [](VkCommandBuffer handle) { requireRecorded(handle, false); });
}

template <class Call>
void planSubmit(DecodedCall& decoded, Call& call) {
  supportOf(decoded).queues.noteSubmit(objectOf(call.queue)->serial);
}

template <class Call>
void emulateSubmit(DecodedCall& decoded, Call& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  device.refreshAddresses();
  for (const proto::SubmitBatch& submitted : proto::batchesOf(call)) {
    Batch batch{.record = decoded.record};
    for (const auto& [semaphore, value] : submitted.waits) {
      batch.waits.push_back(TimelinePoint::toWaitFor(*objectOf<Timeline>(semaphore), value));
    }
    for (const VkCommandBuffer buffer : submitted.commandBuffers) {
      batch.recordings.push_back(objectOf<CommandBuffer>(buffer)->recording);
    }
    for (const auto& [semaphore, value] : submitted.signals) {
      batch.signals.push_back(TimelinePoint::toSignal(*objectOf<Timeline>(semaphore), value));
    }
    device.scheduler.enqueue(*objectOf(call.queue), std::move(batch));
  }
  if (Timeline* fence = objectOf<Timeline>(call.fence)) {
    device.scheduler.enqueue(*objectOf(call.queue), {.signals = {TimelinePoint::toSignal(*fence, 0)}});
  }
}

}  // namespace

void addCommandBufferCalls(CallTables& calls) {
  calls.track.add<trackCreateCommandPool, trackAllocateCommandBuffers, trackResetCommandPool, trackResetCommandBuffer,
                  trackBegin, trackEnd, trackExecuteCommands, trackSubmit<args::QueueSubmit>,
                  trackSubmit<args::QueueSubmit2>>();
  calls.plan.add<planBegin, planExecuteCommands, planSubmit<args::QueueSubmit>, planSubmit<args::QueueSubmit2>>();
  calls.execute.add<executeBegin>();
  calls.emulate.add<emulateSubmit<args::QueueSubmit>, emulateSubmit<args::QueueSubmit2>>();
  calls.emulate.ignore<args::CreateCommandPool, args::ResetCommandPool, args::TrimCommandPool,
                       args::AllocateCommandBuffers, args::ResetCommandBuffer>();
}

}  // namespace pushtrace::replay::pixels
