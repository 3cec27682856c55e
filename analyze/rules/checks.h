// What a rule is given, and the three moments at which it can look.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "analyze/rules/evidence.h"
#include "analyze/rules/findings.h"
#include "analyze/rules/fixes.h"
#include "analyze/rules/usage.h"
#include "analyze/simulator/hazards.h"

namespace pushtrace::analyze {

// The size that a program should fit, whatever the captured device offers.
struct PortableLimit {
  uint64_t bytes = 0;
  std::string title;  // "Vulkan 1.3"
  bool asked = false;
};

// The whole trace, once it has been simulated.
struct Context {
  const Model& model;
  const Usage& usage;
  Findings& findings;
  const IntervalSet& frames;
  std::optional<PortableLimit> askedLimit;
  std::vector<const Reflection*> blocks;  // one of each that differs in layout or names

  [[nodiscard]] PortableLimit portableLimit(const Layout& layout) const;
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

// Looks at every draw of one pipeline. What does not change from draw to draw belongs in its constructor.
class Watcher {
 public:
  virtual ~Watcher() = default;
  virtual void onDraw(const Draw& draw, Findings& findings) = 0;
  virtual void atEnd(const Context& /*context*/) {}
};

using Watchers = std::vector<std::unique_ptr<Watcher>>;

// Finds the faults of one rule, or of a few that share their reasoning. It sets the members that it needs.
struct Check {
  // For faults of objects and calls. By now every object has its debug name.
  void (*atEnd)(const Context& context) = nullptr;
  // At the few draws that may have one of the hazards in simulator/hazards.h.
  void (*atHazards)(const JudgedDraw& judged, Findings& findings) = nullptr;
  // At a pipeline's first draw. It adds a Watcher only if the pipeline can have the fault, so most draws cost nothing.
  void (*watch)(const Pipeline& pipeline, Watchers& watchers) = nullptr;
};

#define PUSHTRACE_DECLARE(rule, name, severity, check, summary) extern const Check check;
PUSHTRACE_RULES(PUSHTRACE_DECLARE)  // NOLINT(readability-redundant-declaration): rules may share a check
#undef PUSHTRACE_DECLARE

const Check& checkOf(Rule rule);

// What the trace did not let the checks judge, so that silence is never taken for a clean result.
std::vector<Unjudged> findUnjudged(const Context& context);

}  // namespace pushtrace::analyze
