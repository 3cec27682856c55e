// disturbed-set.
#include <fmt/core.h>

#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

void reportSet(const Draw& draw, size_t number, const BoundSet& set, Findings& findings) {
  const Layout& own = *draw.pipeline->layout;
  const bool boundWrongly = set.layout != &own;
  const Layout& other = boundWrongly ? *set.layout : *set.disturbedBy;
  const Hash cause = causeOf(&own).add(causeOf(&other).value()).add(number);
  if (findings.repeat(Rule::kDisturbedSet, Severity::kError, cause)) return;

  Finding finding{.rule = Rule::kDisturbedSet, .severity = Severity::kError, .count = 1, .first = placeOf(draw)};
  finding.message = fmt::format("descriptor set {} was {} through a layout with other push-constant ranges", number,
                                boundWrongly ? "bound" : "disturbed by a later bind");
  finding.vuid = fmt::format("VUID-{}-None-08600", proto::findCall(draw.call)->name);
  for (const Shader& shader : draw.pipeline->shaders)
    finding.stages |= shader.reflection->usedSets >> number & 1U ? shader.stage : 0;
  finding.details = {"that bind has " + layoutTitle(other), "the draw has " + layoutTitle(own),
                     "layouts whose ranges differ are incompatible for every set, even if their set layouts are equal"};
  finding.fix =
      fmt::format("bind set {} again through the draw's layout, or give both layouts the same ranges", number);
  findings.add(std::move(finding), cause);
}

// A set that was never bound is the validation layer's business: push constants play no part in it.
class SetWatcher final : public Watcher {
 public:
  void onDraw(const Draw& draw, Findings& findings) override {
    const std::span<const BoundSet> sets = draw.state->bindings().sets(draw.bindPoint);
    for (size_t number = 0; number < sets.size(); ++number) {
      const BoundSet& set = sets[number];
      if (!set.layout || (draw.pipeline->usedSets >> number & 1U) == 0) continue;
      if (set.layout != draw.pipeline->layout || set.disturbedBy) reportSet(draw, number, set, findings);
    }
  }
};

void watchSets(const Pipeline& pipeline, Watchers& watchers) {
  if (pipeline.usedSets != 0 && pipeline.layout && pipeline.hasOneLayout())
    watchers.push_back(std::make_unique<SetWatcher>());
}

}  // namespace

const Check kSetCheck{.watch = watchSets};

}  // namespace pushtrace::analyze
