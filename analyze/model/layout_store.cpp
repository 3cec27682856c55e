#include "analyze/model/layout_store.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

namespace pushtrace::analyze {
namespace {

bool namesMissingBank(const PushCall& call) {
  const auto [graphics, compute] = call.space.pushData ? call.device->dataBanks : call.device->constantBanks;
  // Push data does not say which bind point it is for.
  if (call.space.pushData) return call.nvBank >= std::max(graphics, compute);
  return ((call.range.stages & stagesOf(BindPoint::kGraphics)) && call.nvBank >= graphics) ||
         ((call.range.stages & VK_SHADER_STAGE_COMPUTE_BIT) && call.nvBank >= compute);
}

PushFault findFault(const PushCall& call) {
  const Interval bytes = call.range.bytes();
  if (call.nullLayout && !call.device->dynamicPipelineLayout) return PushFault::kNullLayoutWithoutFeature;
  if (!call.layout) return PushFault::kNoLayout;
  if (namesMissingBank(call)) return PushFault::kNoSuchBank;
  if (!bytes.empty() && bytes.end > call.layout->limit()) return PushFault::kPastLimit;
  if ((call.range.stages | call.layout->stagesTouching(bytes)) & call.layout->badStages) return PushFault::kBadLayout;
  if (!call.range.wellFormed()) return PushFault::kMalformed;
  if (call.source == PushSource::kTokenExt) {  // it names no stages, so any ranges may hold it
    return (ByteSet(bytes) - call.layout->bytesOf(VK_SHADER_STAGE_ALL)).empty() ? PushFault::kNone
                                                                                : PushFault::kOutsideRange;
  }
  if (call.range.stages & ~call.layout->stagesHolding(bytes)) return PushFault::kOutsideRange;
  if (call.generated()) return PushFault::kNone;  // a token need not name every stage of a range
  if (call.layout->stagesTouching(bytes) & ~call.range.stages) return PushFault::kMissingStage;
  // A trace leaves out the values of a huge push.
  return call.hasValues || bytes.size() > kSimulatedBytes ? PushFault::kNone : PushFault::kNoValues;
}

}  // namespace

Layout& LayoutStore::layout(const Device& device, std::span<const VkPushConstantRange> ranges) {
  if (ranges.size() > kMaxRangesPerLayout) {
    throw Error(fmt::format("the trace has a layout with {} push-constant ranges; the limit is {}", ranges.size(),
                            kMaxRangesPerLayout));
  }
  std::vector<Range> sorted;
  for (const VkPushConstantRange& range : ranges) sorted.push_back({range.stageFlags, range.offset, range.size});
  std::sort(sorted.begin(), sorted.end(), [](const Range& a, const Range& b) {
    return std::tie(a.offset, a.stages, a.size) < std::tie(b.offset, b.stages, b.size);
  });
  Layout*& layout = layoutIndex_[{&device, sorted}];
  if (layout) return *layout;

  budget_.spend(sizeof(Layout) + 2 * (kNodeBytes + ranges.size_bytes()));
  layout =
      &layouts_.emplace_back(Layout{.device = &device, .ranges = std::move(sorted), .frame = frame_, .site = site_});
  VkShaderStageFlags taken = 0;
  for (const Range& range : layout->ranges) {
    if (!isValidStageMask(range.stages)) layout->badStages = VK_SHADER_STAGE_ALL;
    layout->badStages |= range.wellFormed() ? taken & range.stages : range.stages;
    layout->end = std::max(layout->end, range.bytes().end);
    taken |= range.stages;
  }
  layout->wellFormed = layout->badStages == 0;
  return *layout;
}

const Layout* LayoutStore::resolve(const DeviceHandles& handles, VkPipelineLayout handle, const void* chain) {
  if (handle != VK_NULL_HANDLE) return handles.layouts.get(handle).layout;
  const auto* info =
      proto::findInChain<VkPipelineLayoutCreateInfo>(chain, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
  return info ? &layout(*handles.device, proto::elements(info->pPushConstantRanges, info->pushConstantRangeCount))
              : nullptr;
}

Layout& LayoutStore::pushDataLayout(const Device& device) {
  Layout*& layout = pushDataLayouts_[&device];
  if (layout) return *layout;
  const Range everything{VK_SHADER_STAGE_ALL, 0, static_cast<uint32_t>(device.pushDataLimit / 4 * 4)};
  layout = &layouts_.emplace_back(
      Layout{.device = &device, .ranges = {everything}, .frame = frame_, .end = everything.size, .pushData = true});
  return *layout;
}

PushCall& LayoutStore::pushCall(const PushArguments& arguments) {
  PushCall*& call = pushCallIndex_[arguments];
  if (call) return *call;

  budget_.spend(2 * sizeof(PushCall) + kNodeBytes);
  const Layout* layout = arguments.layout;
  const Range& range = arguments.range;
  call = &pushCalls_.emplace_back(PushCall{arguments});
  call->space = Space::of(layout && layout->pushData, arguments.nvBank);
  call->fault = findFault(*call);
  call->writtenStages = range.stages;
  if (layout && call->fault != PushFault::kNone) call->writtenStages |= layout->stagesTouching(range.bytes());
  call->writtenStages &= kSimulatedStages;
  call->writtenBytes = {std::min(range.bytes().begin, kSimulatedBytes), std::min(range.bytes().end, kSimulatedBytes)};
  call->valueBytes = call->hasValues ? static_cast<uint32_t>(call->writtenBytes.size()) : 0;
  call->index = static_cast<uint32_t>(pushCalls_.size() - 1);
  call->frame = frame_;
  return *call;
}

void LayoutStore::addToken(GeneratedCommands& commands, PushArguments arguments) {
  if (commands.pushes.size() == kMaxRangesPerLayout) {
    throw Error(fmt::format("the trace has an indirect commands layout with more push tokens than the limit of {}",
                            kMaxRangesPerLayout));
  }
  arguments.hasValues = false;
  ++commands.pushes.emplace_back(&pushCall(arguments))->recordings;
}

GeneratedCommands LayoutStore::describeTokens(const DeviceHandles& handles,
                                              const VkIndirectCommandsLayoutCreateInfoEXT& info) {
  GeneratedCommands commands{bindPointOf(info.shaderStages)};
  const auto addPush = [&](const VkIndirectCommandsLayoutTokenEXT& token, const Layout* layout) {
    if (!token.data.pPushConstant) return;
    // Vulkan ignores the token's own stages: it pushes for those whose ranges it lies in.
    Range range{0, token.data.pPushConstant->updateRange.offset, token.data.pPushConstant->updateRange.size};
    if (layout) range.stages = layout->stagesTouching(range.bytes());
    if (range.stages == 0) range.stages = info.shaderStages;
    addToken(commands, {handles.device, layout, range, PushSource::kTokenExt, false, false, nvBankOf(token.pNext)});
  };
  for (const VkIndirectCommandsLayoutTokenEXT& token : proto::elements(info.pTokens, info.tokenCount)) {
    switch (token.type) {
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT:
        commands.choosesShaders = true;
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT:
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT:
        addPush(token, resolve(handles, info.pipelineLayout, info.pNext));
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT:
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_SEQUENCE_INDEX_EXT:
        addPush(token, &pushDataLayout(*handles.device));
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT:
        commands.bindPoint = BindPoint::kCompute;
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT:
        commands.bindPoint = BindPoint::kRayTracing;
        break;
      default:
        break;
    }
  }
  return commands;
}

GeneratedCommands LayoutStore::describeTokens(const DeviceHandles& handles,
                                              const VkIndirectCommandsLayoutCreateInfoNV& info) {
  GeneratedCommands commands{toBindPoint(info.pipelineBindPoint).value_or(BindPoint::kGraphics)};
  commands.losesBindPoint = true;
  for (const VkIndirectCommandsLayoutTokenNV& token : proto::elements(info.pTokens, info.tokenCount)) {
    commands.choosesShaders |= token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_SHADER_GROUP_NV ||
                               token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PIPELINE_NV;
    const auto* data = proto::findInChain<VkIndirectCommandsLayoutPushDataTokenNV>(
        token.pNext, VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_PUSH_DATA_TOKEN_NV);
    if (token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_NV) {
      const Range range{token.pushconstantShaderStageFlags, token.pushconstantOffset, token.pushconstantSize};
      const Layout* layout = handles.layouts.get(token.pushconstantPipelineLayout).layout;
      addToken(commands, {handles.device, layout, range, PushSource::kTokenNv});
    } else if (token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_NV && data) {
      const Range range{VK_SHADER_STAGE_ALL, data->pushDataOffset, data->pushDataSize};
      addToken(commands, {handles.device, &pushDataLayout(*handles.device), range, PushSource::kTokenNv});
    }
  }
  return commands;
}

std::optional<BindPoint> toBindPoint(VkPipelineBindPoint bindPoint) {
  if (bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS) return BindPoint::kGraphics;
  if (bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) return BindPoint::kCompute;
  if (bindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) return BindPoint::kRayTracing;
  return std::nullopt;
}

}  // namespace pushtrace::analyze
