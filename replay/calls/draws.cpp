// Draws and dispatches, and the buffers that they read or fill. They are checked, and go to the driver as they are.

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

// Vertex and transform-feedback buffers.
template <class Call>
void trackBindSlots(DecodedCall& /*decoded*/, Call& call) {
  for (uint32_t i = 0; i < call.bindingCount; ++i) {
    VkDeviceSize size = VK_WHOLE_SIZE;
    if constexpr (requires { call.pSizes; }) size = call.pSizes != nullptr ? call.pSizes[i] : size;
    requireBytes(call.pBuffers[i], call.pOffsets[i], size);
  }
}

template <class Call>
void planBindVertexBuffers(DecodedCall& decoded, Call& call) {
  DeviceSupport& support = supportOf(decoded);
  for (const VkBuffer buffer : elements(call.pBuffers, call.bindingCount)) {
    if (buffer == VK_NULL_HANDLE) support.needNullDescriptors(true);
  }
  NEED_LIMIT(support, maxVertexInputBindings, uint64_t{call.firstBinding} + call.bindingCount);
}

template <class Call>
void trackBindIndexBuffer(DecodedCall& decoded, Call& call) {
  VkDeviceSize size = VK_WHOLE_SIZE;
  if constexpr (requires { call.size; }) size = call.size;
  size = requireBytes(call.buffer, call.offset, size);
  const uint64_t indexSize = call.indexType == VK_INDEX_TYPE_UINT8 ? 1 : call.indexType == VK_INDEX_TYPE_UINT16 ? 2 : 4;
  decoded.recording->indexCount = decoded.device->robustIndices ? UINT64_MAX : size / indexSize;
}

// Not in the pre-flight, which passes over binds that it has seen before.
void requireIndices(const DecodedCall& decoded, uint64_t first, uint64_t count) {
  if (count != 0 && decoded.device->plan == nullptr)
    requireRange(*decoded.commandBuffer, "indices bound", first, count, decoded.recording->indexCount);
}

void trackDrawIndexed(DecodedCall& decoded, args::CmdDrawIndexed& call) {
  requireIndices(decoded, call.firstIndex, call.indexCount);
}

void trackDrawMultiIndexed(DecodedCall& decoded, args::CmdDrawMultiIndexedEXT& call) {
  for (const auto& draw : elements(call.pIndexInfo, call.drawCount))
    requireIndices(decoded, draw.firstIndex, draw.indexCount);
}

template <class Call, class Parameters>
void trackDrawIndirect(DecodedCall& /*decoded*/, Call& call) {
  if constexpr (requires { call.countBuffer; }) {
    requireBytes(call.countBuffer, call.countBufferOffset, sizeof(uint32_t));
    requireArray(call.buffer, call.offset, call.maxDrawCount, call.stride, sizeof(Parameters));
  } else {
    requireArray(call.buffer, call.offset, call.drawCount, call.stride, sizeof(Parameters));
  }
}

template <class Call>
void planDrawIndirect(DecodedCall& decoded, Call& call) {
  if (call.drawCount > 1) supportOf(decoded).needFeature("multiDrawIndirect", "an indirect draw");
}

template <class Call>
void planDispatch(DecodedCall& decoded, Call& call) {
  DeviceSupport& support = supportOf(decoded);
  NEED_LIMIT(support, maxComputeWorkGroupCount[0], call.groupCountX);
  NEED_LIMIT(support, maxComputeWorkGroupCount[1], call.groupCountY);
  NEED_LIMIT(support, maxComputeWorkGroupCount[2], call.groupCountZ);
}

void trackDispatchIndirect(DecodedCall& /*decoded*/, args::CmdDispatchIndirect& call) {
  requireBytes(call.buffer, call.offset, sizeof(VkDispatchIndirectCommand));
}

void trackDrawByteCount(DecodedCall& /*decoded*/, args::CmdDrawIndirectByteCountEXT& call) {
  requireBytes(call.counterBuffer, call.counterBufferOffset, sizeof(uint32_t));
  require(call.vertexStride != 0, "the vertex stride is 0");
}

template <class Call>
void trackCounters(DecodedCall& /*decoded*/, Call& call) {
  for (size_t i = 0; i < elements(call.pCounterBuffers, call.counterBufferCount).size(); ++i) {
    const VkDeviceSize offset = call.pCounterBufferOffsets != nullptr ? call.pCounterBufferOffsets[i] : 0;
    requireBytes(call.pCounterBuffers[i], offset, sizeof(uint32_t));
  }
}

void needFeedbackBuffers(DeviceSupport& support, uint64_t first, uint64_t count) {
  if (!support.offered().hasExtension(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME)) return;  // that is the mismatch then
  support.needLimit("maxTransformFeedbackBuffers", first + count, support.offered().maxFeedbackBuffers());
}

template <class Call>
void planCounters(DecodedCall& decoded, Call& call) {
  needFeedbackBuffers(supportOf(decoded), call.firstCounterBuffer, call.counterBufferCount);
}

void planBindFeedbackBuffers(DecodedCall& decoded, args::CmdBindTransformFeedbackBuffersEXT& call) {
  needFeedbackBuffers(supportOf(decoded), call.firstBinding, call.bindingCount);
  for (const VkBuffer buffer : elements(call.pBuffers, call.bindingCount)) {
    planOf(decoded).alignment.noteDeviceWrite(*objectOf<Buffer>(buffer));
  }
}

void trackBeginConditional(DecodedCall& /*decoded*/, args::CmdBeginConditionalRenderingEXT& call) {
  requireBytes(call.pConditionalRenderingBegin->buffer, call.pConditionalRenderingBegin->offset, sizeof(uint32_t));
}

}  // namespace

void addDrawCalls(CallTables& calls) {
  calls.track
      .add<trackBindSlots<args::CmdBindVertexBuffers>, trackBindSlots<args::CmdBindVertexBuffers2>,
           trackBindSlots<args::CmdBindTransformFeedbackBuffersEXT>, trackBindIndexBuffer<args::CmdBindIndexBuffer>,
           trackBindIndexBuffer<args::CmdBindIndexBuffer2>, trackDrawIndexed, trackDrawMultiIndexed>();
  calls.track.add<trackDrawIndirect<args::CmdDrawIndirect, VkDrawIndirectCommand>,
                  trackDrawIndirect<args::CmdDrawIndirectCount, VkDrawIndirectCommand>,
                  trackDrawIndirect<args::CmdDrawIndexedIndirect, VkDrawIndexedIndirectCommand>,
                  trackDrawIndirect<args::CmdDrawIndexedIndirectCount, VkDrawIndexedIndirectCommand>,
                  trackDrawIndirect<args::CmdDrawMeshTasksIndirectEXT, VkDrawMeshTasksIndirectCommandEXT>,
                  trackDrawIndirect<args::CmdDrawMeshTasksIndirectCountEXT, VkDrawMeshTasksIndirectCommandEXT>,
                  trackDispatchIndirect, trackDrawByteCount>();
  calls.track.add<trackCounters<args::CmdBeginTransformFeedbackEXT>, trackCounters<args::CmdEndTransformFeedbackEXT>,
                  trackBeginConditional>();
  calls.plan.add<planBindVertexBuffers<args::CmdBindVertexBuffers>, planBindVertexBuffers<args::CmdBindVertexBuffers2>,
                 planDrawIndirect<args::CmdDrawIndirect>, planDrawIndirect<args::CmdDrawIndexedIndirect>,
                 planDispatch<args::CmdDispatch>, planDispatch<args::CmdDispatchBase>, planBindFeedbackBuffers,
                 planCounters<args::CmdBeginTransformFeedbackEXT>, planCounters<args::CmdEndTransformFeedbackEXT>>();
}

}  // namespace pushtrace::replay::pixels
