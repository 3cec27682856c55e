#include "analyze/model/recorder.h"

#include <fmt/core.h>

#include "analyze/model/generated_commands.h"
#include "proto/codec/flat.h"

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
    : budget_(budget),
      layouts_(layouts),
      findSecondary_(std::move(findSecondary)),
      drawBindPoints_(proto::kCallIdEnd),
      pushFields_(proto::findCall(CallId::kCmdPushConstants)->arguments->fields.data()) {
  for (const proto::CallInfo& info : proto::allCalls()) {
    if (!info.draw || isGenerated(info.id) || drawsUnknownShaders(info.id)) continue;
    drawBindPoints_[static_cast<size_t>(info.id)] = bindPointOfDraw(info.name);
  }
}

// The operation is filled in where it lies: copying one that was just written field by field stalls the processor.
[[gnu::always_inline]] inline Operation& Recorder::start(CommandBuffer& buffer, Kind kind) {
  Recording& recording = *buffer.recording;
  if (recording.operations.size() == recording.operations.capacity()) grow(buffer);
  ++recording.totals.operations;
  ++recorded_;
  Operation& operation = recording.operations.emplace_back();
  operation.kind = kind;
  return operation;
}

void Recorder::append(CommandBuffer& buffer, const Operation& operation) { start(buffer, operation.kind) = operation; }

inline bool Recorder::RecentPush::matches(const CommandBuffer& buffer, uint64_t now,
                                          const args::CmdPushConstants& pushed, PushCall::Source source) const {
  return handles == buffer.handles && generation == now && layout == pushed.layout && layout != VK_NULL_HANDLE &&
         call->range == Range{pushed.stageFlags, pushed.offset, pushed.size} && call->source == source &&
         call->hasValues == (pushed.pValues != nullptr);
}

[[gnu::noinline]] void Recorder::findPush(const CommandBuffer& buffer, const args::CmdPushConstants& pushed,
                                          PushCall::Source source, const void* chain) {
  constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
  const uint64_t slot = (proto::handleValue(pushed.layout) + pushed.offset * 31ULL + pushed.size) * kMixer >> 32U;
  RecentPush& recent = recentPushes_[slot % recentPushes_.size()];
  if (!recent.matches(buffer, generation_, pushed, source)) {
    const Layout* layout = layouts_.resolve(*buffer.handles, pushed.layout, chain);
    const Range range{pushed.stageFlags, pushed.offset, pushed.size};
    PushCall& call = layouts_.pushCall(*buffer.handles->device, layout, range, source, pushed.pValues != nullptr);
    recent = {buffer.handles, generation_, pushed.layout, &call};
  }
  lastPush_ = recent;
}

[[gnu::always_inline]] inline void Recorder::push(CommandBuffer& buffer, const args::CmdPushConstants& pushed,
                                                  PushCall::Source source, const void* chain) {
  if (!lastPush_.matches(buffer, generation_, pushed, source)) findPush(buffer, pushed, source, chain);
  PushCall& call = *lastPush_.call;
  ++call.recordings;

  Recording& recording = *buffer.recording;
  Operation& operation = start(buffer, Kind::kPush);
  operation.data = static_cast<uint32_t>(recording.data.size());
  operation.push = &call;
  ++recording.totals.pushes;
  if (call.hasValues) recording.data.append({static_cast<const uint8_t*>(pushed.pValues), call.writtenBytes.size()});
}

[[gnu::always_inline]] inline Recorder::Taken Recorder::take(CommandBuffer& buffer, const proto::Call& call) {
  if (call.id == CallId::kBeginCommandBuffer) begin(buffer);
  if (!buffer.recording || buffer.recording->ended) return Taken::kOther;
  if (const std::optional<BindPoint> bindPoint = drawBindPoints_[static_cast<size_t>(call.id)]) {
    Operation& draw = start(buffer, Kind::kDraw);
    draw.bindPoint = *bindPoint;
    draw.detail = static_cast<uint16_t>(call.id);
    ++buffer.recording->totals.draws;
    return Taken::kDraw;
  }
  if (call.id == CallId::kCmdPushConstants) {
    args::CmdPushConstants pushed{};
    proto::flat::Reader reader{call.arguments.data(), call.arguments.data() + call.arguments.size(), pushFields_,
                               decoder_};
    if (args::CmdPushConstants::visitFlat(pushed, reader) && reader.at == reader.end) {
      push(buffer, pushed, PushCall::Source::kPushConstants, nullptr);
      return Taken::kFlatPush;
    }
  }
  takeRare(buffer, call);
  return Taken::kOther;
}

// The last two operations again, with other values.
inline void Recorder::repeat(CommandBuffer& buffer, const proto::Repeats& repeats) {
  Recording& recording = *buffer.recording;
  std::vector<Operation>& operations = recording.operations;
  const size_t first = operations.size();
  while (operations.capacity() < first + 2 * repeats.count) grow(buffer);
  const Operation push = operations[first - 2];
  const Operation draw = operations[first - 1];
  const size_t size = recording.values(push).size();
  uint8_t* const values = recording.data.extend(size * repeats.count).data();
  for (size_t i = 0; i < repeats.count; ++i) {
    operations.emplace_back(push).data += static_cast<uint32_t>((i + 1) * size);
    operations.push_back(draw);
    std::copy_n(repeats.restOfFirst(i), size, values + i * size);
  }
  lastPush_.call->recordings += repeats.count;
  recorded_ += 2 * repeats.count;
  addTotals(recording.totals, {2 * repeats.count, repeats.count, repeats.count});
}

[[gnu::flatten]] void Recorder::record(CommandBuffer& buffer, proto::ByteSpan commands) {
  proto::CallCursor cursor(commands);
  Taken latest = Taken::kOther;
  for (proto::Call call{}; cursor.next(call);) {
    const Taken before = std::exchange(latest, take(buffer, call));
    if (before != Taken::kFlatPush || latest != Taken::kDraw) continue;
    if (const proto::Repeats repeats = cursor.takeRepeats(); repeats.count != 0) repeat(buffer, repeats);
  }
  account(buffer);
}

void Recorder::record(CommandBuffer& buffer, const proto::Call& call) {
  take(buffer, call);
  account(buffer);
}

[[gnu::noinline]] void Recorder::account(CommandBuffer& buffer) {
  if (!buffer.recording) return;
  CommandBuffer::Storage& storage = *buffer.recording;
  storage.mostData = std::max(storage.mostData, storage.data.size());
  storage.charge.set(sizeof storage + storage.mostData + storage.operations.capacity() * sizeof(Operation) +
                     storage.secondaries.capacity() * sizeof(storage.secondaries[0]));
}

[[gnu::noinline]] void Recorder::grow(CommandBuffer& buffer) {
  std::vector<Operation>& operations = buffer.recording->operations;
  const size_t capacity = std::max<size_t>(16, 2 * operations.capacity());
  budget_.spend(capacity * sizeof(Operation));  // throws before the memory is taken
  budget_.refund(capacity * sizeof(Operation));
  operations.reserve(capacity);
  account(buffer);
}

[[gnu::noinline]] void Recorder::takeRare(CommandBuffer& buffer, const proto::Call& call) {
  const DeviceHandles& handles = *buffer.handles;
  decoder_.reset();
  switch (call.id) {
    case CallId::kEndCommandBuffer:
      buffer.recording->ended = true;
      return;
    case CallId::kCmdPushConstants:
      return push(buffer, decoder_.decode<args::CmdPushConstants>(call), PushCall::Source::kPushConstants, nullptr);
    case CallId::kCmdPushConstants2:
      if (const auto* info = decoder_.decode<args::CmdPushConstants2>(call).pPushConstantsInfo) {
        const args::CmdPushConstants pushed{{},           info->layout, info->stageFlags,
                                            info->offset, info->size,   info->pValues};
        push(buffer, pushed, PushCall::Source::kPushConstants2, info->pNext);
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
      if (buffer.inMultiviewPass) lose(buffer, Loss::kMultiviewSubpass);
      return;
    case CallId::kCmdBeginRendering: {
      const VkRenderingInfo* info = decoder_.decode<args::CmdBeginRendering>(call).pRenderingInfo;
      buffer.inMultiviewPass = info && info->viewMask != 0;
      if (buffer.inMultiviewPass) lose(buffer, Loss::kMultiviewRendering);
      return;
    }
    case CallId::kCmdEndRenderPass:
    case CallId::kCmdEndRenderPass2:
    case CallId::kCmdEndRendering:
      if (buffer.inMultiviewPass) append(buffer, {Kind::kEndMultiview});
      buffer.inMultiviewPass = false;
      return;
    case CallId::kCmdBeginDebugUtilsLabelEXT: {
      const auto* info = decoder_.decode<args::CmdBeginDebugUtilsLabelEXT>(call).pLabelInfo;
      return beginLabel(buffer, info ? info->pLabelName : nullptr);
    }
    case CallId::kCmdDebugMarkerBeginEXT: {
      const auto* info = decoder_.decode<args::CmdDebugMarkerBeginEXT>(call).pMarkerInfo;
      return beginLabel(buffer, info ? info->pMarkerName : nullptr);
    }
    case CallId::kCmdEndDebugUtilsLabelEXT:
    case CallId::kCmdDebugMarkerEndEXT:
      return append(buffer, {Kind::kEndLabel});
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

[[gnu::noinline]] void Recorder::begin(CommandBuffer& buffer) {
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

void Recorder::bindPipeline(CommandBuffer& buffer, VkPipelineBindPoint bindPoint, const Pipeline* pipeline) {
  const std::optional<BindPoint> point = toBindPoint(bindPoint);
  if (!point) return;
  if (pipeline && pipeline->bindPoint != *point) pipeline = nullptr;
  append(buffer, withPipeline({Kind::kBindPipeline, *point}, pipeline));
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
    append(buffer, withPipeline({Kind::kBindShader, bindPointOf(stage), static_cast<uint16_t>(stage)}, object));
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
    append(buffer, operation);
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
  if (buffer.inMultiviewPass) lose(buffer, Loss::kMultiviewSubpass);
}

void Recorder::lose(CommandBuffer& buffer, Loss loss, const PushCall* what) {
  append(buffer, withPush({.kind = Kind::kLose, .detail = static_cast<uint16_t>(loss)}, what));
}

void Recorder::beginLabel(CommandBuffer& buffer, const char* name) {
  Recording& recording = *buffer.recording;
  const std::string label = nameFrom(name);
  const auto start = static_cast<uint32_t>(recording.data.size());
  append(buffer, {.kind = Kind::kBeginLabel, .detail = static_cast<uint16_t>(label.size()), .data = start});
  recording.data.append({reinterpret_cast<const uint8_t*>(label.data()), label.size()});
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
  for (const PushCall* push : tokens.pushes) append(buffer, withPush({Kind::kPush}, push));
  const Kind kind = tokens.choosesShaders ? Kind::kDrawUnknownShaders : Kind::kDraw;
  append(buffer, {kind, tokens.bindPoint, static_cast<uint16_t>(id)});
  ++recording.totals.draws;
  if (tokens.choosesShaders) recording.boundStages |= stagesOf(tokens.bindPoint);
  for (const PushCall* push : tokens.pushes) lose(buffer, Loss::kGeneratedCommands, push);
  if (commands && id == CallId::kCmdExecuteGeneratedCommandsNV) {
    lose(buffer, Loss::kGeneratedCommands, &kWholeBindPoint[static_cast<size_t>(tokens.bindPoint)]);
  }
  account(buffer);
}

}  // namespace pushtrace::analyze
