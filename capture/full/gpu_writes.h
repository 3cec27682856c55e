// Works out which host-visible memory a submitted command buffer may write.
#pragma once

#include <vector>

#include "capture/full/mapped_memory.h"

namespace pushtrace::capture {

class FullCapture;

struct GpuWrites {
  std::vector<MemoryRange> certain;
  // Ranges that shaders and the like may write anywhere in. The host may be using other parts of them meanwhile.
  std::vector<MemoryRange> possible;
  std::vector<VkEvent> setEvents;
  std::vector<VkEvent> hostEvents;
};

// Secondaries included.
void addGpuWrites(FullCapture& full, VkCommandBuffer commandBuffer, GpuWrites& writes);

// Sorts the ranges and joins those that touch.
void coalesce(std::vector<MemoryRange>& ranges);

}  // namespace pushtrace::capture
