// What a trace holds, without any verdict.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "analyze/simulator/simulator.h"

namespace pushtrace::analyze {

struct Summary {
  std::string trace;  // its path
  uint64_t fileBytes = 0;
  TraceStatus status;
  TraceFacts facts;
  std::vector<Device> devices;
  IntervalSet heldFrames;  // with the last, if it has draws and no present
  // Executed, of what it holds.
  uint64_t frames = 0;
  bool openFrame = false;  // there is one more, which no present ends
  uint64_t draws = 0;
  uint64_t pushes = 0;
  // Created.
  uint64_t layouts = 0;
  uint64_t pipelines = 0;
  uint64_t shaderObjects = 0;
};

// "30 frames", or of a trimmed trace "frames 10-19".
std::string heldFramesText(const Model& model);

Summary summarize(const std::filesystem::path& trace, const Progress& progress = {});

}  // namespace pushtrace::analyze
