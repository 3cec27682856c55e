#include "analyze/model/layout_store.h"

#include <fmt/core.h>

#include <algorithm>

namespace pushtrace::analyze {
namespace {

PushFault findFault(const PushCall& call) {
  const Interval bytes = call.range.bytes();
  const bool generated = call.source == PushCall::Source::kGeneratedCommands;
  if (!call.layout) return PushFault::kNoLayout;
  if (!bytes.empty() && bytes.end > call.device->pushLimit) return PushFault::kPastLimit;
  if ((call.range.stages | call.layout->stagesTouching(bytes)) & call.layout->badStages) return PushFault::kBadLayout;
  if (!call.range.wellFormed()) return PushFault::kMalformed;
  if (call.range.stages & ~call.layout->stagesHolding(bytes)) return PushFault::kOutsideRange;
  if (generated) return PushFault::kNone;  // a token need not name every stage of a range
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
  layout = &layouts_.emplace_back(Layout{.device = &device, .ranges = std::move(sorted), .frame = frame_});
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

PushCall& LayoutStore::pushCall(const Device& device, const Layout* layout, Range range, PushCall::Source source,
                                bool hasValues) {
  PushCall*& call = pushCallIndex_[{&device, layout, range, source, hasValues}];
  if (call) return *call;

  budget_.spend(2 * sizeof(PushCall) + kNodeBytes);
  call = &pushCalls_.emplace_back(PushCall{&device, layout, range, source, hasValues});
  call->fault = findFault(*call);
  call->writtenStages = range.stages;
  if (layout && call->fault != PushFault::kNone) call->writtenStages |= layout->stagesTouching(range.bytes());
  call->writtenStages &= kSimulatedStages;
  call->writtenBytes = {std::min(range.bytes().begin, kSimulatedBytes), std::min(range.bytes().end, kSimulatedBytes)};
  call->index = static_cast<uint32_t>(pushCalls_.size() - 1);
  call->frame = frame_;
  return *call;
}

}  // namespace pushtrace::analyze
