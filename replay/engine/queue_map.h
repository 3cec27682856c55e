// Which of the replay device's queues does the work of each of the program's.
#pragma once

#include <volk.h>

#include <map>
#include <vector>

namespace pushtrace::replay::pixels {

struct QueueMap {
  struct Queue {
    uint32_t family;
    uint32_t index;

    auto operator<=>(const Queue&) const = default;
  };

  std::vector<Queue> queues;              // the first is of the main family, and also does the replayer's own work
  std::vector<uint32_t> families;         // of those, each once
  std::map<uint64_t, size_t> byQueue;     // from a captured queue's serial number into `queues`
  std::map<uint32_t, uint32_t> byFamily;  // from a captured family

  // What was never submitted to has no entry.
  [[nodiscard]] size_t queueFor(uint64_t serial) const {
    const auto found = byQueue.find(serial);
    return found != byQueue.end() ? found->second : 0;
  }
  [[nodiscard]] uint32_t familyFor(uint32_t captured) const {
    const auto found = byFamily.find(captured);
    return found != byFamily.end() ? found->second : queues.front().family;
  }

  // Every family may use every buffer and image, so that no ownership has to be transferred.
  void share(auto& createInfo) const {
    const bool several = families.size() > 1;
    createInfo.sharingMode = several ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE;
    createInfo.queueFamilyIndexCount = several ? static_cast<uint32_t>(families.size()) : 0;
    createInfo.pQueueFamilyIndices = several ? families.data() : nullptr;
  }
};

}  // namespace pushtrace::replay::pixels
