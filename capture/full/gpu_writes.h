// Works out which host-visible memory submitted command buffers may write.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <span>
#include <vector>

#include "capture/full/descriptors.h"
#include "capture/full/mapped_memory.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class FullCapture;

// A list that can be appended to without a call, as long as it has room. It keeps its memory when it is cleared.
template <class Item>
class QuickList {
 public:
  [[nodiscard]] bool full() const { return next_ == storage_.data() + storage_.size(); }
  // Only if it is not full.
  void append(const Item& item) { *next_++ = item; }
  void add(const Item& item) {
    if (full()) {
      const size_t count = storage_.size();
      storage_.resize(2 * count + 16);
      next_ = storage_.data() + count;
    }
    append(item);
  }
  void clear() { next_ = storage_.data(); }
  [[nodiscard]] std::span<const Item> items() const { return {storage_.data(), next_}; }

 private:
  std::vector<Item> storage_;
  Item* next_ = nullptr;
};

// What a recording may write, noted by handle while it is recorded and looked up only when it is submitted.
// The lists keep their memory from one recording to the next.
class CommandEffects {
 public:
  enum class Point : uint8_t { kGraphics, kCompute, kRayTracing };
  static constexpr size_t kPoints = 3;

  // A change to what the shaders of one bind point are, or reach. A push is one for all bind points.
  struct Binding {
    enum class Kind : uint8_t { kPipeline, kShader, kSet, kPushedDescriptor, kPush };

    Kind kind;
    Point point;
    uint32_t slot;    // a shader's stage, a set's number, or a push's offset
    uint64_t handle;  // or the index in `pushedDescriptors`
    uint64_t drawsBefore;
    // A set's dynamic offsets or a push's bytes. One dynamic offset is `first` itself; more start there in their list.
    uint32_t first = 0;
    uint32_t count = 0;
  };

  // A barrier, as far as it bears on a resource that is shared.
  struct Handover {
    VkObjectType type;
    uint64_t handle;
    uint32_t from;  // queue families
    uint32_t to;
    VkImageLayout oldLayout = VK_IMAGE_LAYOUT_UNDEFINED;
    VkImageLayout newLayout = VK_IMAGE_LAYOUT_UNDEFINED;
  };

  struct PushedDescriptor {
    uint32_t binding;
    uint32_t element;
    StorageDescriptor descriptor;
  };

  struct ImageToBuffer {
    VkImage image;
    VkBuffer buffer;
    VkBufferImageCopy region;
  };

  explicit CommandEffects(const std::atomic<bool>& shadersStoreByAddress)
      : shadersStoreByAddress_(shadersStoreByAddress) {}
  void clear();

  // From now on, in the whole process.
  static void followBarriers() { followsBarriers_ = true; }

  template <class Args>
  [[nodiscard]] bool wants(const Args& /*command*/) const {
    using namespace proto::args;
    if (std::is_same_v<Args, CmdPushConstants> || std::is_same_v<Args, CmdPushConstants2> ||
        std::is_same_v<Args, CmdPushDataEXT>) {
      return shadersStoreByAddress_.load(std::memory_order_relaxed);
    }
    const bool barrier = std::is_same_v<Args, CmdPipelineBarrier> || std::is_same_v<Args, CmdPipelineBarrier2>;
    return !barrier || followsBarriers_.load(std::memory_order_relaxed);
  }

  // For the hot path: these call nothing, and return false if note() has to do the job. Noting twice does no harm.
  [[gnu::always_inline]] bool noteQuickly(const proto::args::CmdBindPipeline& command, uint64_t draws) {
    if (bindings.full()) return false;
    bindings.append(
        {Binding::Kind::kPipeline, pointOf(command.pipelineBindPoint), 0, proto::handleValue(command.pipeline), draws});
    return true;
  }
  [[gnu::always_inline]] bool noteQuickly(const proto::args::CmdBindDescriptorSets& command, uint64_t draws) {
    const uint32_t offsets = command.dynamicOffsetCount;
    if (bindings.full() || command.descriptorSetCount != 1 || offsets > 1) return false;
    if (command.pDescriptorSets == nullptr || (offsets != 0 && command.pDynamicOffsets == nullptr)) return false;
    bindings.append({Binding::Kind::kSet, pointOf(command.pipelineBindPoint), command.firstSet,
                     proto::handleValue(*command.pDescriptorSets), draws, offsets != 0 ? *command.pDynamicOffsets : 0,
                     offsets});
    return true;
  }

  static constexpr Point pointOf(VkPipelineBindPoint point) {
    if (point == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) return Point::kRayTracing;
    return point == VK_PIPELINE_BIND_POINT_COMPUTE ? Point::kCompute : Point::kGraphics;
  }

  void note(const proto::args::CmdBindPipeline& command, uint64_t draws);
  void note(const proto::args::CmdBindShadersEXT& command, uint64_t draws);
  void note(const proto::args::CmdBindDescriptorSets& command, uint64_t draws);
  void note(const proto::args::CmdBindDescriptorSets2& command, uint64_t draws);
  void note(const proto::args::CmdPushDescriptorSet& command, uint64_t draws);
  void note(const proto::args::CmdPushDescriptorSet2& command, uint64_t draws);
  void note(const proto::args::CmdPushConstants& command, uint64_t draws);
  void note(const proto::args::CmdPushConstants2& command, uint64_t draws);
  void note(const proto::args::CmdPushDataEXT& command, uint64_t draws);

  void note(const proto::args::CmdPipelineBarrier& command) { noteBarriers(command); }
  void note(const proto::args::CmdPipelineBarrier2& command) { noteBarriers(*command.pDependencyInfo); }
  void note(const proto::args::CmdExecuteCommands& command);
  void note(const proto::args::CmdBindTransformFeedbackBuffersEXT& command);
  void note(const proto::args::CmdEndTransformFeedbackEXT& command);
  void note(const proto::args::CmdCopyQueryPoolResults& command);
  void note(const proto::args::CmdWaitEvents& command);
  void note(const proto::args::CmdWaitEvents2& command);

  void note(const proto::args::CmdSetEvent& command) { setEvents.push_back(command.event); }
  void note(const proto::args::CmdSetEvent2& command) { setEvents.push_back(command.event); }
  void note(const proto::args::CmdFillBuffer& fill) { buffers.push_back({fill.dstBuffer, fill.dstOffset, fill.size}); }
  void note(const proto::args::CmdUpdateBuffer& update) {
    buffers.push_back({update.dstBuffer, update.dstOffset, update.dataSize});
  }
  void note(const proto::args::CmdWriteBufferMarkerAMD& mark) {
    buffers.push_back({mark.dstBuffer, mark.dstOffset, 4});
  }
  void note(const proto::args::CmdWriteBufferMarker2AMD& mark) {
    buffers.push_back({mark.dstBuffer, mark.dstOffset, 4});
  }
  void note(const proto::args::CmdCopyBuffer& command) { noteBufferCopy(command); }
  void note(const proto::args::CmdCopyBuffer2& command) { noteBufferCopy(*command.pCopyBufferInfo); }
  void note(const proto::args::CmdCopyImageToBuffer& command) { noteImageToBuffer(command); }
  void note(const proto::args::CmdCopyImageToBuffer2& command) { noteImageToBuffer(*command.pCopyImageToBufferInfo); }
  void note(const proto::args::CmdClearColorImage& command) { images.push_back(command.image); }
  void note(const proto::args::CmdClearDepthStencilImage& command) { images.push_back(command.image); }
  void note(const proto::args::CmdCopyImage& command) { images.push_back(command.dstImage); }
  void note(const proto::args::CmdBlitImage& command) { images.push_back(command.dstImage); }
  void note(const proto::args::CmdResolveImage& command) { images.push_back(command.dstImage); }
  void note(const proto::args::CmdCopyBufferToImage& command) { images.push_back(command.dstImage); }
  void note(const proto::args::CmdCopyImage2& command) { images.push_back(command.pCopyImageInfo->dstImage); }
  void note(const proto::args::CmdBlitImage2& command) { images.push_back(command.pBlitImageInfo->dstImage); }
  void note(const proto::args::CmdResolveImage2& command) { images.push_back(command.pResolveImageInfo->dstImage); }
  void note(const proto::args::CmdCopyBufferToImage2& command) {
    images.push_back(command.pCopyBufferToImageInfo->dstImage);
  }

  // Written for certain.
  std::vector<BufferRange> buffers;
  std::vector<ImageToBuffer> imagesToBuffers;
  // Written in part, or perhaps.
  std::vector<VkImage> images;
  std::vector<BufferRange> feedbackBuffers;
  QuickList<Binding> bindings;
  std::vector<uint32_t> dynamicOffsets;
  std::vector<PushedDescriptor> pushedDescriptors;
  std::vector<uint8_t> pushedBytes;

  std::vector<VkCommandBuffer> secondaries;
  std::vector<VkEvent> setEvents;
  std::vector<VkEvent> hostEvents;  // waited for, and perhaps set by the host
  std::vector<Handover> handovers;

 private:
  template <class Copy>
  void noteBufferCopy(const Copy& copy) {
    for (const auto& region : proto::elements(copy.pRegions, copy.regionCount)) {
      buffers.push_back({copy.dstBuffer, region.dstOffset, region.size});
    }
  }

  template <class Copy>
  void noteImageToBuffer(const Copy& copy) {
    for (const auto& r : proto::elements(copy.pRegions, copy.regionCount)) {
      imagesToBuffers.push_back(
          {copy.srcImage,
           copy.dstBuffer,
           {r.bufferOffset, r.bufferRowLength, r.bufferImageHeight, r.imageSubresource, r.imageOffset, r.imageExtent}});
    }
  }

  template <class Barriers>
  void noteBarriers(const Barriers& barriers) {
    for (const auto& each : proto::elements(barriers.pBufferMemoryBarriers, barriers.bufferMemoryBarrierCount)) {
      handovers.push_back(
          {VK_OBJECT_TYPE_BUFFER, proto::handleValue(each.buffer), each.srcQueueFamilyIndex, each.dstQueueFamilyIndex});
    }
    for (const auto& each : proto::elements(barriers.pImageMemoryBarriers, barriers.imageMemoryBarrierCount)) {
      handovers.push_back({VK_OBJECT_TYPE_IMAGE, proto::handleValue(each.image), each.srcQueueFamilyIndex,
                           each.dstQueueFamilyIndex, each.oldLayout, each.newLayout});
    }
  }

  static inline std::atomic<bool> followsBarriers_ = false;  // NOLINT(readability-identifier-naming)
  const std::atomic<bool>& shadersStoreByAddress_;
};

struct GpuWrites {
  MemoryRanges certain;
  // Ranges that shaders and the like may write anywhere in. The host may be using other parts of them meanwhile.
  MemoryRanges possible;
  // The same, where another thread may be writing at any time.
  MemoryRanges contested;
  std::vector<VkEvent> setEvents;
  std::vector<VkEvent> hostEvents;

  [[nodiscard]] bool uncertain() const { return !possible.empty() || !contested.empty(); }
};

// Visits each command buffer and then its secondaries, once each.
void forEachRecording(std::span<const VkCommandBuffer> commandBuffers,
                      const std::function<void(const CommandEffects&, uint64_t draws)>& visit);

GpuWrites findGpuWrites(FullCapture& full, std::span<const VkCommandBuffer> commandBuffers);

}  // namespace pushtrace::capture
