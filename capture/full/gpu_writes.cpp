#include "capture/full/gpu_writes.h"

#include <algorithm>
#include <optional>

#include "capture/full/full_capture.h"
#include "capture/layer/command_buffer.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;
using proto::handleValue;

template <class Visit>
void forEachBindPoint(VkShaderStageFlags stages, const Visit& visit) {
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_COMPUTE);
  if ((stages & ~VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_GRAPHICS);
}

bool isCompute(VkPipelineBindPoint point) { return point == VK_PIPELINE_BIND_POINT_COMPUTE; }

using Binding = CommandEffects::Binding;

// Draw after draw tends to write the same range, or the next one.
void keep(std::vector<MemoryRange>& ranges, const MemoryRange& range) {
  if (range.allocation == AllocationId::kNone) return;
  if (!ranges.empty() && ranges.back().allocation == range.allocation) {
    if (Interval& last = ranges.back().bytes; range.bytes.begin <= last.end && last.begin <= range.bytes.end) {
      last = {std::min(last.begin, range.bytes.begin), std::max(last.end, range.bytes.end)};
      return;
    }
  }
  ranges.push_back(range);
}

MemoryRanges byAllocation(const std::vector<MemoryRange>& ranges) {
  std::map<AllocationId, std::vector<Interval>> lists;
  for (const MemoryRange& range : ranges) {
    if (!range.bytes.empty()) lists[range.allocation].push_back(range.bytes);
  }
  MemoryRanges joined;
  for (auto& [allocation, list] : lists) joined.emplace(allocation, IntervalSet::unionOf(std::move(list)));
  return joined;
}

struct FoundWrites {
  std::vector<MemoryRange> certain;
  std::vector<MemoryRange> possible;
  bool byLoadedAddress = false;
};

// Saves asking the device's tables, and taking their locks, for the same few objects at every draw.
template <class Answer>
class RecentAnswers {
 public:
  // The answer lasts until the next call.
  template <class Ask>
  Answer& find(uint64_t handle, uint32_t detail, const Ask& ask) {
    constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
    const size_t first = (handle ^ uint64_t{detail} << 48U) * kMix >> (64 - kBits);
    for (const size_t place : {first, first ^ 1U}) {
      if (Entry& entry = entries_[place]; entry.answer && entry.key == std::pair(handle, detail)) return *entry.answer;
    }
    Entry& entry = entries_[entries_[first].answer ? first ^ 1U : first];
    entry.key = {handle, detail};
    return entry.answer.emplace(ask());
  }

 private:
  static constexpr unsigned kBits = 6;

  struct Entry {
    std::pair<uint64_t, uint32_t> key;
    std::optional<Answer> answer;
  };

  std::array<Entry, size_t{1} << kBits> entries_;
};

// A map for a handful of stages or sets, which keeps its memory.
template <class Value>
class BySlot {
 public:
  // Null removes the slot.
  void set(uint32_t slot, const Value* value) {
    std::erase_if(entries_, [&](const auto& entry) { return entry.first == slot; });
    if (value != nullptr) entries_.emplace_back(slot, value);
  }
  [[nodiscard]] const Value* find(uint32_t slot) const {
    const auto found = std::ranges::find(entries_, slot, &Entry::first);
    return found != entries_.end() ? found->second : nullptr;
  }
  void clear() { entries_.clear(); }
  [[nodiscard]] auto begin() const { return entries_.begin(); }
  [[nodiscard]] auto end() const { return entries_.end(); }

 private:
  using Entry = std::pair<uint32_t, const Value*>;

  std::vector<Entry> entries_;
};

// Plays a recording's bindings, and wherever a draw follows them, pairs the bound shaders' stores with the bound sets.
class ShaderWrites {
 public:
  ShaderWrites(FullCapture& full, const CommandEffects& effects, FoundWrites& found)
      : full_(full), effects_(effects), found_(found) {}

  void collect(uint64_t draws) {
    const std::vector<Binding>& bindings = effects_.bindings;
    for (size_t i = 0; i < bindings.size(); ++i) {
      bind(bindings[i]);
      if ((i + 1 < bindings.size() ? bindings[i + 1].drawsBefore : draws) == bindings[i].drawsBefore) continue;
      for (BindPoint& point : points_) {
        if (std::exchange(point.changed, false)) draw(point);
      }
    }
    if (!byAddress_) return;
    for (const VkDeviceAddress word : effects_.pushedWords)
      keep(found_.possible, full_.buffers.locate(full_.buffers.atAddress(word)));
  }

 private:
  struct BindPoint {
    bool changed = false;
    BySlot<Stores> shaders;  // by stage; a pipeline has 0
    BySlot<Binding> sets;
    std::map<std::array<uint32_t, 3>, StorageDescriptor> pushed;  // by set, binding and element
  };

  // A descriptor of host-visible memory.
  struct Target {
    MemoryRange rest;  // from its start to the end of its buffer
    VkDeviceSize size;
  };

  void bind(const Binding& binding) {
    BindPoint& point = points_[binding.compute ? 1 : 0];
    point.changed = true;
    switch (binding.kind) {
      case Binding::Kind::kPipeline:
        point.shaders.clear();
        return point.shaders.set(0, storesOf(VK_OBJECT_TYPE_PIPELINE, binding.handle));
      case Binding::Kind::kShader:
        point.shaders.set(0, nullptr);
        return point.shaders.set(binding.slot, storesOf(VK_OBJECT_TYPE_SHADER_EXT, binding.handle));
      case Binding::Kind::kSet:
        point.sets.set(binding.slot, &binding);
        if (point.pushed.empty()) return;
        point.pushed.erase(point.pushed.lower_bound({binding.slot}), point.pushed.lower_bound({binding.slot + 1}));
        return;
      case Binding::Kind::kPushedDescriptor:
        const auto& pushed = effects_.pushedDescriptors[static_cast<size_t>(binding.handle)];
        point.sets.set(binding.slot, nullptr);
        point.pushed[{binding.slot, pushed.binding, pushed.element}] = pushed.descriptor;
    }
  }

  const Stores* storesOf(VkObjectType type, uint64_t handle) {
    return stores_.find(handle, type, [&] { return held_.emplace_back(full_.shaderStores.find(type, handle)).get(); });
  }

  void draw(const BindPoint& point) {
    for (const auto& [stage, stores] : point.shaders) {
      byAddress_ = byAddress_ || stores->byAddress;
      found_.byLoadedAddress = found_.byLoadedAddress || stores->byLoadedAddress;
      for (const auto& [set, binding] : stores->bindings) {
        if (const Binding* bound = point.sets.find(set)) writeThroughSet(*bound, binding);
      }
      for (const auto& [place, descriptor] : point.pushed) {
        if (stores->bindings.contains({place[0], place[1]})) write(targetOf(descriptor), 0);
      }
    }
  }

  // Which of a bind's dynamic offsets belongs to a descriptor is not followed: any of them may.
  void writeThroughSet(const Binding& bound, uint32_t binding) {
    const std::vector<Target>& dynamic = dynamicTargets_.find(bound.handle, binding, [&] {
      std::vector<Target> targets;
      for (const auto& descriptor :
           full_.storageDescriptors.find(proto::handleFrom<VkDescriptorSet>(bound.handle), binding)) {
        // The others are the same at every bind, so writing them once is enough.
        if (const Target target = targetOf(descriptor); !descriptor.dynamic) {
          write(target, 0);
        } else if (target.rest.allocation != AllocationId::kNone) {
          targets.push_back(target);
        }
      }
      return targets;
    });
    const auto offsets = std::span(effects_.dynamicOffsets).subspan(bound.firstOffset, bound.offsetCount);
    for (const Target& target : dynamic) {
      for (const uint32_t offset : offsets) write(target, offset);
    }
  }

  Target targetOf(const StorageDescriptor& descriptor) {
    const BufferRange range =
        descriptor.view != VK_NULL_HANDLE ? full_.buffers.ofView(descriptor.view) : descriptor.range;
    return {full_.buffers.locate({range.buffer, range.offset}), range.size};
  }

  void write(const Target& target, uint32_t dynamicOffset) {
    const Interval rest = target.rest.bytes;
    if (dynamicOffset >= rest.size()) return;
    const uint64_t begin = rest.begin + dynamicOffset;
    keep(found_.possible, {target.rest.allocation, {begin, begin + std::min(target.size, rest.end - begin)}});
  }

  FullCapture& full_;
  const CommandEffects& effects_;
  FoundWrites& found_;
  std::array<BindPoint, 2> points_;
  RecentAnswers<const Stores*> stores_;
  std::vector<std::shared_ptr<const Stores>> held_;
  RecentAnswers<std::vector<Target>> dynamicTargets_;  // by set and binding
  bool byAddress_ = false;
};

void addOwnWrites(FullCapture& full, const CommandEffects& effects, uint64_t draws, FoundWrites& writes) {
  for (const BufferRange& range : effects.buffers) keep(writes.certain, full.buffers.locate(range));
  for (const auto& [image, buffer, region] : effects.imagesToBuffers) {
    const uint64_t size = full.images.copySize(image, region.imageSubresource, region.imageExtent,
                                               region.bufferRowLength, region.bufferImageHeight);
    keep(writes.certain, full.buffers.locate({buffer, region.bufferOffset, size}));
  }
  for (VkImage image : effects.images) keep(writes.possible, full.images.locate(image));
  for (const BufferRange& range : effects.feedbackBuffers) keep(writes.possible, full.buffers.locate(range));
  if (full.shaderStores.any() && !effects.bindings.empty()) ShaderWrites(full, effects, writes).collect(draws);
}

}  // namespace

void CommandEffects::clear() {
  const auto clearAll = [](auto&... lists) { (lists.clear(), ...); };
  clearAll(buffers, imagesToBuffers, images, feedbackBuffers, bindings, dynamicOffsets, pushedDescriptors, pushedWords,
           secondaries, setEvents, hostEvents);
  pushed_ = {};
}

void CommandEffects::note(const args::CmdBindPipeline& command, uint64_t draws) {
  bindings.push_back(
      {Binding::Kind::kPipeline, isCompute(command.pipelineBindPoint), 0, handleValue(command.pipeline), draws});
}

void CommandEffects::note(const args::CmdBindShadersEXT& command, uint64_t draws) {
  for (uint32_t i = 0; i < command.stageCount; ++i) {
    const VkShaderStageFlagBits stage = command.pStages[i];
    const uint64_t shader = command.pShaders != nullptr ? handleValue(command.pShaders[i]) : 0;
    bindings.push_back(
        {Binding::Kind::kShader, stage == VK_SHADER_STAGE_COMPUTE_BIT, static_cast<uint32_t>(stage), shader, draws});
  }
}

void CommandEffects::note(const args::CmdBindDescriptorSets& command, uint64_t draws) {
  const auto offsets = elements(command.pDynamicOffsets, command.dynamicOffsetCount);
  uint32_t number = command.firstSet;
  for (VkDescriptorSet set : elements(command.pDescriptorSets, command.descriptorSetCount)) {
    bindings.push_back({Binding::Kind::kSet, isCompute(command.pipelineBindPoint), number++, handleValue(set), draws,
                        static_cast<uint32_t>(dynamicOffsets.size()), static_cast<uint32_t>(offsets.size())});
  }
  for (const uint32_t offset : offsets) dynamicOffsets.push_back(offset);
}

void CommandEffects::note(const args::CmdBindDescriptorSets2& command, uint64_t draws) {
  const VkBindDescriptorSetsInfo& info = *command.pBindDescriptorSetsInfo;
  forEachBindPoint(info.stageFlags, [&](VkPipelineBindPoint point) {
    note(args::CmdBindDescriptorSets{command.commandBuffer, point, info.layout, info.firstSet, info.descriptorSetCount,
                                     info.pDescriptorSets, info.dynamicOffsetCount, info.pDynamicOffsets},
         draws);
  });
}

void CommandEffects::note(const args::CmdPushDescriptorSet& command, uint64_t draws) {
  for (const VkWriteDescriptorSet& write : elements(command.pDescriptorWrites, command.descriptorWriteCount)) {
    for (uint32_t i = 0; isStorage(write.descriptorType) && i < write.descriptorCount; ++i) {
      bindings.push_back({Binding::Kind::kPushedDescriptor, isCompute(command.pipelineBindPoint), command.set,
                          pushedDescriptors.size(), draws});
      pushedDescriptors.push_back({write.dstBinding, write.dstArrayElement + i, storageDescriptor(write, i)});
    }
  }
}

void CommandEffects::note(const args::CmdPushDescriptorSet2& command, uint64_t draws) {
  const VkPushDescriptorSetInfo& info = *command.pPushDescriptorSetInfo;
  forEachBindPoint(info.stageFlags, [&](VkPipelineBindPoint point) {
    note(args::CmdPushDescriptorSet{command.commandBuffer, point, info.layout, info.set, info.descriptorWriteCount,
                                    info.pDescriptorWrites},
         draws);
  });
}

void CommandEffects::note(const args::CmdPushConstants& command) {
  const uint64_t end = uint64_t{command.offset} + command.size;
  if (command.pValues == nullptr || end > pushed_.size()) return;
  std::memcpy(pushed_.data() + command.offset, command.pValues, command.size);
  for (size_t at = std::max(command.offset, 4U) - 4; at < end && at + sizeof(VkDeviceAddress) <= pushed_.size();
       at += 4) {
    if (const auto word = proto::load<VkDeviceAddress>(&pushed_[at]); word != 0) pushedWords.push_back(word);
  }
}

void CommandEffects::note(const args::CmdPushConstants2& command) {
  if (const VkPushConstantsInfo* info = command.pPushConstantsInfo) {
    note(args::CmdPushConstants{command.commandBuffer, info->layout, info->stageFlags, info->offset, info->size,
                                info->pValues});
  }
}

void CommandEffects::note(const args::CmdExecuteCommands& command) {
  for (VkCommandBuffer each : elements(command.pCommandBuffers, command.commandBufferCount))
    secondaries.push_back(each);
}

void CommandEffects::note(const args::CmdBindTransformFeedbackBuffersEXT& command) {
  for (uint32_t i = 0; i < command.bindingCount; ++i) {
    feedbackBuffers.push_back(
        {command.pBuffers[i], command.pOffsets[i], command.pSizes != nullptr ? command.pSizes[i] : VK_WHOLE_SIZE});
  }
}

void CommandEffects::note(const args::CmdEndTransformFeedbackEXT& command) {
  for (uint32_t i = 0; command.pCounterBuffers != nullptr && i < command.counterBufferCount; ++i) {
    buffers.push_back({command.pCounterBuffers[i],
                       command.pCounterBufferOffsets != nullptr ? command.pCounterBufferOffsets[i] : 0, 4});
  }
}

// The size of one result depends on the pool. It is at most the stride, and for most queries one or two numbers.
void CommandEffects::note(const args::CmdCopyQueryPoolResults& command) {
  const uint64_t numbers = (command.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 2 : 1;
  const uint64_t one = numbers * ((command.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4);
  buffers.push_back({command.dstBuffer, command.dstOffset, std::max(command.stride, one) * command.queryCount});
}

void CommandEffects::note(const args::CmdWaitEvents& command) {
  if ((command.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) == 0) return;
  for (VkEvent event : elements(command.pEvents, command.eventCount)) hostEvents.push_back(event);
}

void CommandEffects::note(const args::CmdWaitEvents2& command) {
  const auto fromHost = [](const auto* barriers, uint32_t count) {
    return std::ranges::any_of(elements(barriers, count), [](const auto& barrier) {
      return (barrier.srcStageMask & VK_PIPELINE_STAGE_2_HOST_BIT) != 0;
    });
  };
  for (uint32_t i = 0; i < command.eventCount; ++i) {
    const VkDependencyInfo& info = command.pDependencyInfos[i];
    if (fromHost(info.pMemoryBarriers, info.memoryBarrierCount) ||
        fromHost(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount) ||
        fromHost(info.pImageMemoryBarriers, info.imageMemoryBarrierCount)) {
      hostEvents.push_back(command.pEvents[i]);
    }
  }
}

GpuWrites findGpuWrites(FullCapture& full, std::vector<VkCommandBuffer> commandBuffers) {
  GpuWrites writes;
  if (commandBuffers.empty()) return writes;
  FoundWrites found{.possible = full.images.locateRenderedTo()};
  for (std::set<VkCommandBuffer> seen; !commandBuffers.empty();) {
    VkCommandBuffer handle = commandBuffers.back();
    commandBuffers.pop_back();
    const CommandBuffer* commandBuffer = seen.insert(handle).second ? trackedCommandBuffers.find(handle) : nullptr;
    if (commandBuffer == nullptr || commandBuffer->effects() == nullptr) continue;
    const CommandEffects& effects = *commandBuffer->effects();
    addOwnWrites(full, effects, commandBuffer->draws(), found);
    std::ranges::copy(effects.setEvents, std::back_inserter(writes.setEvents));
    std::ranges::copy(effects.hostEvents, std::back_inserter(writes.hostEvents));
    std::ranges::copy(effects.secondaries, std::back_inserter(commandBuffers));
  }
  std::vector<MemoryRange> contested;
  if (found.byLoadedAddress) full.buffers.listAddressed(found.possible, contested);
  writes.certain = byAllocation(found.certain);
  writes.possible = byAllocation(found.possible);
  writes.contested = byAllocation(contested);
  return writes;
}

}  // namespace pushtrace::capture
