// Memory types are chosen by their flags. The captured index means nothing on another device.
#pragma once

#include <volk.h>

#include <vector>

#include "replay/portability/mismatch_log.h"

namespace pushtrace::replay::pixels {

// The usable types among `typeBits`, best first. What the host uses is coherent, so replay never flushes; the rest
// is device-local where that can be had.
std::vector<uint32_t> rankMemoryTypes(const VkPhysicalDeviceMemoryProperties& device, uint32_t typeBits, bool forHost);

bool isMappable(const VkMemoryType& type);

void reportMemoryTypes(const VkPhysicalDeviceMemoryProperties& captured, const VkPhysicalDeviceMemoryProperties& device,
                       MismatchLog& log);

}  // namespace pushtrace::replay::pixels
