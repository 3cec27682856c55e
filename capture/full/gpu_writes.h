// Works out which host-visible memory submitted command buffers may write.
#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "capture/full/descriptors.h"
#include "capture/full/mapped_memory.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class FullCapture;

// What a recording may write, noted by handle while it is recorded and looked up only when it is submitted.
// The lists keep their memory from one recording to the next.
class CommandEffects {
 public:
  // A change to what the shaders of one bind point are, or reach.
  struct Binding {
    enum class Kind : uint8_t { kPipeline, kShader, kSet, kPushedDescriptor };

    Kind kind;
    bool compute;
    uint32_t slot;    // a shader's stage, or a set's number
    uint64_t handle;  // or the index in `pushedDescriptors`
    uint64_t drawsBefore;
    uint32_t firstOffset = 0;  // in `dynamicOffsets`
    uint32_t offsetCount = 0;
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

  template <class Args>
  [[nodiscard]] bool wants(const Args& /*command*/) const {
    using namespace proto::args;
    const bool push = std::is_same_v<Args, CmdPushConstants> || std::is_same_v<Args, CmdPushConstants2>;
    return !push || shadersStoreByAddress_.load(std::memory_order_relaxed);
  }

  void note(const proto::args::CmdBindPipeline& command, uint64_t draws);
  void note(const proto::args::CmdBindShadersEXT& command, uint64_t draws);
  void note(const proto::args::CmdBindDescriptorSets& command, uint64_t draws);
  void note(const proto::args::CmdBindDescriptorSets2& command, uint64_t draws);
  void note(const proto::args::CmdPushDescriptorSet& command, uint64_t draws);
  void note(const proto::args::CmdPushDescriptorSet2& command, uint64_t draws);

  void note(const proto::args::CmdPushConstants& command);
  void note(const proto::args::CmdPushConstants2& command);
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
  std::vector<Binding> bindings;
  std::vector<uint32_t> dynamicOffsets;
  std::vector<PushedDescriptor> pushedDescriptors;
  std::vector<VkDeviceAddress> pushedWords;  // any of them may be an address

  std::vector<VkCommandBuffer> secondaries;
  std::vector<VkEvent> setEvents;
  std::vector<VkEvent> hostEvents;  // waited for, and perhaps set by the host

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

  const std::atomic<bool>& shadersStoreByAddress_;
  std::array<uint8_t, 256> pushed_{};  // an address may come as two pushes
};

struct GpuWrites {
  MemoryRanges certain;
  // Ranges that shaders and the like may write anywhere in. The host may be using other parts of them meanwhile.
  MemoryRanges possible;
  // Buffers that a loaded address may lead to, and that another thread may be filling at any time.
  MemoryRanges contested;
  std::vector<VkEvent> setEvents;
  std::vector<VkEvent> hostEvents;

  [[nodiscard]] bool uncertain() const { return !possible.empty() || !contested.empty(); }
};

// Secondaries included.
GpuWrites findGpuWrites(FullCapture& full, std::vector<VkCommandBuffer> commandBuffers);

}  // namespace pushtrace::capture
