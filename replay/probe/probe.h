// The probe: what does this driver hand each shader, given the trace's pushes, binds and draws?
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "replay/device/instance.h"

namespace pushtrace::analyze {
struct Report;
}

namespace pushtrace::replay {

struct ProbeOptions {
  std::string device;  // as for chooseDevice
  InstanceOptions instance;
  uint32_t timeoutSeconds = 300;           // for each wait on the device
  std::function<void(double)> onProgress;  // from 0 to 1
  uint32_t newestVulkan = UINT32_MAX;      // a newer device is used as if it had this version
};

// One stage of one draw that got other bytes than the per-stage rules promise.
struct ProbeMismatch {
  struct Interval {
    uint32_t begin = 0;
    uint32_t end = 0;
  };

  uint64_t draw = 0;
  uint64_t frame = 0;
  std::string stage;
  std::string pipeline;  // its debug name, from the trace; may be empty
  std::vector<Interval> bytes;
  std::vector<std::string> members;  // from the trace
  std::vector<uint8_t> expected;     // the bytes of those intervals, back to back
  std::vector<uint8_t> observed;
};

// The mismatches of one shader that may well have one cause.
struct MismatchGroup {
  // The pipeline's index, the stage, the push call that competes for the bytes if any, and whether a rule may fire.
  using Key = std::tuple<uint32_t, VkShaderStageFlags, uint32_t, bool>;

  ProbeMismatch first;  // with only the bytes of this cause
  VkShaderStageFlags stage = 0;
  bool contested = false;  // a driver with one bank for all stages holds other values there
  uint64_t draws = 0;
};

// Calls or stages that were not sent to the driver, or not compared, for one reason.
struct ProbeSkip {
  std::string reason;  // a fixed word, for scripts: see docs/probe.md
  std::string what;    // "draw", "push", "bind", or "shader" for one stage of a draw that was sent
  std::string message;
  uint64_t count = 0;
  uint64_t firstDraw = 0;  // the draw itself, or the next one after a call that is no draw
};

struct ProbeResult {
  static constexpr size_t kMaxListedMismatches = 1000;
  static constexpr size_t kMaxGroups = 100'000;

  std::string device;
  uint64_t draws = 0;        // in the trace
  uint64_t probedDraws = 0;  // sent to the driver
  uint64_t comparedBytes = 0;
  uint64_t mismatchCount = 0;  // may be more than are listed
  uint64_t validationErrors = 0;
  std::vector<ProbeMismatch> mismatches;
  std::map<MismatchGroup::Key, MismatchGroup> groups;  // of all mismatches, listed or not
  std::vector<ProbeSkip> skipped;
  std::vector<std::string> warnings;  // about the trace, for standard error

  // Exit code 1.
  [[nodiscard]] bool failed() const { return mismatchCount > 0 || validationErrors > 0; }
};

// Throws Error if the trace or the device is unusable, or the device's push-constant limit leaves nothing to probe.
ProbeResult probe(const std::filesystem::path& trace, const ProbeOptions& options);

// Both end in a newline. `causes` comes from explain().
std::string probeText(const ProbeResult& result, const analyze::Report& causes, bool color);
std::string probeJson(const ProbeResult& result, const analyze::Report* causes = nullptr);

// "llvmpipe: probed 3 of 3 draws, ...", and a line for each kind of skip.
std::string closingText(const ProbeResult& result);
std::string skipText(const ProbeSkip& skip);

}  // namespace pushtrace::replay
