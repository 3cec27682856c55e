// Queues. Each that the program submits to gets one of its own, as far as the device has them. All families share
// all resources, so nothing is ever owned by another family.
#pragma once

#include "replay/device/instance.h"
#include "replay/engine/mismatch.h"
#include "replay/engine/queue_map.h"

namespace pushtrace::replay::pixels {

class QueuePlan {
 public:
  void describeCaptured(std::span<const VkQueueFamilyProperties> families) {
    captured_.assign(families.begin(), families.end());
  }
  void noteQueue(uint64_t serial, uint32_t family) { families_[serial] = family; }
  void noteSubmit(uint64_t queue) { used_[queue] = families_[queue]; }
  // Queues wait for one another through timeline semaphores. Without those, all are folded onto one.
  void finish(const PhysicalDevice& device, bool hasTimelines, MismatchLog& log);

  [[nodiscard]] const QueueMap& map() const { return map_; }

 private:
  std::vector<VkQueueFamilyProperties> captured_;
  std::map<uint64_t, uint32_t> families_;  // by a queue's serial number
  std::map<uint64_t, uint32_t> used_;      // likewise
  QueueMap map_;
};

// Makes one half of an ownership transfer an ordinary barrier. Both halves name the layout change, which must happen
// once: in the release, or in the acquire if the release was outside the program.
template <class Barrier>
void foldTransfer(Barrier& barrier, uint32_t recordingFamily) {
  const uint32_t source = barrier.srcQueueFamilyIndex;
  const uint32_t target = barrier.dstQueueFamilyIndex;
  barrier.srcQueueFamilyIndex = barrier.dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED;
  if (source == target || source == VK_QUEUE_FAMILY_IGNORED || target == VK_QUEUE_FAMILY_IGNORED) return;
  if (source == recordingFamily) {
    barrier.dstAccessMask = 0;
    return;
  }
  barrier.srcAccessMask = 0;
  if constexpr (requires { barrier.oldLayout; }) {
    if (source != VK_QUEUE_FAMILY_EXTERNAL && source != VK_QUEUE_FAMILY_FOREIGN_EXT)
      barrier.oldLayout = barrier.newLayout;
  }
}

}  // namespace pushtrace::replay::pixels
