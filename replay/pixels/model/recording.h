#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "proto/codec/footprint.h"
#include "replay/pixels/model/objects.h"

namespace pushtrace::replay::pixels {

// A copy into memory that the host maps.
struct ReadbackSource {
  const uint8_t* bytes;
  proto::CopyFootprint footprint;
};

// What a command buffer holds from one vkBeginCommandBuffer to the next. Submits and primaries own the recording, not
// the command buffer, so resetting or freeing that takes nothing from them.
struct Recording {
  uint64_t stamp = 0;
  bool secondary = false;
  bool ended = false;
  uint32_t family = 0;
  uint32_t depth = 0;                      // of the secondaries below it
  uint64_t draws = 0;                      // those of secondaries too
  uint64_t executions = 0;                 // of secondaries, nested ones too
  uint64_t indexCount = 0;                 // of the bound index buffer
  std::optional<VkExtent2D> renderExtent;  // of the latest render pass that it began
  uint32_t renderLayers = 0;
  size_t subpassesLeft = 0;
  std::vector<std::shared_ptr<Object>> used;
  std::vector<std::shared_ptr<Recording>> secondaries;
  // Push descriptors, by bind point and set number.
  std::map<std::pair<VkPipelineBindPoint, uint32_t>, DescriptorSet> pushedSets;

  // The rest is for the replay pass.
  uint64_t alteredDraws = 0;
  std::vector<Event*> hostEvents;  // it waits for the host to set these
  std::vector<ReadbackSource> readbacks;
  std::vector<std::shared_ptr<void>> leases;    // descriptor sets and layouts of the replayer's own
  std::shared_ptr<VkCommandBuffer_T> commands;  // last, so that it is reset before what it uses goes
};

}  // namespace pushtrace::replay::pixels
