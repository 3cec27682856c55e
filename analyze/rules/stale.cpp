// stale-layout and stale-leftover.
#include <fmt/core.h>

#include <algorithm>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

void reportIncompatible(const Draw& draw, const Evidence& evidence, Findings& findings) {
  const Shader& first = evidence.firstShader();
  const Layout* pushedWith = runAt(draw.state->bank(first), evidence.firstOffset()).write->call->layout;
  const Hash cause = evidence.cause().add(causeOf(pushedWith).value());
  if (findings.repeat(Rule::kStaleLayout, Severity::kError, cause)) return;

  const auto explain = [&](const Shader& shader, const Leaf& /*leaf*/, uint64_t offset) -> std::vector<std::string> {
    const Write& write = *runAt(draw.state->bank(shader), offset).write;
    return {fmt::format("written by {} through {}", pushText(write), layoutTitle(*write.call->layout))};
  };
  Finding finding = evidence.atDraw(draw, Rule::kStaleLayout, Severity::kError, explain);
  finding.message =
      fmt::format("{} {} pushed through an incompatible layout", subjectOf(finding), agreeing(finding, "was", "were"));
  finding.vuid = unsetValueVuid(draw);
  finding.details.push_back("the draw has " + layoutTitle(*first.layout));
  finding.fix = fmt::format("push {} again through the draw's layout, or give both layouts the same ranges",
                            validPushes(*first.layout, evidence.bytes()));
  findings.add(std::move(finding), cause);
}

void checkLatestPush(const Draw& draw, Findings& findings) {
  const std::optional<LatestPush> latest = incompatibleLatestPush(draw);
  if (!latest) return;
  const PushCall& call = *latest->call;
  const Layout& layout = *draw.pipeline->layout;
  const Hash cause = causeOf(call).add(causeOf(&layout).value());
  if (findings.repeat(Rule::kStaleLayout, Severity::kWarning, cause)) return;

  Finding finding{.rule = Rule::kStaleLayout, .severity = Severity::kWarning, .count = 1, .first = placeOf(draw)};
  finding.first.site = latest->site;
  finding.stages = call.range.stages & draw.pipeline->stages;
  finding.bytes = call.range.bytes();
  finding.message =
      fmt::format("the latest push for {} went through an incompatible layout", stagesText(finding.stages));
  finding.details = {
      fmt::format("push {} wrote bytes {} through {}", latest->push, toText(finding.bytes), layoutTitle(*call.layout)),
      "the draw has " + layoutTitle(layout),
      "every byte that it reads was pushed rightly, but by one reading of the specification only the latest push "
      "counts",
  };
  finding.fix = "make the last push before the draw through the draw's layout, or give both layouts the same ranges";
  finding.map = rangeRows(layout);
  findings.add(std::move(finding), cause);
}

void checkLeftover(const Draw& draw, const Evidence& evidence, Findings& findings) {
  if (evidence.empty() || findings.repeat(Rule::kStaleLeftover, Severity::kWarning, evidence.cause())) return;
  const auto explain = [&](const Shader& shader, const Leaf& leaf, uint64_t offset) -> std::vector<std::string> {
    const Bank& bank = draw.state->bank(shader);
    const Write& write = *runAt(bank, offset).write;
    const Reader& reader = *firstReader(write, offset);
    const Leaf* earlier = leafAt(*reader.shader->reflection, offset);
    if (!earlier) return {};
    return {fmt::format("written by {}, and read at draw {} ({}) as {} {} = {}", pushText(write), reader.draw,
                        reader.pipeline->title(), earlier->type, earlier->name, valueText(*earlier, write)),
            "read here as " + valueText(leaf, bank)};
  };
  Finding finding = evidence.atDraw(draw, Rule::kStaleLeftover, Severity::kWarning, explain);
  finding.message = fmt::format("{} {} what an earlier draw read as another member", subjectOf(finding),
                                agreeing(finding, "holds", "hold"));
  finding.fix = fmt::format("push {} before this draw, or declare these bytes alike in both shaders",
                            validPushes(*evidence.firstShader().layout, evidence.bytes()));
  finding.symptoms = {{Rule::kSuspectValue, Rule::kBadAddress}, wholeWords(evidence.bytes()), true};
  findings.add(std::move(finding), evidence.cause());
}

void checkStale(const JudgedDraw& judged, Findings& findings) {
  const Draw& draw = judged.draw;
  checkLeftover(draw, judged.evidence(&Hazards::leftover), findings);

  // No layout suits shader objects that disagree, and range-mismatch says so.
  if (!draw.pipeline->hasOneLayout()) return;

  const Evidence incompatible = judged.evidence(&Hazards::incompatible);
  const auto fine = [](const Hazards& hazards) { return hazards.undefined.empty() && hazards.contested.empty(); };
  if (!incompatible.empty()) {
    reportIncompatible(draw, incompatible, findings);
  } else if (std::ranges::all_of(judged.hazards, fine)) {
    checkLatestPush(draw, findings);
  }
}

}  // namespace

const Check kStaleCheck{.atHazards = checkStale};

}  // namespace pushtrace::analyze
