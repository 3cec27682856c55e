#include "capture/full/gpu_writes.h"

#include <algorithm>
#include <bit>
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
  constexpr VkShaderStageFlags kRayTracing = VK_SHADER_STAGE_RAYGEN_BIT_KHR | VK_SHADER_STAGE_ANY_HIT_BIT_KHR |
                                             VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR | VK_SHADER_STAGE_MISS_BIT_KHR |
                                             VK_SHADER_STAGE_INTERSECTION_BIT_KHR | VK_SHADER_STAGE_CALLABLE_BIT_KHR;
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_COMPUTE);
  if ((stages & kRayTracing) != 0) visit(VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR);
  if ((stages & ~(VK_SHADER_STAGE_COMPUTE_BIT | kRayTracing)) != 0) visit(VK_PIPELINE_BIND_POINT_GRAPHICS);
}

using Binding = CommandEffects::Binding;

// Draw after draw tends to write the same range, or the next one.
[[gnu::always_inline]] inline void keep(std::vector<MemoryRange>& ranges, const MemoryRange& range) {
  if (range.allocation == AllocationId::kNone) return;
  if (!ranges.empty() && ranges.back().allocation == range.allocation) {
    if (Interval& last = ranges.back().bytes; range.bytes.begin <= last.end && last.begin <= range.bytes.end) {
      last = {std::min(last.begin, range.bytes.begin), std::max(last.end, range.bytes.end)};
      return;
    }
  }
  ranges.push_back(range);
}

MemoryRanges byAllocation(Buffers& buffers, std::vector<MemoryRange> ranges) {
  buffers.resolveSparse(ranges);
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
  std::vector<MemoryRange> contested;
  bool byLoadedAddress = false;
  bool byDescriptor = false;
};

// Saves asking the device's tables, and taking their locks, for the same few objects at every draw.
template <class Answer>
class RecentAnswers {
 public:
  // The answer lasts until the next call.
  template <class Ask>
  [[gnu::always_inline]] Answer& find(uint64_t handle, uint32_t detail, const Ask& ask) {
    constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
    const size_t first = (handle ^ uint64_t{detail} << 48U) * kMix >> (64 - kBits);
    for (const size_t place : {first, first ^ 1U}) {
      if (Entry& entry = entries_[place]; entry.key == std::pair(handle, detail) && entry.answer) return *entry.answer;
    }
    return add(first, {handle, detail}, ask);
  }

 private:
  static constexpr unsigned kBits = 6;

  struct Entry {
    std::pair<uint64_t, uint32_t> key;
    std::optional<Answer> answer;
  };

  template <class Ask>
  [[gnu::noinline]] Answer& add(size_t first, std::pair<uint64_t, uint32_t> key, const Ask& ask) {
    Entry& entry = entries_[entries_[first].answer ? first ^ 1U : first];
    entry.key = key;
    return entry.answer.emplace(ask());
  }

  std::array<Entry, size_t{1} << kBits> entries_;
};

// Plays a recording's bindings, and wherever a draw follows them, pairs the bound shaders' stores with the bound sets
// and the pushed addresses.
class ShaderWrites {
 public:
  ShaderWrites(FullCapture& full, const CommandEffects& effects, FoundWrites& found)
      : full_(full), effects_(effects), found_(found) {}

  void collect(uint64_t draws) {
    uint64_t drawn = 0;
    for (const Binding& binding : effects_.bindings.items()) {
      if (std::exchange(drawn, binding.drawsBefore) != binding.drawsBefore) drawChanged();
      bind(binding);
    }
    if (drawn != draws) drawChanged();
  }

 private:
  static constexpr uint32_t kMostSets = 64;  // no device can bind as many

  struct BindPoint {
    const Stores* pipeline = nullptr;
    std::map<uint32_t, const Stores*> shaders;  // those that store, by stage
    std::array<const Binding*, kMostSets> sets{};
    std::map<std::array<uint32_t, 3>, StorageDescriptor> pushed;  // by set, binding and element
  };

  struct AddressedRange {
    MemoryRange range;
    bool contested;
  };

  // A descriptor of host-visible memory.
  struct Target {
    MemoryRange rest;  // from its start to the end of its buffer
    VkDeviceSize size;
  };

  // The two bindings that nearly every draw follows come first.
  [[gnu::always_inline]] void bind(const Binding& binding) {
    const auto index = static_cast<size_t>(binding.point);
    BindPoint& point = points_[index];
    changedPoints_ |= 1U << index;
    if (binding.kind == Binding::Kind::kPipeline) {
      point.pipeline = storesOf(VK_OBJECT_TYPE_PIPELINE, binding.handle);
      if (!point.shaders.empty()) point.shaders.clear();
    } else if (binding.kind == Binding::Kind::kSet) {
      point.sets[binding.slot % kMostSets] = &binding;
      if (point.pushed.empty()) return;
      point.pushed.erase(point.pushed.lower_bound({binding.slot}), point.pushed.lower_bound({binding.slot + 1}));
    } else {
      bindOther(point, binding);
    }
  }

  void bindOther(BindPoint& point, const Binding& binding) {
    if (binding.kind == Binding::Kind::kShader) {
      point.pipeline = nullptr;
      point.shaders.erase(binding.slot);
      if (const Stores* stores = storesOf(VK_OBJECT_TYPE_SHADER_EXT, binding.handle))
        point.shaders[binding.slot] = stores;
    } else if (binding.kind == Binding::Kind::kPushedDescriptor) {
      const auto& pushed = effects_.pushedDescriptors[static_cast<size_t>(binding.handle)];
      point.sets[binding.slot % kMostSets] = nullptr;
      point.pushed[{binding.slot, pushed.binding, pushed.element}] = pushed.descriptor;
    } else {
      pushedBytes_.resize(std::max<size_t>(pushedBytes_.size(), binding.slot + binding.count));
      std::copy_n(&effects_.pushedBytes[binding.first], binding.count, &pushedBytes_[binding.slot]);
      changedPoints_ = (1U << CommandEffects::kPoints) - 1;
    }
  }

  [[gnu::always_inline]] const Stores* storesOf(VkObjectType type, uint64_t handle) {
    return stores_.find(handle, type, [&] { return held_.emplace_back(full_.shaderStores.find(type, handle)).get(); });
  }

  void drawChanged() {
    for (; changedPoints_ != 0; changedPoints_ &= changedPoints_ - 1) {
      const BindPoint& point = points_[static_cast<size_t>(std::countr_zero(changedPoints_))];
      if (point.pipeline != nullptr) draw(point, *point.pipeline);
      for (const auto& [stage, stores] : point.shaders) draw(point, *stores);
    }
  }

  void draw(const BindPoint& point, const Stores& stores) {
    if (!stores.bindings.empty()) found_.byDescriptor = true;
    for (const auto& [set, binding] : stores.bindings) {
      if (const Binding* bound = point.sets[set % kMostSets]) writeThroughSet(*bound, binding);
    }
    for (const auto& [place, descriptor] : point.pushed) {
      if (stores.bindings.contains({place[0], place[1]})) write(targetOf(descriptor), 0);
    }
    if (stores.byAddress) writeThroughAddresses(stores);
  }

  // An address may come as two 32-bit members, so it may start at any word.
  void writeThroughAddresses(const Stores& stores) {
    found_.byLoadedAddress = found_.byLoadedAddress || stores.byLoadedAddress;
    for (const Interval& bytes : stores.pushedAddresses) {
      const uint64_t end = std::min<uint64_t>(bytes.end, pushedBytes_.size());
      for (uint64_t at = alignUp(bytes.begin, 4); at + sizeof(VkDeviceAddress) <= end; at += 4) {
        const auto address = proto::load<VkDeviceAddress>(&pushedBytes_[static_cast<size_t>(at)]);
        const AddressedRange& target = addressed_.find(address, 0, [&]() -> AddressedRange {
          const BufferRange range = full_.buffers.atAddress(address);
          if (range.buffer == VK_NULL_HANDLE) return {};
          return {full_.buffers.locate(range), full_.buffers.isAddressedByOtherThread(range.buffer)};
        });
        keep(target.contested ? found_.contested : found_.possible, target.range);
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
    const std::span offsets(bound.count <= 1 ? &bound.first : &effects_.dynamicOffsets[bound.first], bound.count);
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
  std::array<BindPoint, CommandEffects::kPoints> points_;
  unsigned changedPoints_ = 0;  // a bit for each
  std::vector<uint8_t> pushedBytes_;
  RecentAnswers<const Stores*> stores_;
  std::vector<std::shared_ptr<const Stores>> held_;
  RecentAnswers<std::vector<Target>> dynamicTargets_;  // by set and binding
  RecentAnswers<AddressedRange> addressed_;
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
  if (full.shaderStores.any() && !effects.bindings.items().empty()) ShaderWrites(full, effects, writes).collect(draws);
}

// Which descriptors of a heap or a descriptor buffer a shader reaches is not followed: it may reach any.
void addStorageInDescriptorMemory(FullCapture& full, FoundWrites& writes) {
  std::vector<BufferRange> byThisThread;
  std::vector<BufferRange> byOthers;
  full.descriptorBytes.listStorage(byThisThread, byOthers);
  for (const BufferRange& range : byThisThread) keep(writes.possible, full.buffers.locate(range));
  for (const BufferRange& range : byOthers) keep(writes.contested, full.buffers.locate(range));
}

}  // namespace

void CommandEffects::clear() {
  const auto clearAll = [](auto&... lists) { (lists.clear(), ...); };
  clearAll(buffers, imagesToBuffers, images, feedbackBuffers, bindings, dynamicOffsets, pushedDescriptors, pushedBytes,
           secondaries, setEvents, hostEvents, handovers);
}

void CommandEffects::note(const args::CmdBindPipeline& command, uint64_t draws) {
  bindings.add({Binding::Kind::kPipeline, pointOf(command.pipelineBindPoint), 0, handleValue(command.pipeline), draws});
}

void CommandEffects::note(const args::CmdBindShadersEXT& command, uint64_t draws) {
  for (uint32_t i = 0; i < command.stageCount; ++i) {
    const VkShaderStageFlagBits stage = command.pStages[i];
    const uint64_t shader = command.pShaders != nullptr ? handleValue(command.pShaders[i]) : 0;
    const Point point = stage == VK_SHADER_STAGE_COMPUTE_BIT ? Point::kCompute : Point::kGraphics;
    bindings.add({Binding::Kind::kShader, point, static_cast<uint32_t>(stage), shader, draws});
  }
}

void CommandEffects::note(const args::CmdBindDescriptorSets& command, uint64_t draws) {
  const auto offsets = elements(command.pDynamicOffsets, command.dynamicOffsetCount);
  const uint32_t first = offsets.size() == 1 ? offsets.front() : static_cast<uint32_t>(dynamicOffsets.size());
  uint32_t number = command.firstSet;
  for (VkDescriptorSet set : elements(command.pDescriptorSets, command.descriptorSetCount)) {
    bindings.add({Binding::Kind::kSet, pointOf(command.pipelineBindPoint), number++, handleValue(set), draws, first,
                  static_cast<uint32_t>(offsets.size())});
  }
  if (offsets.size() > 1) dynamicOffsets.insert(dynamicOffsets.end(), offsets.begin(), offsets.end());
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
      bindings.add({Binding::Kind::kPushedDescriptor, pointOf(command.pipelineBindPoint), command.set,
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

void CommandEffects::note(const args::CmdPushConstants& command, uint64_t draws) {
  if (command.pValues == nullptr || command.size == 0 || uint64_t{command.offset} + command.size > proto::kMaxPushBytes)
    return;
  bindings.add(
      {Binding::Kind::kPush, {}, command.offset, 0, draws, static_cast<uint32_t>(pushedBytes.size()), command.size});
  const auto* bytes = static_cast<const uint8_t*>(command.pValues);
  pushedBytes.insert(pushedBytes.end(), bytes, bytes + command.size);
}

void CommandEffects::note(const args::CmdPushConstants2& command, uint64_t draws) {
  if (const VkPushConstantsInfo* info = command.pPushConstantsInfo) {
    note(args::CmdPushConstants{command.commandBuffer, info->layout, info->stageFlags, info->offset, info->size,
                                info->pValues},
         draws);
  }
}

void CommandEffects::note(const args::CmdPushDataEXT& command, uint64_t draws) {
  const VkPushDataInfoEXT* info = command.pPushDataInfo;
  if (info == nullptr || info->data.size > proto::kMaxPushBytes) return;
  note(args::CmdPushConstants{command.commandBuffer, VK_NULL_HANDLE, VK_SHADER_STAGE_ALL, info->offset,
                              static_cast<uint32_t>(info->data.size), info->data.address},
       draws);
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

void forEachRecording(std::span<const VkCommandBuffer> commandBuffers,
                      const std::function<void(const CommandEffects&, uint64_t draws)>& visit) {
  std::vector<VkCommandBuffer> pending(commandBuffers.rbegin(), commandBuffers.rend());
  for (std::set<VkCommandBuffer> seen; !pending.empty();) {
    VkCommandBuffer handle = pending.back();
    pending.pop_back();
    const CommandBuffer* commandBuffer = seen.insert(handle).second ? trackedCommandBuffers.find(handle) : nullptr;
    if (commandBuffer == nullptr || commandBuffer->effects() == nullptr) continue;
    const CommandEffects& effects = *commandBuffer->effects();
    visit(effects, commandBuffer->draws());
    pending.insert(pending.end(), effects.secondaries.rbegin(), effects.secondaries.rend());
  }
}

GpuWrites findGpuWrites(FullCapture& full, std::span<const VkCommandBuffer> commandBuffers) {
  GpuWrites writes;
  if (commandBuffers.empty()) return writes;
  FoundWrites found{.possible = full.images.locateRenderedTo()};
  forEachRecording(commandBuffers, [&](const CommandEffects& effects, uint64_t draws) {
    addOwnWrites(full, effects, draws, found);
    std::ranges::copy(effects.setEvents, std::back_inserter(writes.setEvents));
    std::ranges::copy(effects.hostEvents, std::back_inserter(writes.hostEvents));
  });
  if (found.byDescriptor) addStorageInDescriptorMemory(full, found);
  if (found.byLoadedAddress) full.buffers.listAddressed(found.possible, found.contested);
  writes.certain = byAllocation(full.buffers, std::move(found.certain));
  writes.possible = byAllocation(full.buffers, std::move(found.possible));
  writes.contested = byAllocation(full.buffers, std::move(found.contested));
  std::erase_if(writes.possible, [&](const auto& entry) {
    const bool contested = full.memory.isWrittenByOtherThreads(entry.first);
    if (contested) writes.contested[entry.first] |= entry.second;
    return contested;
  });
  return writes;
}

}  // namespace pushtrace::capture
