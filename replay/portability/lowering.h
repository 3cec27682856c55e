// What replay does with plainer means on a device that lacks it. replay/calls/lowered_calls.h does the work.
#pragma once

#include <unordered_set>

#include "common/spirv/workgroups.h"
#include "replay/engine/decoded_call.h"

namespace pushtrace::replay::pixels {

// A dynamic state that can be made part of the pipeline instead.
struct BakeableState {
  VkDynamicState state;
  proto::CallId command;
  const char* feature;
  const char* neededIfSet = nullptr;  // the feature that any value but 0 needs
};

std::span<const BakeableState> bakeableStates();

// Each workgroup becomes several of a smaller size.
struct WorkgroupSplit {
  spirv::WorkgroupSize size;
  spirv::WorkgroupSize parts;
};

// None unless the stage's workgroups are too large for the device, and smaller ones would do the same.
std::optional<WorkgroupSplit> findSplit(const VkPipelineShaderStageCreateInfo& stage,
                                        const VkPhysicalDeviceLimits& limits);

struct Lowering {
  uint32_t bakedStates = 0;                             // a bit for each of bakeableStates()
  bool multiDraws = false;                              // as single draws
  bool nullBuffers = false;                             // as a buffer of zeros
  std::unordered_map<uint64_t, WorkgroupSplit> splits;  // by pipeline
  std::unordered_set<uint64_t> splitModules;

  bool readsDrawIndex = false;  // any shader does, and single draws would all have 0

  [[nodiscard]] bool any() const { return bakedStates != 0 || multiDraws || nullBuffers || !splits.empty(); }
};

}  // namespace pushtrace::replay::pixels
