// The count of what the probe leaves out, and why.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "replay/probe/capabilities.h"
#include "replay/probe/probe.h"

namespace pushtrace::replay::probing {

// In the order of the table in skips.cpp.
enum class Reason : uint8_t {
  kSizeLimit,
  kInvalidLayout,
  kInvalidCall,
  kUnknownShaders,
  kStage,
  kShaderObjects,
  kDescriptorHeaps,
  kPushDataLimit,
  kBanks,
  kUnpushedData,
  kOtherWorld,
  kMultiview,
  kNestedSecondary,
  kMixedSecondary,
  kUndefinedRead,
  kRayTracing,
  kGeneratedCommands,
  kInheritedState,
  kPushNotSent,
  kTooLong,
  kNotExecuted,
};

struct Skip {
  Reason reason = Reason::kInvalidCall;
  uint64_t detail = 0;  // the two limits: where the bytes end; kStage: the stages

  auto operator<=>(const Skip&) const = default;  // NOLINT(modernize-use-nullptr): its 0 is no pointer
};

// kShader is one stage of a draw that was sent.
enum class Skipped : uint8_t { kDraw, kShader, kPush, kBind };

class Skips {
 public:
  void add(Skipped what, Skip why, uint64_t draw);
  [[nodiscard]] std::vector<ProbeSkip> list(const Capabilities& device) const;
  // The highest range end among the draws left out for kSizeLimit, or 0.
  [[nodiscard]] uint64_t bytesNeeded() const;

 private:
  struct Tally {
    uint64_t count = 0;
    uint64_t firstDraw = 0;
  };

  std::map<std::pair<Skip, Skipped>, Tally> tallies_;
};

}  // namespace pushtrace::replay::probing
