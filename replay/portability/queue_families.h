// Queues. All of a program's are folded onto one that can do everything, so nothing is ever owned by another family.
#pragma once

#include <volk.h>

namespace pushtrace::replay::pixels {

void foldSharing(auto& createInfo) {
  createInfo.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
  createInfo.queueFamilyIndexCount = 0;
  createInfo.pQueueFamilyIndices = nullptr;
}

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
