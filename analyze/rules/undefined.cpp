#include <fmt/core.h>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

const char* whenToPush(Loss loss) {
  switch (loss) {
    case Loss::kNeverPushed:
      break;
    case Loss::kSecondaryStart:
      return "inside the secondary command buffer";
    case Loss::kAfterSecondaries:
      return "after vkCmdExecuteCommands";
    case Loss::kMultiviewSubpass:
      return "after the subpass has begun";
    case Loss::kMultiviewRendering:
      return "after vkCmdBeginRendering";
    case Loss::kGeneratedCommands:
      return "after the generated commands";
  }
  return "before the draw, in the same command buffer";
}

void report(const Draw& draw, const Evidence& evidence, Findings& findings) {
  if (evidence.empty()) return;
  const Shader& first = evidence.firstShader();
  const Loss loss = runAt(draw.state->bank(first.stage), evidence.firstOffset()).loss;
  const bool disputed = loss == Loss::kMultiviewRendering;
  const bool maintenance4 = draw.pipeline->device->maintenance4;
  const Severity severity = disputed || maintenance4 ? Severity::kWarning : Severity::kError;
  const Hash cause = evidence.cause().add(static_cast<uint64_t>(loss));
  if (findings.repeat(Rule::kUndefinedRead, severity, cause)) return;

  const auto explain = [&](const Shader& shader, const Leaf& /*leaf*/, uint64_t offset) {
    std::vector<std::string> lines = {lossText(runAt(draw.state->bank(shader.stage), offset).loss)};
    if (const Write* other = runAt(draw.state->sharedBank(), offset).write) {
      lines.push_back(fmt::format("{} wrote these bytes, but only for {}", pushText(*other),
                                  stagesText(other->call->range.stages)));
    }
    return lines;
  };
  Finding finding = evidence.atDraw(draw, Rule::kUndefinedRead, severity, explain);
  finding.message = fmt::format("{} {} read but {} undefined", subjectOf(finding),
                                finding.possible ? "may be" : agreeing(finding, "is", "are"),
                                disputed ? "may be" : agreeing(finding, "is", "are"));
  if (severity == Severity::kError) finding.vuid = unsetValueVuid(draw);
  if (disputed) {
    finding.details.emplace_back(
        "a multiview subpass loses push constants; the specification does not say whether dynamic rendering does");
  } else if (maintenance4) {
    finding.details.emplace_back("maintenance4 makes the read legal, but not its value defined");
  }
  finding.fix = fmt::format("push {} {}", validPushes(*first.layout, evidence.bytes()), whenToPush(loss));
  findings.add(std::move(finding), cause);
}

}  // namespace

void checkUndefined(const JudgedDraw& judged, Findings& findings) {
  Evidence certain;
  Evidence disputed;
  for (size_t i = 0; i < judged.hazards.size(); ++i) {
    const Shader& shader = *judged.draw.pipeline->readers[i];
    const ByteSet& undefined = judged.hazards[i].undefined;
    if (undefined.empty()) continue;
    ByteSet perhapsKept;
    for (const Run& run : judged.draw.state->bank(shader.stage)) {
      if (!run.write && run.loss == Loss::kMultiviewRendering) perhapsKept.add(run.bytes);
    }
    certain.add(shader, undefined - perhapsKept);
    disputed.add(shader, undefined & perhapsKept);
  }
  report(judged.draw, certain, findings);
  report(judged.draw, disputed, findings);
}

}  // namespace pushtrace::analyze
