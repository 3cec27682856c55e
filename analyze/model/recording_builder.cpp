#include "analyze/model/recording_builder.h"

#include <fmt/core.h>

#include "common/prefetch.h"
#include "common/text.h"
#include "proto/codec/flat.h"
#include "proto/trace/call_cursor.h"

namespace pushtrace::analyze {
namespace {

namespace args = proto::args;
using proto::CallId;
using Kind = Operation::Kind;

// Far above the limits, and low enough that no sum overflows.
constexpr uint64_t kSaturated = uint64_t{1} << 60;

// The simulator has read a recording's memory on another core before it is written again.
constexpr size_t kWrittenAhead = 1024;

void addTotals(Totals& totals, const Totals& more) {
  totals.operations = std::min(totals.operations + more.operations, kSaturated);
  totals.draws = std::min(totals.draws + more.draws, kSaturated);
  totals.pushes = std::min(totals.pushes + more.pushes, kSaturated);
  totals.skippedDraws = std::min(totals.skippedDraws + more.skippedDraws, kSaturated);
  totals.skippedPushes = std::min(totals.skippedPushes + more.skippedPushes, kSaturated);
}

VkShaderStageFlags stagesAt(VkPipelineBindPoint bindPoint) {
  const std::optional<BindPoint> point = toBindPoint(bindPoint);
  return point ? stagesOf(*point) : 0;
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

RecordingBuilder::RecordingBuilder(Budget& budget, LayoutStore& layouts, std::vector<std::string>& unknownCommands,
                                   FindSecondary findSecondary)
    : budget_(budget), layouts_(layouts), unknownCommands_(unknownCommands), findSecondary_(std::move(findSecondary)) {
  treatments_.fill(Treatment::kIgnore);
  for (const proto::CallInfo& info : proto::allCalls()) {
    const std::optional<BindPoint> point = info.draw ? toBindPoint(info.bindPoint) : std::nullopt;
    if (info.light)
      treatments_[static_cast<size_t>(info.id)] = point ? static_cast<Treatment>(*point) : Treatment::kOther;
  }
  for (const CallId id : {CallId::kCmdPushConstants, CallId::kCmdPushConstants2, CallId::kCmdPushDataEXT})
    treatments_[static_cast<size_t>(id)] = Treatment::kPush;
  for (const CallId id : {CallId::kCmdBindPipeline, CallId::kCmdBindDescriptorSets, CallId::kCmdOrigin})
    treatments_[static_cast<size_t>(id)] = Treatment::kFrequent;
}

[[gnu::always_inline]] inline void RecordingBuilder::append(CommandBuffer& buffer, const Operation& operation) {
  std::vector<Operation>& operations = buffer.recording->operations;
  if (operations.size() == operations.capacity()) [[unlikely]] {
    grow(buffer);
    if (operations.size() == operations.capacity()) __builtin_unreachable();
  }
  prefetchToWrite(&operations.emplace_back(operation), kWrittenAhead);
}

// Descriptor heaps and pipeline layouts are two worlds: a command of either voids all that the other has set.
inline void RecordingBuilder::useStateOf(CommandBuffer& buffer, CallId id, bool heaps) {
  if (buffer.usesHeaps == heaps) [[likely]] {
    return;
  }
  if (buffer.usesHeaps || buffer.handles->device->inheritsState) {
    const Loss loss = heaps ? Loss::kVoidedByHeapCommand : Loss::kVoidedByLayoutCommand;
    append(buffer, {.kind = Kind::kLose, .detail = static_cast<uint16_t>(loss), .data = static_cast<uint32_t>(id)});
  }
  buffer.usesHeaps = heaps;
}

[[gnu::always_inline]] inline void RecordingBuilder::push(CommandBuffer& buffer, PushCall& call, const void* values) {
  // The simulator may be reading the call on another core, so it is written only if a finding will need the count.
  if ((call.recordings == 0 || call.fault != PushFault::kNone) && call.recordings++ == 0) call.site = buffer.pushSite;
  Recording& recording = *buffer.recording;
  const auto start = static_cast<uint32_t>(recording.data.size());
  const size_t size = call.valueBytes;
  ++recording.totals.pushes;
  append(buffer, withPush({.kind = Kind::kPush, .detail = buffer.pushSite, .data = start}, &call));
  uint8_t* const kept = recording.data.extend(size).data();
  prefetchToWrite(kept, kWrittenAhead);
  prefetchToWrite(kept, kWrittenAhead + kCacheLine);
  proto::copyShort(kept, values, size);
}

[[gnu::noinline]] void RecordingBuilder::decodePush(CommandBuffer& buffer, CallId id, proto::ByteSpan encoded) {
  const proto::Call call{id, encoded};
  const DeviceHandles& handles = *buffer.handles;
  const auto take = [&](PushArguments arguments, const void* values) {
    arguments.device = handles.device;
    arguments.hasValues = values != nullptr;
    PushCall& decoded = layouts_.pushCall(arguments);
    pushes_.add(call, decoded, values);
    push(buffer, decoded, values);
  };
  decoder_.reset();
  if (call.id == CallId::kCmdPushConstants) {
    const auto& pushed = decoder_.decode<args::CmdPushConstants>(call);
    take(
        {.layout = handles.layouts.get(pushed.layout).layout, .range = {pushed.stageFlags, pushed.offset, pushed.size}},
        pushed.pValues);
  } else if (call.id == CallId::kCmdPushConstants2) {
    const VkPushConstantsInfo* info = decoder_.decode<args::CmdPushConstants2>(call).pPushConstantsInfo;
    if (!info) return;
    take({.layout = layouts_.resolve(handles, info->layout, info->pNext),
          .range = {info->stageFlags, info->offset, info->size},
          .source = PushSource::kPushConstants2,
          .nullLayout = info->layout == VK_NULL_HANDLE,
          .nvBank = nvBankOf(info->pNext)},
         info->pValues);
  } else if (const VkPushDataInfoEXT* info = decoder_.decode<args::CmdPushDataEXT>(call).pPushDataInfo) {
    const auto size = static_cast<uint32_t>(std::min<uint64_t>(info->data.size, UINT32_MAX));
    take({.layout = &layouts_.pushDataLayout(*handles.device),
          .range = {VK_SHADER_STAGE_ALL, info->offset, size},
          .source = PushSource::kPushData,
          .nvBank = nvBankOf(info->pNext)},
         info->data.address);
  }
}

[[gnu::always_inline]] inline void RecordingBuilder::take(CommandBuffer& buffer, const proto::Call& call) {
  const Treatment treatment = treatments_[static_cast<size_t>(call.id)];
  if (treatment == Treatment::kPush) {
    if (!buffer.open) return;
    useStateOf(buffer, call.id, call.id == CallId::kCmdPushDataEXT);
    const PushCache::Entry* known = pushes_.find(call);
    if (!known) return decodePush(buffer, call.id, call.arguments);
    push(buffer, *known->call, call.arguments.data() + known->valuesAt);
  } else if (treatment < Treatment::kPush) {
    if (!buffer.open) return;
    ++buffer.recording->totals.draws;
    append(buffer, {Kind::kDraw, static_cast<BindPoint>(treatment), static_cast<uint16_t>(call.id), buffer.drawSite});
  } else if (treatment == Treatment::kFrequent) {
    takeFrequent(buffer, call.id, call.arguments);
  } else if (treatment == Treatment::kOther) {
    takeOther(buffer, call.id, call.arguments);
  }
}

[[gnu::flatten]] void RecordingBuilder::record(CommandBuffer& buffer, proto::ByteSpan commands) {
  pushes_.use(buffer.handles);
  proto::CallCursor cursor(commands);
  for (proto::Call call{}; cursor.next(call);) take(buffer, call);
  account(buffer);
}

void RecordingBuilder::record(CommandBuffer& buffer, const proto::Call& call) {
  pushes_.use(buffer.handles);
  take(buffer, call);
  account(buffer);
}

// What may come once for each draw.
[[gnu::noinline, gnu::flatten]] void RecordingBuilder::takeFrequent(CommandBuffer& buffer, CallId id,
                                                                    proto::ByteSpan arguments) {
  if (!buffer.open) return;
  const DeviceHandles& handles = *buffer.handles;
  if (id == CallId::kCmdBindPipeline) {
    const auto bind = proto::readValues<args::CmdBindPipeline>({id, arguments}, decoder_);
    bindPipeline(buffer, bind.pipelineBindPoint, handles.pipelines.get(bind.pipeline));
  } else if (id == CallId::kCmdBindDescriptorSets) {
    const auto bind = proto::readValues<args::CmdBindDescriptorSets>({id, arguments}, decoder_);
    useStateOf(buffer, id, false);
    bindSets(buffer, stagesAt(bind.pipelineBindPoint), handles.layouts.get(bind.layout).layout, bind.firstSet,
             bind.descriptorSetCount);
  } else {
    const auto sites = proto::readValues<args::CmdOrigin>({id, arguments}, decoder_);
    buffer.pushSite = sites.pushSite <= UINT16_MAX ? static_cast<uint16_t>(sites.pushSite) : 0;  // the layer's all fit
    buffer.drawSite = sites.drawSite;
  }
}

[[gnu::noinline]] void RecordingBuilder::account(CommandBuffer& buffer) {
  if (!buffer.recording) return;
  CommandBuffer::Storage& storage = *buffer.recording;
  if (const uint64_t added = storage.operations.size() - storage.counted; added != 0) {
    storage.counted += added;
    storage.totals.operations += added;
    recorded_ += added;
  }
  storage.mostData = std::max(storage.mostData, storage.data.size());
  storage.charge.set(sizeof storage + storage.mostData + storage.operations.capacity() * sizeof(Operation) +
                     storage.secondaries.capacity() * sizeof(storage.secondaries[0]));
}

[[gnu::noinline]] void RecordingBuilder::grow(CommandBuffer& buffer) {
  std::vector<Operation>& operations = buffer.recording->operations;
  const size_t capacity = std::max<size_t>(16, 2 * operations.capacity());
  budget_.spend(capacity * sizeof(Operation));  // throws before the memory is taken
  budget_.refund(capacity * sizeof(Operation));
  operations.reserve(capacity);
  account(buffer);
}

[[gnu::noinline]] void RecordingBuilder::takeOther(CommandBuffer& buffer, CallId id, proto::ByteSpan arguments) {
  const proto::Call call{id, arguments};
  const DeviceHandles& handles = *buffer.handles;
  if (call.id == CallId::kBeginCommandBuffer) return begin(buffer);
  if (!buffer.open) return;
  const proto::CallInfo* kind = proto::findCall(call.id);
  if (kind->is(proto::Trait::kSetsHeapState)) useStateOf(buffer, call.id, true);
  if (kind->is(proto::Trait::kSetsLayoutState)) useStateOf(buffer, call.id, false);
  decoder_.reset();
  switch (call.id) {
    case CallId::kEndCommandBuffer:
      buffer.recording->ended = true;
      buffer.open = false;
      return;
    case CallId::kCmdSkip: {
      const auto& skip = decoder_.decode<args::CmdSkip>(call);
      Operation operation{.kind = Kind::kSkip, .data = skip.draws};
      operation.skippedPushes = skip.pushes;
      append(buffer, operation);
      return addTotals(buffer.recording->totals, {0, skip.draws, skip.pushes, skip.draws, skip.pushes});
    }
    case CallId::kCmdUnknown:
      return takeUnknown(buffer, decoder_.decode<args::CmdUnknown>(call));
    case CallId::kCmdDispatchDataGraphARM:  // a data graph has no push constants, so nothing is left to judge
      append(buffer, {Kind::kDrawWithoutShaders, BindPoint::kCompute, static_cast<uint16_t>(call.id)});
      ++buffer.recording->totals.draws;
      return;
    case CallId::kCmdBindPipelineShaderGroupNV: {
      const auto& bind = decoder_.decode<args::CmdBindPipelineShaderGroupNV>(call);
      const Pipeline* ownShaders = bind.groupIndex == 0 ? handles.pipelines.get(bind.pipeline) : nullptr;
      return bindPipeline(buffer, bind.pipelineBindPoint, ownShaders);
    }
    case CallId::kCmdBindShadersEXT:
      return bindShaders(buffer, call);
    case CallId::kCmdExecuteCommands:
      return execute(buffer, call);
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
      if (kind->draw) return generate(buffer, call.id, nullptr);
      return kind->is(proto::Trait::kSetsLayoutState) ? takeSetCommand(buffer, call) : takePassCommand(buffer, call);
  }
}

void RecordingBuilder::takePassCommand(CommandBuffer& buffer, const proto::Call& call) {
  switch (call.id) {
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
    default:
      if (!proto::findCall(call.id)->is(proto::Trait::kEndsPass)) return;
      if (std::exchange(buffer.inMultiviewPass, false)) append(buffer, {Kind::kEndMultiview});
  }
}

// Every spelling of "these sets are bound through this layout".
void RecordingBuilder::takeSetCommand(CommandBuffer& buffer, const proto::Call& call) {
  const auto atPoint = [&](const auto& bind, uint32_t first, uint32_t count) {
    bindSets(buffer, stagesAt(bind.pipelineBindPoint), buffer.handles->layouts.get(bind.layout).layout, first, count);
  };
  const auto forStages = [&](const auto& info, uint32_t first, uint32_t count) {
    bindSets(buffer, info.stageFlags, layouts_.resolve(*buffer.handles, info.layout, info.pNext), first, count);
  };
  switch (call.id) {
    case CallId::kCmdSetDescriptorBufferOffsetsEXT: {
      const auto& bind = decoder_.decode<args::CmdSetDescriptorBufferOffsetsEXT>(call);
      return atPoint(bind, bind.firstSet, bind.setCount);
    }
    case CallId::kCmdPushDescriptorSet: {
      const auto& bind = decoder_.decode<args::CmdPushDescriptorSet>(call);
      return atPoint(bind, bind.set, 1);
    }
    case CallId::kCmdBindDescriptorBufferEmbeddedSamplersEXT: {
      const auto& bind = decoder_.decode<args::CmdBindDescriptorBufferEmbeddedSamplersEXT>(call);
      return atPoint(bind, bind.set, 1);
    }
    case CallId::kCmdBindDescriptorSets2:
      if (const auto* info = decoder_.decode<args::CmdBindDescriptorSets2>(call).pBindDescriptorSetsInfo)
        forStages(*info, info->firstSet, info->descriptorSetCount);
      return;
    case CallId::kCmdSetDescriptorBufferOffsets2EXT:
      if (const auto* info =
              decoder_.decode<args::CmdSetDescriptorBufferOffsets2EXT>(call).pSetDescriptorBufferOffsetsInfo)
        forStages(*info, info->firstSet, info->setCount);
      return;
    case CallId::kCmdPushDescriptorSet2:
      if (const auto* info = decoder_.decode<args::CmdPushDescriptorSet2>(call).pPushDescriptorSetInfo)
        forStages(*info, info->set, 1);
      return;
    case CallId::kCmdBindDescriptorBufferEmbeddedSamplers2EXT:
      if (const auto* info = decoder_.decode<args::CmdBindDescriptorBufferEmbeddedSamplers2EXT>(call)
                                 .pBindDescriptorBufferEmbeddedSamplersInfo)
        forStages(*info, info->set, 1);
      return;
    // The bind point is in the template, which a trace does not hold. So that set is no longer judged at any.
    case CallId::kCmdPushDescriptorSetWithTemplate:
      return bindSets(buffer, VK_SHADER_STAGE_ALL, nullptr,
                      decoder_.decode<args::CmdPushDescriptorSetWithTemplate>(call).set, 1);
    case CallId::kCmdPushDescriptorSetWithTemplate2:
      if (const auto* info =
              decoder_.decode<args::CmdPushDescriptorSetWithTemplate2>(call).pPushDescriptorSetWithTemplateInfo)
        bindSets(buffer, VK_SHADER_STAGE_ALL, nullptr, info->set, 1);
      return;
    default:
      return;
  }
}

void RecordingBuilder::bindSets(CommandBuffer& buffer, VkShaderStageFlags stages, const Layout* layout, uint32_t first,
                                uint32_t count) {
  if (first >= kMaxDescriptorSets || count == 0) return;
  for (const BindPoint point : {BindPoint::kGraphics, BindPoint::kCompute, BindPoint::kRayTracing}) {
    if ((stages & stagesOf(point)) == 0) continue;
    Operation operation{Kind::kBindSets, point, static_cast<uint16_t>(first),
                        std::min(count, kMaxDescriptorSets - first)};
    operation.layout = layout;
    append(buffer, operation);
  }
}

void RecordingBuilder::takeUnknown(CommandBuffer& buffer, const args::CmdUnknown& unknown) {
  constexpr size_t kMostNames = 32;
  if (unknownCommands_.size() < kMostNames) addOnce(unknownCommands_, nameFrom(unknown.pName));
  if (unknown.draws != VK_FALSE) return generate(buffer, CallId::kCmdUnknown, nullptr);
  append(buffer, {Kind::kUnknownCommand});
}

// Fresh memory costs more than filling it, so a recording that is still in use waits here until its memory is free.
std::shared_ptr<CommandBuffer::Storage> RecordingBuilder::replaceStorage(
    std::shared_ptr<CommandBuffer::Storage> inUse) {
  constexpr size_t kMostWaiting = 64;
  constexpr uint64_t kMostWaitingBytes = uint64_t{4} << 20;  // each
  const auto free = std::ranges::find_if(waiting_, [](const auto& storage) { return storage.use_count() == 1; });
  std::shared_ptr<CommandBuffer::Storage> storage =
      free == waiting_.end() ? std::make_shared<CommandBuffer::Storage>(budget_) : *free;
  if (free != waiting_.end()) waiting_.erase(free);
  if (inUse && inUse->secondaries.empty() && inUse->charge.bytes() <= kMostWaitingBytes &&
      waiting_.size() < kMostWaiting)
    waiting_.push_back(std::move(inUse));
  return storage;
}

[[gnu::noinline]] void RecordingBuilder::begin(CommandBuffer& buffer) {
  account(buffer);
  if (buffer.recording.use_count() != 1) buffer.recording = replaceStorage(std::move(buffer.recording));
  buffer.recording->counted = 0;
  Recording fresh{buffer.handle, ++serial_, buffer.handles->device};
  fresh.operations = std::move(buffer.recording->operations);
  fresh.data = std::move(buffer.recording->data);
  fresh.operations.clear();
  fresh.data.clear();
  static_cast<Recording&>(*buffer.recording) = std::move(fresh);
  buffer.inMultiviewPass = false;
  buffer.open = true;
  buffer.pushSite = 0;
  buffer.drawSite = 0;
  buffer.usesHeaps.reset();
}

void RecordingBuilder::bindPipeline(CommandBuffer& buffer, VkPipelineBindPoint bindPoint, const Pipeline* pipeline) {
  const std::optional<BindPoint> point = toBindPoint(bindPoint);
  if (!point) return;
  if (pipeline && pipeline->bindPoint != *point) pipeline = nullptr;
  append(buffer, withPipeline({Kind::kBindPipeline, *point}, pipeline));
  buffer.recording->boundStages |= pipeline ? pipeline->stages : stagesOf(*point);
}

void RecordingBuilder::bindShaders(CommandBuffer& buffer, const proto::Call& call) {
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

void RecordingBuilder::execute(CommandBuffer& buffer, const proto::Call& call) {
  const auto& execute = decoder_.decode<args::CmdExecuteCommands>(call);
  Recording& recording = *buffer.recording;
  buffer.usesHeaps.reset();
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

void RecordingBuilder::beginPass(CommandBuffer& buffer, const VkRenderPassBeginInfo* info) {
  buffer.inMultiviewPass = info && buffer.handles->multiviewPasses.get(info->renderPass);
  if (buffer.inMultiviewPass) lose(buffer, Loss::kMultiviewSubpass);
}

void RecordingBuilder::lose(CommandBuffer& buffer, Loss loss, const PushCall* what) {
  append(buffer, withPush({.kind = Kind::kLose, .detail = static_cast<uint16_t>(loss)}, what));
}

void RecordingBuilder::beginLabel(CommandBuffer& buffer, const char* name) {
  Recording& recording = *buffer.recording;
  const std::string label = nameFrom(name);
  const auto start = static_cast<uint32_t>(recording.data.size());
  append(buffer, {.kind = Kind::kBeginLabel, .detail = static_cast<uint16_t>(label.size()), .data = start});
  recording.data.append({reinterpret_cast<const uint8_t*>(label.data()), label.size()});
}

// All sequences count as one draw, with the tokens' pushes before it.
void RecordingBuilder::generate(CommandBuffer& buffer, CallId id, const GeneratedCommands* commands) {
  static const GeneratedCommands kUnknown{.choosesShaders = true};
  const GeneratedCommands& tokens = commands ? *commands : kUnknown;
  Recording& recording = *buffer.recording;
  for (const PushCall* push : tokens.pushes) append(buffer, withPush({Kind::kPush}, push));
  const Kind kind = tokens.choosesShaders ? Kind::kDrawUnknownShaders : Kind::kDraw;
  append(buffer, {kind, tokens.bindPoint, static_cast<uint16_t>(id), id == CallId::kCmdUnknown ? 0 : buffer.drawSite});
  ++recording.totals.draws;
  if (tokens.choosesShaders) recording.boundStages |= commands ? stagesOf(tokens.bindPoint) : kSimulatedStages;
  for (const PushCall* push : tokens.pushes) lose(buffer, Loss::kGeneratedCommands, push);
  if (tokens.losesBindPoint) append(buffer, {Kind::kLoseBindPoint, tokens.bindPoint});
  account(buffer);
}

}  // namespace pushtrace::analyze
