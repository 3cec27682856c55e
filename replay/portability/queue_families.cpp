#include "replay/portability/queue_families.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <set>

namespace pushtrace::replay::pixels {
namespace {

VkQueueFlags abilitiesOf(const VkQueueFamilyProperties& family) {
  constexpr VkQueueFlags kShading = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
  const VkQueueFlags shading = family.queueFlags & kShading;
  return shading != 0 ? shading | VK_QUEUE_TRANSFER_BIT : family.queueFlags & VK_QUEUE_TRANSFER_BIT;
}

bool canStandIn(const VkQueueFamilyProperties& family, const VkQueueFamilyProperties& captured) {
  const auto grainOf = [](const VkQueueFamilyProperties& each) {
    const VkExtent3D grain = each.minImageTransferGranularity;
    return std::tuple(grain.width, grain.height, grain.depth);
  };
  return family.queueCount != 0 && abilitiesOf(family) != 0 && (abilitiesOf(captured) & ~abilitiesOf(family)) == 0 &&
         (family.timestampValidBits != 0 || captured.timestampValidBits == 0) &&
         (grainOf(family) == std::tuple(1U, 1U, 1U) || grainOf(family) == grainOf(captured));
}

// The family that can do least besides.
uint32_t closestFamily(const PhysicalDevice& device, const VkQueueFamilyProperties& captured) {
  uint32_t best = device.mainQueueFamily();
  const auto breadth = [&](uint32_t index) { return std::popcount(abilitiesOf(device.queueFamilies[index])); };
  for (uint32_t index = 0; index < device.queueFamilies.size(); ++index) {
    if (canStandIn(device.queueFamilies[index], captured) && breadth(index) < breadth(best)) best = index;
  }
  return best;
}

}  // namespace

void QueuePlan::finish(const PhysicalDevice& device, bool hasTimelines, MismatchLog& log) {
  map_.queues = {{device.mainQueueFamily(), 0}};
  std::map<uint32_t, uint32_t> taken;  // queues, by the device's family
  std::set<size_t> busy;
  std::set<uint32_t> busyFamilies;
  bool moved = false;
  for (const auto& [serial, capturedFamily] : used_) {
    const bool apart = hasTimelines && capturedFamily < captured_.size();
    const uint32_t family = apart ? closestFamily(device, captured_[capturedFamily]) : device.mainQueueFamily();
    const uint32_t available = hasTimelines ? std::max(device.queueFamilies[family].queueCount, 1U) : 1;
    const QueueMap::Queue queue{family, taken[family]++ % available};
    if (std::ranges::count(map_.queues, queue) == 0) map_.queues.push_back(queue);
    map_.byQueue[serial] = static_cast<size_t>(std::ranges::find(map_.queues, queue) - map_.queues.begin());
    map_.byFamily[capturedFamily] = family;
    busy.insert(map_.byQueue[serial]);
    busyFamilies.insert(family);
    moved = moved || family != capturedFamily;
  }
  for (const QueueMap::Queue& queue : map_.queues) {
    if (queue.index == 0) map_.families.push_back(queue.family);
  }
  const std::string where =
      fmt::format("{} {}", busyFamilies.size() > 1 ? "families" : "family", fmt::join(busyFamilies, ", "));
  if (busy.size() < used_.size()) {
    log.adapt("queue", "queues",
              fmt::format("the program's {} are folded onto {} of {}", used_.size(), busy.size(), where));
  } else if (moved) {
    log.adapt("queue", "queues", "the program's are taken from " + where);
  }
}

}  // namespace pushtrace::replay::pixels
