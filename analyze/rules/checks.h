// The rules, by family. Those about draws run as each draw executes; the others run once, at the end of the trace,
// when every object has its name.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "analyze/rules/evidence.h"
#include "analyze/rules/findings.h"
#include "analyze/rules/usage.h"
#include "analyze/simulator/hazards.h"

namespace pushtrace::analyze {

// The size that a program should fit, whatever the captured device offers.
struct PortableLimit {
  uint64_t bytes = 0;
  std::string title;  // "Vulkan 1.3"
  bool asked = false;
};

struct Context {
  const Model& model;
  const Usage& usage;
  Findings& findings;
  const IntervalSet& frames;
  std::optional<PortableLimit> askedLimit;

  [[nodiscard]] PortableLimit portableLimit(const Device& device) const;
};

// A draw, and the hazards of each of its pipeline's readers.
struct JudgedDraw {
  const Draw& draw;
  std::vector<Hazards> hazards;

  [[nodiscard]] Evidence evidence(ByteSet Hazards::*kind) const {
    Evidence evidence;
    for (size_t i = 0; i < hazards.size(); ++i) evidence.add(*draw.pipeline->readers[i], hazards[i].*kind);
    return evidence;
  }
};

// size_limits.cpp: size-limit, portable-limit
void checkSizeLimits(const Context& context);

// ranges.cpp: bad-range, range-mismatch
void checkRanges(const Context& context);

// shaders.cpp: bad-shader, block-outside-range
void checkShaders(const Context& context);

// pushes.cpp: bad-push, push-outside-range, overlap-missing-stage, and the pushes of size-limit and bad-range
void checkPushes(const Context& context);

// overlap.cpp: overlap-alias, overlap-clobber
void checkAliases(const Context& context);
void checkClobber(const JudgedDraw& judged, Findings& findings);

// undefined.cpp: undefined-read
void checkUndefined(const JudgedDraw& judged, Findings& findings);

// stale.cpp: stale-layout, stale-leftover
void checkStale(const JudgedDraw& judged, Findings& findings);

// padding.cpp: padding-mismatch
void checkPadding(const Draw& draw, const Shader& shader, Findings& findings);
inline bool hasPadding(const Shader& shader) {
  return shader.reflection->packedSize < shader.reflection->extent.size();
}

// waste.cpp: redundant-push, dead-push, unread-bytes
void checkWaste(const Context& context);

}  // namespace pushtrace::analyze
