// What the pre-flight decides, for the execution to follow. Objects go by their serial numbers.
#pragma once

#include "replay/portability/descriptor_plan.h"
#include "replay/portability/formats.h"
#include "replay/portability/offset_alignment.h"
#include "replay/portability/placement.h"
#include "replay/portability/ray_plan.h"

namespace pushtrace::replay::pixels {

struct TracePlan;

// For one captured device.
struct DevicePlan {
  TracePlan& trace;
  DeviceSupport support;
  FormatPlan formats;
  AlignmentPlan alignment;
  DescriptorPlan descriptors;
  RayPlan rays;
  bool hasSmallAddresses = false;
  bool emulatesPushDescriptors = false;
  bool bindsSparse = false;  // otherwise sparse resources are made fully resident

  // Judges the needs that have not been met since the last verdict, as those of new objects. An object that the device
  // cannot make does no harm until something uses it.
  void dropIfUnmet(std::span<Object* const> objects);
  // Judges them as those of a call that has to be made.
  void blockIfUnmet() {
    for (const Mismatch& each : support.takeUnmet()) support.log().add(each);
  }
};

struct TracePlan {
  std::map<uint64_t, DevicePlan> devices;
  std::unordered_set<uint64_t> dropped;       // the device cannot make them, and nothing uses them
  std::unordered_set<uint64_t> hostMemories;  // allocations that the program maps
  AliasFinder aliasFinder;                    // until the pre-flight ends
  AliasPlan aliases;
  bool usesAddresses = false;
  uint64_t frames = 0;
  std::vector<std::string> warnings;
};

inline void DevicePlan::dropIfUnmet(std::span<Object* const> objects) {
  if (!support.hasUnmet()) return;
  const std::vector<Mismatch> unmet = support.takeUnmet();
  for (Object* object : objects) {
    if (object == nullptr) continue;
    object->unmet = unmet;
    trace.dropped.insert(object->serial);
  }
  for (const Mismatch& each : unmet) {
    support.log().add(
        {Verdict::kDropped, each.kind, each.subject, each.detail + "; but no command uses the objects that do"});
  }
}

// In the pre-flight.
inline DevicePlan& planOf(const DecodedCall& decoded) { return *decoded.device->plan; }
inline DeviceSupport& supportOf(const DecodedCall& decoded) { return planOf(decoded).support; }

}  // namespace pushtrace::replay::pixels
