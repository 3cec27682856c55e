#include "capture/full/gpu_writes.h"

#include "capture/full/full_capture.h"
#include "capture/layer/recorder.h"

namespace pushtrace::capture {
namespace {

using Binding = CommandEffects::Binding;

void keep(std::vector<MemoryRange>& ranges, const MemoryRange& range) {
  if (range.allocation != AllocationId::kNone) ranges.push_back(range);
}

MemoryRanges byAllocation(const std::vector<MemoryRange>& ranges) {
  std::map<AllocationId, std::vector<Interval>> lists;
  for (const MemoryRange& range : ranges) {
    if (range.bytes.size() != 0) lists[range.allocation].push_back(range.bytes);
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
    std::map<uint32_t, std::shared_ptr<const Stores>> shaders;  // by stage; a pipeline has 0
    std::map<uint32_t, const Binding*> sets;
    std::map<std::array<uint32_t, 3>, StorageDescriptor> pushed;  // by set, binding and element
  };

  void bind(const Binding& binding) {
    BindPoint& point = points_[binding.compute ? 1 : 0];
    point.changed = true;
    switch (binding.kind) {
      case Binding::Kind::kPipeline:
        point.shaders.clear();
        return bindShader(point, 0, full_.shaderStores.find(VK_OBJECT_TYPE_PIPELINE, binding.handle));
      case Binding::Kind::kShader:
        point.shaders.erase(0);
        return bindShader(point, binding.slot, full_.shaderStores.find(VK_OBJECT_TYPE_SHADER_EXT, binding.handle));
      case Binding::Kind::kSet:
        point.sets[binding.slot] = &binding;
        point.pushed.erase(point.pushed.lower_bound({binding.slot}), point.pushed.lower_bound({binding.slot + 1}));
        return;
      case Binding::Kind::kPushedDescriptor:
        const auto& pushed = effects_.pushedDescriptors[static_cast<size_t>(binding.handle)];
        point.sets.erase(binding.slot);
        point.pushed[{binding.slot, pushed.binding, pushed.element}] = pushed.descriptor;
    }
  }

  static void bindShader(BindPoint& point, uint32_t stage, std::shared_ptr<const Stores> stores) {
    point.shaders.erase(stage);
    if (stores) point.shaders[stage] = std::move(stores);
  }

  void draw(const BindPoint& point) {
    for (const auto& [stage, stores] : point.shaders) {
      byAddress_ = byAddress_ || stores->byAddress;
      found_.byLoadedAddress = found_.byLoadedAddress || stores->byLoadedAddress;
      for (const auto& [set, binding] : stores->bindings) {
        if (const auto bound = point.sets.find(set); bound != point.sets.end())
          writeThroughSet(*bound->second, binding);
      }
      for (const auto& [place, descriptor] : point.pushed) {
        if (stores->bindings.contains({place[0], place[1]})) write(descriptor, 0);
      }
    }
  }

  // Which of a bind's dynamic offsets belongs to a descriptor is not followed: any of them may.
  void writeThroughSet(const Binding& bound, uint32_t binding) {
    const auto offsets = std::span(effects_.dynamicOffsets).subspan(bound.firstOffset, bound.offsetCount);
    if (!seen_.insert({bound.handle, binding}).second) return;
    for (const auto& descriptor :
         full_.storageDescriptors.find(proto::handleFrom<VkDescriptorSet>(bound.handle), binding)) {
      if (!descriptor.dynamic) {
        write(descriptor, 0);
        continue;
      }
      seen_.erase({bound.handle, binding});  // the next bind has other offsets
      for (const uint32_t offset : offsets) write(descriptor, offset);
    }
  }

  void write(const StorageDescriptor& descriptor, uint32_t dynamicOffset) {
    BufferRange range = descriptor.view != VK_NULL_HANDLE ? full_.buffers.ofView(descriptor.view) : descriptor.range;
    range.offset += dynamicOffset;
    keep(found_.possible, full_.buffers.locate(range));
  }

  FullCapture& full_;
  const CommandEffects& effects_;
  FoundWrites& found_;
  std::array<BindPoint, 2> points_;
  std::set<std::pair<uint64_t, uint32_t>> seen_;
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
  if (full.shaderStores.any()) ShaderWrites(full, effects, writes).collect(draws);
}

}  // namespace

GpuWrites findGpuWrites(FullCapture& full, std::vector<VkCommandBuffer> commandBuffers) {
  GpuWrites writes;
  if (commandBuffers.empty()) return writes;
  FoundWrites found{.possible = full.images.locateRenderedTo()};
  for (std::set<VkCommandBuffer> seen; !commandBuffers.empty();) {
    VkCommandBuffer handle = commandBuffers.back();
    commandBuffers.pop_back();
    const Recorder* recorder = seen.insert(handle).second ? recorders.find(handle) : nullptr;
    if (recorder == nullptr || recorder->effects() == nullptr) continue;
    const CommandEffects& effects = *recorder->effects();
    addOwnWrites(full, effects, recorder->draws(), found);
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
