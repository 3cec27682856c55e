// Works out which host-visible memory submitted command buffers may write.
#pragma once

#include <vector>

#include "capture/full/mapped_memory.h"

namespace pushtrace::capture {

class FullCapture;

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
