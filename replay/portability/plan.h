// What the pre-flight decides, for the replay to follow. Objects go by their serial numbers.
#pragma once

#include <map>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "replay/portability/aliasing.h"
#include "replay/portability/capabilities.h"
#include "replay/portability/offset_alignment.h"

namespace pushtrace::replay::pixels {

struct DevicePlan {
  Names extensions;
  Names features;
  std::map<VkFormat, VkFormat> substitutes;
  bool emulatesPushDescriptors = false;
};

struct Plan {
  std::map<uint64_t, DevicePlan> devices;
  std::unordered_set<uint64_t> dropped;       // the device cannot make them, and nothing uses them
  std::unordered_set<uint64_t> hostMemories;  // allocations that the program maps
  std::unordered_map<uint64_t, ShiftedCopies> shifts;
  AliasPlan aliases;
  bool usesAddresses = false;
  uint64_t frames = 0;
  std::vector<std::string> warnings;
};

}  // namespace pushtrace::replay::pixels
