// overlap-clobber.
#include <fmt/core.h>

#include <algorithm>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

// Two candidate values, in columns.
std::vector<std::string> candidates(const Leaf& leaf, const Write& first, const char* firstNote, const Write& second,
                                    const char* secondNote) {
  const auto writer = [](const Write& write) {
    return fmt::format("pushed for {} by {}", stagesText(write.call->range.stages), pushText(write));
  };
  const size_t writerWidth = std::max(writer(first).size(), writer(second).size());
  const size_t valueWidth = std::max(valueText(leaf, first).size(), valueText(leaf, second).size());
  const auto line = [&](const Write& write, const char* note) {
    return fmt::format("{:{}}   {:{}}   <- {}", writer(write), writerWidth, valueText(leaf, write), valueWidth, note);
  };
  return {line(first, firstNote), line(second, secondNote)};
}

void checkContested(const Draw& draw, const Evidence& evidence, Hash cause, Findings& findings) {
  if (evidence.empty() || findings.repeat(Rule::kOverlapClobber, Severity::kWarning, cause)) return;
  const auto explain = [&](const Shader& shader, const Leaf& leaf, uint64_t offset) {
    return candidates(leaf, *runAt(draw.state->bank(shader), offset).write, "drivers with a bank per stage",
                      *runAt(draw.state->storage(shader.space).sharedBank(), offset).write,
                      "drivers with one shared bank");
  };
  Finding finding = evidence.atDraw(draw, Rule::kOverlapClobber, Severity::kWarning, explain);
  const Write& other =
      *runAt(draw.state->storage(evidence.firstShader().space).sharedBank(), evidence.firstOffset()).write;
  finding.first = placeOf(draw, other);
  finding.message = fmt::format("{} may be overwritten by a push for another stage", subjectOf(finding));
  finding.fix = fmt::format("push {} again after the push for {}, or give the stages separate offsets",
                            subjectOf(finding), stagesText(other.call->range.stages));
  finding.symptoms = {{Rule::kSuspectValue, Rule::kBadAddress}, evidence.bytes(), true};
  findings.add(std::move(finding), cause);
}

void checkDisplaced(const Draw& draw, const Evidence& evidence, Hash cause, Findings& findings) {
  cause.add(std::string_view("displaced"));
  if (evidence.empty() || findings.repeat(Rule::kOverlapClobber, Severity::kWarning, cause)) return;
  const auto explain = [&](const Shader& shader, const Leaf& leaf, uint64_t offset) {
    const Run& run = runAt(draw.state->bank(shader), offset);
    const Reader& reader = *firstReader(*run.write, offset);
    const std::string taken =
        fmt::format("read here, but first by {} at draw {}", stageName(reader.shader->stage), reader.draw);
    return candidates(leaf, *run.displaced, "never read", *run.write, taken.c_str());
  };
  Finding finding = evidence.atDraw(draw, Rule::kOverlapClobber, Severity::kWarning, explain);
  finding.message = fmt::format("{} {} overwritten by a push for another bind point before any shader read {}",
                                subjectOf(finding), agreeing(finding, "was", "were"), agreeing(finding, "it", "them"));
  finding.fix =
      fmt::format("push {} right before this draw, or give the two pipelines separate offsets", subjectOf(finding));
  finding.symptoms = {{Rule::kSuspectValue, Rule::kBadAddress}, evidence.bytes(), true};
  findings.add(std::move(finding), cause);
}

void checkClobber(const JudgedDraw& judged, Findings& findings) {
  // Which of the bytes differ depends on the values, and those change from draw to draw and from run to run.
  const Hash cause = judged.evidence(&Hazards::exposed).cause();
  checkContested(judged.draw, judged.evidence(&Hazards::contested), cause, findings);
  checkDisplaced(judged.draw, judged.evidence(&Hazards::displaced), cause, findings);
}

}  // namespace

const Check kClobberCheck{.atHazards = checkClobber};

}  // namespace pushtrace::analyze
