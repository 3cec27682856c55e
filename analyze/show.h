// The bytes and decoded members that each stage gets at chosen draws.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "analyze/report/origin.h"
#include "analyze/simulator/hazards.h"
#include "analyze/simulator/simulator.h"

namespace pushtrace::analyze {

// Bytes with one history.
struct Writer {
  Interval bytes;
  std::optional<uint64_t> push;  // the one that wrote them; none if they are undefined or generated
  uint64_t drawsAgo = 0;         // 0: pushed since the draw before
  bool generated = false;        // set by generated commands, value unknown
  std::string undefined;         // why; empty if they are defined
  Origin origin;
};

// A scalar, vector or matrix of the block.
struct MemberSnapshot {
  std::string name;  // "lights[1].power"
  std::string type;
  Interval bytes;
  std::string value;        // "4.0", "(1.0, ?, 0.5)"; a matrix column by column
  const char* read = "no";  // "yes", "partly", "possibly" or "no"
  std::string serves;       // the bindings that are mapped to it: "set 0, binding 1"
  std::string pointsTo;     // `buffer "vertices" + 16`, if it is an address in one
  std::vector<Writer> writers;
};

struct StageSnapshot {
  VkShaderStageFlags stage = 0;
  std::string shader;   // its debug name, or its entry point's
  std::string unknown;  // why its members and reads are not known; empty if they are
  Interval range;       // of push data: up to the last byte that is pushed or declared
  bool pushData = false;
  uint32_t nvBank = 0;
  // Two characters a byte, from byte 0 to the end of the range: ?? is undefined, xx is set to an unknown value.
  std::string hex;
  std::vector<Writer> writers;  // of the same bytes, without gaps
  std::vector<MemberSnapshot> members;
  ByteSet reads;
  Hazards hazards;
};

struct Snapshot {
  uint64_t draw = 0;
  uint64_t frame = 0;
  std::string command;   // "vkCmdDraw"
  std::string pipeline;  // `pipeline "tonemap"`; empty, like `stages`, if it is not known
  std::string label;
  uint64_t deviceLimit = 0;
  Origin origin;
  std::vector<StageSnapshot> stages;  // one for each shader
  std::string about;                  // what tells its pipeline, if that has no name
};

// A draw is chosen if it is in both sets.
struct Selection {
  IntervalSet draws = kEverything;
  IntervalSet frames = kEverything;
  bool mayBeEmpty = false;
};

struct ShowResult {
  uint64_t shown = 0;
  std::vector<std::string> warnings;
};

// Calls `take` for each chosen draw, in order. It reads no further than the last of them, and skips what lies between
// them cheaply. Throws Error, saying what the trace holds, if no draw is chosen.
ShowResult show(const std::filesystem::path& trace, const Selection& selection,
                const std::function<void(const Snapshot&)>& take, const Progress& progress = {});

}  // namespace pushtrace::analyze
