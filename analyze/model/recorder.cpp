#include "analyze/model/recorder.h"

#include <fmt/core.h>

#include "analyze/model/generated_commands.h"
#include "proto/trace/call_cursor.h"

namespace pushtrace::analyze {
namespace {

namespace args = proto::args;
using proto::CallId;
using Kind = Operation::Kind;

// Far above the limits, and low enough that no sum overflows.
constexpr uint64_t kSaturated = uint64_t{1} << 60;

void addTotals(Totals& totals, const Totals& more) {
  totals.operations = std::min(totals.operations + more.operations, kSaturated);
  totals.draws = std::min(totals.draws + more.draws, kSaturated);
  totals.pushes = std::min(totals.pushes + more.pushes, kSaturated);
}

BindPoint bindPointOfDraw(std::string_view name) {
  if (name.starts_with("vkCmdDispatch")) return BindPoint::kCompute;
  return name.starts_with("vkCmdTraceRays") ? BindPoint::kRayTracing : BindPoint::kGraphics;
}

// Their pipelines are bound at a point, or chosen in a way, that the simulator does not follow.
bool drawsUnknownShaders(CallId id) { return id == CallId::kCmdSubpassShadingHUAWEI; }

bool isGenerated(CallId id) {
  return id == CallId::kCmdExecuteGeneratedCommandsEXT || id == CallId::kCmdExecuteGeneratedCommandsNV;
}

Operation withPush(Operation operation, const PushCall* push) {
  operation.push = push;
  return operation;
}

Operation withPipeline(Operation operation, const Pipeline* pipeline) {
  operation.pipeline = pipeline;
  return operation;
}

}  // namespace

Recorder::Recorder(Budget& budget, LayoutStore& layouts, FindSecondary findSecondary)
    : budget_(budget), layouts_(layouts), findSecondary_(std::move(findSecondary)), drawBindPoints_(proto::kCallIdEnd) {
  for (const proto::CallInfo& info : proto::allCalls()) {
    if (!info.draw || isGenerated(info.id) || drawsUnknownShaders(info.id)) continue;
    drawBindPoints_[static_cast<size_t>(info.id)] = bindPointOfDraw(info.name);
  }
}

void Recorder::record(CommandBuffer& buffer, proto::ByteSpan commands) {
  proto::CallCursor cursor(commands);
  for (proto::Call call{}; cursor.next(call);) take(buffer, call);
  account(buffer);
}

void Recorder::record(CommandBuffer& buffer, const proto::Call& call) {
  take(buffer, call);
  account(buffer);
}

void Recorder::account(CommandBuffer& buffer) {
  if (!buffer.recording) return;
  CommandBuffer::Storage& storage = *buffer.recording;
  storage.charge.set(sizeof storage + storage.data.capacity() + storage.operations.capacity() * sizeof(Operation) +
                     storage.secondaries.capacity() * sizeof(storage.secondaries[0]));
}

inline void Recorder::append(Recording& recording, const Operation& operation) {
  recording.operations.push_back(operation);
  ++recording.totals.operations;
  ++recorded_;
}

inline void Recorder::take(CommandBuffer& buffer, const proto::Call& call) {
  if (call.id == CallId::kBeginCommandBuffer) return begin(buffer);
  if (!buffer.recording || buffer.recording->ended) return;
  decoder_.reset();
  if (call.id == CallId::kCmdPushConstants) {
    const auto& pushed = decoder_.decode<args::CmdPushConstants>(call);
    const VkPushConstantsInfo info{{},          nullptr,       pushed.layout, pushed.stageFlags, pushed.offset,
                                   pushed.size, pushed.pValues};
    push(buffer, info, PushCall::Source::kPushConstants);
  } else if (const std::optional<BindPoint> bindPoint = drawBindPoints_[static_cast<size_t>(call.id)]) {
    append(*buffer.recording, {Kind::kDraw, *bindPoint, static_cast<uint16_t>(call.id)});
    ++buffer.recording->totals.draws;
  } else {
    takeRare(buffer, call);
  }
}

void Recorder::takeRare(CommandBuffer& buffer, const proto::Call& call) {
  Recording& recording = *buffer.recording;
  const DeviceHandles& handles = *buffer.handles;
  switch (call.id) {
    case CallId::kEndCommandBuffer:
      recording.ended = true;
      return;
    case CallId::kCmdPushConstants2:
      if (const auto* info = decoder_.decode<args::CmdPushConstants2>(call).pPushConstantsInfo) {
        push(buffer, *info, PushCall::Source::kPushConstants2);
      }
      return;
    case CallId::kCmdBindPipeline: {
      const auto& bind = decoder_.decode<args::CmdBindPipeline>(call);
      return bindPipeline(buffer, bind.pipelineBindPoint, handles.pipelines.get(bind.pipeline));
    }
    case CallId::kCmdBindPipelineShaderGroupNV: {
      const auto& bind = decoder_.decode<args::CmdBindPipelineShaderGroupNV>(call);
      const Pipeline* ownShaders = bind.groupIndex == 0 ? handles.pipelines.get(bind.pipeline) : nullptr;
      return bindPipeline(buffer, bind.pipelineBindPoint, ownShaders);
    }
    case CallId::kCmdBindShadersEXT:
      return bindShaders(buffer, call);
    case CallId::kCmdExecuteCommands:
      return execute(buffer, call);
    case CallId::kCmdBeginRenderPass:
      return beginPass(buffer, decoder_.decode<args::CmdBeginRenderPass>(call).pRenderPassBegin);
    case CallId::kCmdBeginRenderPass2:
      return beginPass(buffer, decoder_.decode<args::CmdBeginRenderPass2>(call).pRenderPassBegin);
    case CallId::kCmdNextSubpass:
    case CallId::kCmdNextSubpass2:
      if (buffer.inMultiviewPass) lose(recording, Loss::kMultiviewSubpass);
      return;
    case CallId::kCmdBeginRendering: {
      const VkRenderingInfo* info = decoder_.decode<args::CmdBeginRendering>(call).pRenderingInfo;
      buffer.inMultiviewPass = info && info->viewMask != 0;
      if (buffer.inMultiviewPass) lose(recording, Loss::kMultiviewRendering);
      return;
    }
    case CallId::kCmdEndRenderPass:
    case CallId::kCmdEndRenderPass2:
    case CallId::kCmdEndRendering:
      if (buffer.inMultiviewPass) append(recording, {Kind::kEndMultiview});
      buffer.inMultiviewPass = false;
      return;
    case CallId::kCmdBeginDebugUtilsLabelEXT: {
      const auto* info = decoder_.decode<args::CmdBeginDebugUtilsLabelEXT>(call).pLabelInfo;
      return beginLabel(recording, info ? info->pLabelName : nullptr);
    }
    case CallId::kCmdDebugMarkerBeginEXT: {
      const auto* info = decoder_.decode<args::CmdDebugMarkerBeginEXT>(call).pMarkerInfo;
      return beginLabel(recording, info ? info->pMarkerName : nullptr);
    }
    case CallId::kCmdEndDebugUtilsLabelEXT:
    case CallId::kCmdDebugMarkerEndEXT:
      return append(recording, {Kind::kEndLabel});
    case CallId::kCmdExecuteGeneratedCommandsEXT: {
      const auto* info = decoder_.decode<args::CmdExecuteGeneratedCommandsEXT>(call).pGeneratedCommandsInfo;
      return generate(buffer, call.id, info ? handles.generatedExt.get(info->indirectCommandsLayout).get() : nullptr);
    }
    case CallId::kCmdExecuteGeneratedCommandsNV: {
      const auto* info = decoder_.decode<args::CmdExecuteGeneratedCommandsNV>(call).pGeneratedCommandsInfo;
      return generate(buffer, call.id, info ? handles.generatedNv.get(info->indirectCommandsLayout).get() : nullptr);
    }
    default:
      if (drawsUnknownShaders(call.id)) generate(buffer, call.id, nullptr);
  }
}

void Recorder::begin(CommandBuffer& buffer) {
  // Unless a primary still refers to the last recording, this one takes over its memory.
  Recording fresh{buffer.handle, ++serial_, buffer.handles->device};
  if (buffer.recording.use_count() == 1) {
    fresh.operations = std::move(buffer.recording->operations);
    fresh.data = std::move(buffer.recording->data);
    fresh.operations.clear();
    fresh.data.clear();
  } else {
    account(buffer);
    buffer.recording = std::make_shared<CommandBuffer::Storage>(budget_);
  }
  static_cast<Recording&>(*buffer.recording) = std::move(fresh);
  buffer.inMultiviewPass = false;
}

inline void Recorder::push(CommandBuffer& buffer, const VkPushConstantsInfo& info, PushCall::Source source) {
  const Range range{info.stageFlags, info.offset, info.size};
  const bool hasValues = info.pValues != nullptr;
  const uint64_t slot =
      (proto::handleValue(info.layout) + info.offset * 31ULL + info.size) * 0x9E3779B97F4A7C15ULL >> 32U;
  RecentPush& recent = recentPushes_[slot % recentPushes_.size()];
  const bool sameLayout = recent.handles == buffer.handles && recent.generation == generation_ &&
                          recent.layout == info.layout && info.layout != VK_NULL_HANDLE;
  if (!sameLayout || recent.call->range != range || recent.call->source != source ||
      recent.call->hasValues != hasValues) {
    const Layout* layout = layouts_.resolve(*buffer.handles, info.layout, info.pNext);
    PushCall& call = layouts_.pushCall(*buffer.handles->device, layout, range, source, hasValues);
    recent = {buffer.handles, generation_, info.layout, &call};
  }
  ++recent.call->recordings;

  Recording& recording = *buffer.recording;
  append(recording, withPush({.kind = Kind::kPush, .data = static_cast<uint32_t>(recording.data.size())}, recent.call));
  ++recording.totals.pushes;
  const auto* values = static_cast<const uint8_t*>(info.pValues);
  if (values) recording.data.insert(recording.data.end(), values, values + recent.call->writtenBytes.size());
}

void Recorder::bindPipeline(CommandBuffer& buffer, VkPipelineBindPoint bindPoint, const Pipeline* pipeline) {
  const std::optional<BindPoint> point = toBindPoint(bindPoint);
  if (!point) return;
  if (pipeline && pipeline->bindPoint != *point) pipeline = nullptr;
  append(*buffer.recording, withPipeline({Kind::kBindPipeline, *point}, pipeline));
  buffer.recording->boundStages |= pipeline ? pipeline->stages : stagesOf(*point);
}

void Recorder::bindShaders(CommandBuffer& buffer, const proto::Call& call) {
  const auto& bind = decoder_.decode<args::CmdBindShadersEXT>(call);
  const auto stages = proto::elements(bind.pStages, std::min(bind.stageCount, kMaxRangesPerLayout));
  for (size_t i = 0; i < stages.size(); ++i) {
    const auto stage = static_cast<VkShaderStageFlags>(stages[i]);
    if (!std::has_single_bit(stage) || (stage & kSimulatedStages) == 0) continue;
    const Pipeline* object = bind.pShaders ? buffer.handles->shaderObjects.get(bind.pShaders[i]) : nullptr;
    if (object && object->stages != stage) object = nullptr;
    append(*buffer.recording,
           withPipeline({Kind::kBindShader, bindPointOf(stage), static_cast<uint16_t>(stage)}, object));
    if (object) buffer.recording->boundStages |= stage;
  }
}

void Recorder::execute(CommandBuffer& buffer, const proto::Call& call) {
  const auto& execute = decoder_.decode<args::CmdExecuteCommands>(call);
  Recording& recording = *buffer.recording;
  for (VkCommandBuffer handle : proto::elements(execute.pCommandBuffers, execute.commandBufferCount)) {
    // Only finished recordings are taken, so none can come to hold itself.
    std::shared_ptr<const Recording> secondary = findSecondary_(proto::handleValue(handle));
    Operation operation{Kind::kExecute};
    operation.secondary = secondary.get();
    append(recording, operation);
    if (!secondary) continue;
    if (secondary->depth == kMaxSecondaryDepth) {
      throw Error(
          fmt::format("the trace nests secondary command buffers deeper than the limit of {}", kMaxSecondaryDepth));
    }
    recording.depth = std::max(recording.depth, secondary->depth + 1);
    recording.boundStages |= secondary->boundStages;
    addTotals(recording.totals, secondary->totals);
    recording.secondaries.push_back(std::move(secondary));
    account(buffer);
  }
}

void Recorder::beginPass(CommandBuffer& buffer, const VkRenderPassBeginInfo* info) {
  buffer.inMultiviewPass = info && buffer.handles->multiviewPasses.get(info->renderPass);
  if (buffer.inMultiviewPass) lose(*buffer.recording, Loss::kMultiviewSubpass);
}

void Recorder::lose(Recording& recording, Loss loss, const PushCall* what) {
  append(recording, withPush({.kind = Kind::kLose, .detail = static_cast<uint16_t>(loss)}, what));
}

void Recorder::beginLabel(Recording& recording, const char* name) {
  const std::string label = nameFrom(name);
  const auto start = static_cast<uint32_t>(recording.data.size());
  append(recording, {.kind = Kind::kBeginLabel, .detail = static_cast<uint16_t>(label.size()), .data = start});
  recording.data.insert(recording.data.end(), label.begin(), label.end());
}

// All sequences count as one draw, with the tokens' pushes before it.
void Recorder::generate(CommandBuffer& buffer, CallId id, const GeneratedCommands* commands) {
  static const GeneratedCommands kUnknown{.choosesShaders = true};
  // VK_NV_device_generated_commands leaves all the state of its bind point undefined.
  static const std::array<PushCall, kBindPointCount> kWholeBindPoint = {{
      {.writtenStages = stagesOf(BindPoint::kGraphics), .writtenBytes = {0, kSimulatedBytes}},
      {.writtenStages = stagesOf(BindPoint::kCompute), .writtenBytes = {0, kSimulatedBytes}},
      {.writtenStages = stagesOf(BindPoint::kRayTracing), .writtenBytes = {0, kSimulatedBytes}},
  }};
  const GeneratedCommands& tokens = commands ? *commands : kUnknown;
  Recording& recording = *buffer.recording;
  for (const PushCall* push : tokens.pushes) append(recording, withPush({Kind::kPush}, push));
  const Kind kind = tokens.choosesShaders ? Kind::kDrawUnknownShaders : Kind::kDraw;
  append(recording, {kind, tokens.bindPoint, static_cast<uint16_t>(id)});
  ++recording.totals.draws;
  if (tokens.choosesShaders) recording.boundStages |= stagesOf(tokens.bindPoint);
  for (const PushCall* push : tokens.pushes) lose(recording, Loss::kGeneratedCommands, push);
  if (commands && id == CallId::kCmdExecuteGeneratedCommandsNV) {
    lose(recording, Loss::kGeneratedCommands, &kWholeBindPoint[static_cast<size_t>(tokens.bindPoint)]);
  }
  account(buffer);
}

}  // namespace pushtrace::analyze
