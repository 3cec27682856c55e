// Command buffers, and the commands that push, draw and query.
#include <algorithm>

#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/model.h"

namespace pushtrace::replay::pixels {
namespace {

void createCommandPool(Step& step, args::CreateCommandPool& call) {
  static_cast<CommandPool&>(*step.created.front()).family = call.pCreateInfo->queueFamilyIndex;
}

void allocateBuffers(Step& step, args::AllocateCommandBuffers& call) {
  CommandPool& pool = *objectOf<CommandPool>(call.pAllocateInfo->commandPool);
  for (Object* object : step.created) {
    auto& buffer = static_cast<CommandBuffer&>(*object);
    buffer.secondary = call.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
    buffer.family = pool.family;
    buffer.pool = share<Pool>(&pool);
    pool.children[buffer.serial] = share(&buffer);
  }
}

void resetCommandPool(Step& /*step*/, args::ResetCommandPool& call) {
  for (const auto& [serial, child] : objectOf<Pool>(call.commandPool)->children) {
    if (const auto buffer = child.lock()) static_cast<CommandBuffer&>(*buffer).recording.reset();
  }
}

void resetBuffer(Step& /*step*/, args::ResetCommandBuffer& call) {
  objectOf<CommandBuffer>(call.commandBuffer)->recording.reset();
}

void beginBuffer(Step& step, args::BeginCommandBuffer& call) {
  const VkCommandBufferInheritanceInfo* inherited = call.pBeginInfo->pInheritanceInfo;
  if (!step.recording->secondary || inherited->renderPass == VK_NULL_HANDLE) return;
  const RenderPass& pass = *objectOf<RenderPass>(inherited->renderPass);
  requireRange(pass, "subpasses", inherited->subpass, 1, pass.subpasses.size());
}

void endBuffer(Step& step, args::EndCommandBuffer& /*call*/) { step.recording->ended = true; }

const std::shared_ptr<Recording>& requireRecorded(VkCommandBuffer handle, bool secondary) {
  const CommandBuffer& buffer = *objectOf<CommandBuffer>(handle);
  if (!buffer.recording || !buffer.recording->ended) throw Error(buffer.describe() + " holds no finished recording");
  if (buffer.secondary != secondary) throw Error(buffer.describe() + " is of the wrong level");
  return buffer.recording;
}

void executeCommands(Step& step, args::CmdExecuteCommands& call) {
  constexpr uint64_t kMaxDraws = uint64_t{1} << 32U;
  Recording& recording = *step.recording;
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

void submit(Step& /*step*/, args::QueueSubmit& call) {
  for (const VkSubmitInfo& info : elements(call.pSubmits, call.submitCount)) {
    for (const VkCommandBuffer handle : elements(info.pCommandBuffers, info.commandBufferCount)) {
      requireRecorded(handle, false);
    }
  }
}

void submit2(Step& /*step*/, args::QueueSubmit2& call) {
  for (const VkSubmitInfo2& info : elements(call.pSubmits, call.submitCount)) {
    for (const auto& entry : elements(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
      requireRecorded(entry.commandBuffer, false);
    }
  }
}

// A push outside its layout's ranges is a finding, and is replayed; one outside the device's storage is not.
void checkPush(const Step& step, uint32_t offset, uint32_t size, const void* values) {
  const uint32_t limit = step.device->properties.limits.maxPushConstantsSize;
  if (uint64_t{offset} + size > limit) requireRange(*step.device, "bytes of push constants", offset, size, limit);
  require(values != nullptr, "the push has no values");
}

void pushConstants(Step& step, args::CmdPushConstants& call) {
  require(call.layout != VK_NULL_HANDLE, "the push has no layout");
  checkPush(step, call.offset, call.size, call.pValues);
}

void pushConstants2(Step& step, args::CmdPushConstants2& call) {
  const VkPushConstantsInfo& info = *call.pPushConstantsInfo;
  require(info.layout != VK_NULL_HANDLE || findInChain<VkPipelineLayoutCreateInfo>(
                                               info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO) != nullptr,
          "the push has no layout");
  checkPush(step, info.offset, info.size, info.pValues);
}

// Vertex and transform-feedback buffers.
template <class Call>
void bindBuffers(Step& /*step*/, Call& call) {
  for (uint32_t i = 0; i < call.bindingCount; ++i) {
    VkDeviceSize size = VK_WHOLE_SIZE;
    if constexpr (requires { call.pSizes; }) size = call.pSizes != nullptr ? call.pSizes[i] : size;
    requireBytes(call.pBuffers[i], call.pOffsets[i], size);
  }
}

template <class Call>
void bindIndexBuffer(Step& step, Call& call) {
  VkDeviceSize size = VK_WHOLE_SIZE;
  if constexpr (requires { call.size; }) size = call.size;
  size = requireBytes(call.buffer, call.offset, size);
  const uint64_t indexSize = call.indexType == VK_INDEX_TYPE_UINT8 ? 1 : call.indexType == VK_INDEX_TYPE_UINT16 ? 2 : 4;
  step.recording->indexCount = step.device->robustIndices ? UINT64_MAX : size / indexSize;
}

void requireIndices(const Step& step, uint64_t first, uint64_t count) {
  if (count != 0) requireRange(*step.commandBuffer, "indices bound", first, count, step.recording->indexCount);
}

void drawIndexed(Step& step, args::CmdDrawIndexed& call) { requireIndices(step, call.firstIndex, call.indexCount); }

void drawMultiIndexed(Step& step, args::CmdDrawMultiIndexedEXT& call) {
  for (const auto& draw : elements(call.pIndexInfo, call.drawCount))
    requireIndices(step, draw.firstIndex, draw.indexCount);
}

void requireArray(VkBuffer buffer, VkDeviceSize offset, uint64_t count, uint64_t stride, uint64_t elementSize) {
  if (count == 0) return;
  require(count == 1 || stride >= elementSize, "the stride is smaller than an element");
  const uint64_t last = count == 1 || stride <= kMaxBytes / count ? (count - 1) * stride : kMaxBytes;
  requireBytes(buffer, offset, last + elementSize);
}

template <class Call, class Parameters>
void drawIndirect(Step& /*step*/, Call& call) {
  if constexpr (requires { call.countBuffer; }) {
    requireBytes(call.countBuffer, call.countBufferOffset, sizeof(uint32_t));
    requireArray(call.buffer, call.offset, call.maxDrawCount, call.stride, sizeof(Parameters));
  } else {
    requireArray(call.buffer, call.offset, call.drawCount, call.stride, sizeof(Parameters));
  }
}

void dispatchIndirect(Step& /*step*/, args::CmdDispatchIndirect& call) {
  requireBytes(call.buffer, call.offset, sizeof(VkDispatchIndirectCommand));
}

void drawByteCount(Step& /*step*/, args::CmdDrawIndirectByteCountEXT& call) {
  requireBytes(call.counterBuffer, call.counterBufferOffset, sizeof(uint32_t));
  require(call.vertexStride != 0, "the vertex stride is 0");
}

template <class Call>
void useCounters(Step& /*step*/, Call& call) {
  for (size_t i = 0; i < elements(call.pCounterBuffers, call.counterBufferCount).size(); ++i) {
    const VkDeviceSize offset = call.pCounterBufferOffsets != nullptr ? call.pCounterBufferOffsets[i] : 0;
    requireBytes(call.pCounterBuffers[i], offset, sizeof(uint32_t));
  }
}

void beginConditional(Step& /*step*/, args::CmdBeginConditionalRenderingEXT& call) {
  requireBytes(call.pConditionalRenderingBegin->buffer, call.pConditionalRenderingBegin->offset, sizeof(uint32_t));
}

template <class Call>
void writeMarker(Step& /*step*/, Call& call) {
  requireBytes(call.dstBuffer, call.dstOffset, sizeof(uint32_t));
}

template <class Call>
void useQueries(Step& /*step*/, Call& call) {
  const QueryPool& pool = *objectOf<QueryPool>(call.queryPool);
  if constexpr (requires { call.query; }) {
    requireRange(pool, "queries", call.query, 1, pool.count);
  } else {
    requireRange(pool, "queries", call.firstQuery, call.queryCount, pool.count);
  }
}

void copyQueryResults(Step& step, args::CmdCopyQueryPoolResults& call) {
  useQueries(step, call);
  const bool availability = (call.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0;
  const uint64_t values = objectOf<QueryPool>(call.queryPool)->valuesPerQuery + (availability ? 1 : 0);
  const uint64_t valueSize = (call.flags & VK_QUERY_RESULT_64_BIT) != 0 ? sizeof(uint64_t) : sizeof(uint32_t);
  requireArray(call.dstBuffer, call.dstOffset, call.queryCount, call.stride, values * valueSize);
}

}  // namespace

void addCommandRules(CallTable& rules) {
  rules.add<createCommandPool, allocateBuffers, resetCommandPool, resetBuffer, beginBuffer, endBuffer, executeCommands,
            submit, submit2, pushConstants, pushConstants2>();
  rules.add<bindBuffers<args::CmdBindVertexBuffers>, bindBuffers<args::CmdBindVertexBuffers2>,
            bindBuffers<args::CmdBindTransformFeedbackBuffersEXT>, bindIndexBuffer<args::CmdBindIndexBuffer>,
            bindIndexBuffer<args::CmdBindIndexBuffer2>, drawIndexed, drawMultiIndexed>();
  rules.add<drawIndirect<args::CmdDrawIndirect, VkDrawIndirectCommand>,
            drawIndirect<args::CmdDrawIndirectCount, VkDrawIndirectCommand>,
            drawIndirect<args::CmdDrawIndexedIndirect, VkDrawIndexedIndirectCommand>,
            drawIndirect<args::CmdDrawIndexedIndirectCount, VkDrawIndexedIndirectCommand>,
            drawIndirect<args::CmdDrawMeshTasksIndirectEXT, VkDrawMeshTasksIndirectCommandEXT>,
            drawIndirect<args::CmdDrawMeshTasksIndirectCountEXT, VkDrawMeshTasksIndirectCommandEXT>, dispatchIndirect,
            drawByteCount>();
  rules
      .add<useCounters<args::CmdBeginTransformFeedbackEXT>, useCounters<args::CmdEndTransformFeedbackEXT>,
           beginConditional, writeMarker<args::CmdWriteBufferMarkerAMD>, writeMarker<args::CmdWriteBufferMarker2AMD>>();
  rules.add<useQueries<args::CmdBeginQuery>, useQueries<args::CmdEndQuery>, useQueries<args::CmdBeginQueryIndexedEXT>,
            useQueries<args::CmdEndQueryIndexedEXT>, useQueries<args::CmdWriteTimestamp>,
            useQueries<args::CmdWriteTimestamp2>, useQueries<args::CmdResetQueryPool>, useQueries<args::ResetQueryPool>,
            copyQueryResults>();
}

}  // namespace pushtrace::replay::pixels
