#include "replay/portability/memory_types.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

namespace pushtrace::replay::pixels {
namespace {

constexpr VkMemoryPropertyFlags kMappable = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
// Types with any other flag need a feature or a special kind of resource.
constexpr VkMemoryPropertyFlags kOrdinary =
    kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;

int score(VkMemoryPropertyFlags flags, bool forHost) {
  const auto has = [&](VkMemoryPropertyFlags flag) { return (flags & flag) != 0 ? 1 : 0; };
  // Replay reads host memory back, which is slow unless it is cached; and mappable device memory is scarce.
  if (forHost) return 2 * has(VK_MEMORY_PROPERTY_HOST_CACHED_BIT) - has(VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  return 2 * has(VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) - has(VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT);
}

}  // namespace

bool isMappable(const VkMemoryType& type) { return (type.propertyFlags & kMappable) == kMappable; }

std::vector<uint32_t> rankMemoryTypes(const VkPhysicalDeviceMemoryProperties& device, uint32_t typeBits, bool forHost) {
  std::vector<uint32_t> ranked;
  for (uint32_t index = 0; index < device.memoryTypeCount; ++index) {
    const VkMemoryType& type = device.memoryTypes[index];
    const bool allowed = (typeBits >> index & 1U) != 0 && (type.propertyFlags & ~kOrdinary) == 0;
    if (allowed && (!forHost || isMappable(type))) ranked.push_back(index);
  }
  std::ranges::stable_sort(ranked, std::greater(),
                           [&](uint32_t index) { return score(device.memoryTypes[index].propertyFlags, forHost); });
  return ranked;
}

void reportMemoryTypes(const VkPhysicalDeviceMemoryProperties& captured, const VkPhysicalDeviceMemoryProperties& device,
                       MismatchLog& log) {
  if (std::ranges::equal(std::span(captured.memoryTypes, captured.memoryTypeCount),
                         std::span(device.memoryTypes, device.memoryTypeCount), {}, &VkMemoryType::propertyFlags,
                         &VkMemoryType::propertyFlags)) {
    return;
  }
  log.adapt("memory", "memory types",
            fmt::format("the device's {} differ from the captured {}, so each resource gets one by its flags",
                        device.memoryTypeCount, captured.memoryTypeCount));
}

}  // namespace pushtrace::replay::pixels
