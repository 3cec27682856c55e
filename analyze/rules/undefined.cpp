// undefined-read.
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
    case Loss::kVoidedByHeapCommand:
      return "after the last descriptor-heap command, and bind the descriptor sets again too";
    case Loss::kVoidedByLayoutCommand:
      return "after the last command that takes a pipeline layout, and bind the heaps again too";
  }
  return "before the draw, in the same command buffer";
}

std::vector<std::string> whyUndefined(const State& state, const Shader& shader, uint64_t offset) {
  std::vector<std::string> lines = {lossText(runAt(state.bank(shader), offset))};
  if (const Write* other = runAt(state.storage(shader.space).sharedBank(), offset).write) {
    lines.push_back(
        fmt::format("{} wrote these bytes, but only for {}", pushText(*other), stagesText(other->call->range.stages)));
  }
  if (const Write* other =
          runAt(state.storage({!shader.space.pushData, shader.space.nvBank}).sharedBank(), offset).write) {
    lines.push_back(fmt::format("{} wrote these bytes with {}, but this shader was created {} descriptor heaps",
                                pushText(*other), other->call->command(), shader.space.pushData ? "for" : "without"));
  }
  return lines;
}

// A push whose offset counts words lands on earlier members, and leaves its own undefined.
bool describeOffsetInWords(const Draw& draw, const Evidence& evidence, Finding& finding) {
  for (const Run& run : draw.state->bank(evidence.firstShader())) {
    const Range range = run.write ? run.write->call->range : Range{};
    const Interval meant{4 * uint64_t{range.offset}, 4 * uint64_t{range.offset} + range.size};
    const Leaf* landedOn = leafAt(*evidence.firstShader().reflection, range.offset);
    const Leaf* meantFor = leafAt(*evidence.firstShader().reflection, meant.begin);
    if (!landedOn || landedOn->extent.begin == range.offset || !meantFor || meantFor->extent.begin != meant.begin ||
        !(evidence.bytes() - meant).empty())
      continue;
    finding.first = placeOf(draw, *run.write);
    finding.details.push_back(
        fmt::format("{} starts inside `{}`: its offset {} may count words, where Vulkan wants bytes",
                    pushText(*run.write), landedOn->name, range.offset));
    finding.fix = fmt::format("give {} the offset {}", pushText(*run.write), meant.begin);
    return true;
  }
  return false;
}

// If the missing bytes follow a push that began with the block, that push is probably too short.
void describeShortPush(const Draw& draw, const Evidence& evidence, Finding& finding) {
  const Shader& shader = evidence.firstShader();
  const Bank& bank = draw.state->bank(shader);
  const size_t index = runIndex(bank, evidence.firstOffset());
  const Write* write = index == 0 ? nullptr : bank[index - 1].write;
  const Interval block = wholeWords(shader.reflection->extent).hull();
  if (!write || write->call->generated() || write->call->range.bytes().end != bank[index].bytes.begin) return;
  const Interval pushed = write->call->range.bytes();
  if (!pushed.intersects(block)) return;
  if (write->nextDraw == draw.index) finding.first = placeOf(draw, *write);
  finding.details.push_back(fmt::format("{} ended at byte {}", pushText(*write), pushed.end));
  const std::string hint = pushed.begin == block.begin ? sizeHint(pushed.size(), block.size()) : "";
  if (hint.empty()) return;
  finding.details.push_back(hint);
  finding.fix = fmt::format("give {} the size {}; or {}", pushText(*write), block.size(), finding.fix);
}

void reportUndefined(const Draw& draw, const Evidence& evidence, Findings& findings) {
  if (evidence.empty()) return;
  const Shader& first = evidence.firstShader();
  const Loss loss = runAt(draw.state->bank(first), evidence.firstOffset()).loss;
  const bool disputed = loss == Loss::kMultiviewRendering;
  const bool maintenance4 =
      draw.pipeline->device->maintenance4 && !first.space.pushData;  // it does not excuse push data
  const Severity severity = disputed || maintenance4 ? Severity::kWarning : Severity::kError;
  const Hash cause = evidence.cause().add(static_cast<uint64_t>(loss));
  if (findings.repeat(Rule::kUndefinedRead, severity, cause)) return;

  const auto explain = [&](const Shader& shader, const Leaf& /*leaf*/, uint64_t offset) {
    return whyUndefined(*draw.state, shader, offset);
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
  if (!describeOffsetInWords(draw, evidence, finding)) describeShortPush(draw, evidence, finding);
  findings.add(std::move(finding), cause);
}

void checkUndefined(const JudgedDraw& judged, Findings& findings) {
  Evidence certain;
  Evidence disputed;
  for (size_t i = 0; i < judged.hazards.size(); ++i) {
    const Shader& shader = *judged.draw.pipeline->readers[i];
    const ByteSet& undefined = judged.hazards[i].undefined;
    if (undefined.empty()) continue;
    ByteSet perhapsKept;
    for (const Run& run : judged.draw.state->bank(shader)) {
      if (!run.write && run.loss == Loss::kMultiviewRendering) perhapsKept.add(run.bytes);
    }
    certain.add(shader, undefined - perhapsKept);
    disputed.add(shader, undefined & perhapsKept);
  }
  reportUndefined(judged.draw, certain, findings);
  reportUndefined(judged.draw, disputed, findings);
}

}  // namespace

const Check kUndefinedCheck{.atHazards = checkUndefined};

}  // namespace pushtrace::analyze
