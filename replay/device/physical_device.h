// What a device on this machine is and offers, and the user's choice among several.
#pragma once

#include <volk.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace::replay {

struct PhysicalDevice {
  VkPhysicalDevice handle = VK_NULL_HANDLE;
  uint32_t index = 0;  // in the loader's order; what --device INDEX means
  std::string name;
  std::string driver;       // name and version in the driver's own words; empty if it gives none
  uint32_t apiVersion = 0;  // what may be used: the lower of the device's and the instance's
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  std::vector<VkQueueFamilyProperties> queueFamilies;
  std::vector<std::string> extensions;  // sorted

  [[nodiscard]] bool hasExtension(std::string_view extension) const;
  // The first memory type among `typeBits` that has all of `flags`.
  [[nodiscard]] std::optional<uint32_t> findMemoryType(uint32_t typeBits, VkMemoryPropertyFlags flags) const;
  // The first family with graphics and compute; failing that, the first with compute.
  [[nodiscard]] uint32_t mainQueueFamily() const;
  [[nodiscard]] bool mainQueueHas(VkQueueFlags flags) const {
    return (queueFamilies.at(mainQueueFamily()).queueFlags & flags) == flags;
  }
};

PhysicalDevice describeDevice(VkPhysicalDevice handle, uint32_t index, uint32_t instanceVersion);

// `choice` is an index, or part of a device's or its driver's name in any case. Empty picks a discrete GPU before an
// integrated one, and that before any other. Throws Error, listing the devices, if none fits.
const PhysicalDevice& chooseDevice(std::span<const PhysicalDevice> devices, std::string_view choice);

std::string versionText(uint32_t apiVersion);           // "1.3.230"
const char* deviceTypeName(VkPhysicalDeviceType type);  // "discrete", "integrated", "virtual", "cpu" or "other"

}  // namespace pushtrace::replay
