#include "replay/portability/queue_families.h"

#include <fmt/core.h>

#include "proto/codec/structs.h"

namespace pushtrace::replay::pixels {

void reportQueues(const VkDeviceCreateInfo& info, const PhysicalDevice& device, MismatchLog& log) {
  const uint32_t family = device.mainQueueFamily();
  uint64_t queues = 0;
  bool moved = false;
  for (const auto& request : proto::elements(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
    queues += request.queueCount;
    moved = moved || request.queueFamilyIndex != family;
  }
  if (queues > 1) {
    log.adapt("queue", "queues", fmt::format("the program's {} are folded onto one of family {}", queues, family));
  } else if (moved) {
    log.adapt("queue", "queues", fmt::format("the program's queue is taken from family {}", family));
  }
}

}  // namespace pushtrace::replay::pixels
