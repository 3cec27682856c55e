#include <fmt/core.h>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostShadersCompared = 64;  // every pair is looked at, and ray tracing can bring thousands

void checkPair(const Context& context, const Pipeline& pipeline, const Shader& first, const Shader& second) {
  const ByteSet bytes = readDifferently(*first.reflection, *second.reflection) & first.reads & second.reads;
  Evidence evidence;
  evidence.add(first, bytes);
  evidence.add(second, bytes);
  if (bytes.empty() || context.findings.repeat(Rule::kOverlapAlias, Severity::kWarning, evidence.cause())) return;

  Finding finding{.rule = Rule::kOverlapAlias, .severity = Severity::kWarning, .count = 1, .unit = "pipeline"};
  evidence.describe(finding);
  Evidence rarer;  // the alias is only as certain as the less certain of its two reads
  rarer.add((bytes & first.reflection->certainReads).empty() ? first : second, bytes);
  rarer.qualify(finding);
  const Leaf* one = leafAt(*first.reflection, bytes.hull().begin);
  const Leaf* other = leafAt(*second.reflection, bytes.hull().begin);
  if (!one || !other) return;
  finding.message = fmt::format("{} `{} {}` and {} `{} {}` are the same bytes", stageName(first.stage), one->type,
                                one->name, stageName(second.stage), other->type, other->name);
  finding.first = context.usage.placeOf(pipeline);
  finding.details.emplace_back("all stages share one space of offsets, and a range does not move a block");
  constexpr uint64_t kAlignment = 16;
  const uint64_t free = (first.reflection->extent.end + kAlignment - 1) / kAlignment * kAlignment;
  const Member& moved = second.reflection->members[other->member];
  finding.fix = "declare the same members in both stages";
  if (free + (second.reflection->extent.end - moved.extent.begin) <= pipeline.device->pushLimit) {
    finding.fix =
        fmt::format("move `{}` behind the {} block with layout(offset = {}), and its range and push with it; or {}",
                    moved.name, stageName(first.stage), free, finding.fix);
  } else {
    finding.fix += fmt::format(", or move `{}` to a buffer: behind the {} block there is no room", moved.name,
                               stageName(first.stage));
  }
  for (const Shader* shader : {&first, &second})
    finding.map.push_back({std::string(stageName(shader->stage)) + " reads", shader->reads});
  context.findings.add(std::move(finding), evidence.cause());
}

// Two candidate values, in columns.
std::vector<std::string> candidates(const Leaf& leaf, const Write& first, const char* firstNote, const Write& second,
                                    const char* secondNote) {
  const auto origin = [](const Write& write) {
    return fmt::format("pushed for {} by {}", stagesText(write.call->range.stages), pushText(write));
  };
  const size_t originWidth = std::max(origin(first).size(), origin(second).size());
  const size_t valueWidth = std::max(valueText(leaf, first).size(), valueText(leaf, second).size());
  const auto line = [&](const Write& write, const char* note) {
    return fmt::format("{:{}}   {:{}}   <- {}", origin(write), originWidth, valueText(leaf, write), valueWidth, note);
  };
  return {line(first, firstNote), line(second, secondNote)};
}

void checkContested(const Draw& draw, const Evidence& evidence, Hash cause, Findings& findings) {
  if (evidence.empty() || findings.repeat(Rule::kOverlapClobber, Severity::kWarning, cause)) return;
  const auto explain = [&](const Shader& shader, const Leaf& leaf, uint64_t offset) {
    return candidates(leaf, *runAt(draw.state->bank(shader.stage), offset).write, "drivers with a bank per stage",
                      *runAt(draw.state->sharedBank(), offset).write, "drivers with one shared bank");
  };
  Finding finding = evidence.atDraw(draw, Rule::kOverlapClobber, Severity::kWarning, explain);
  const Write& other = *runAt(draw.state->sharedBank(), evidence.firstOffset()).write;
  finding.message = fmt::format("{} may be overwritten by a push for another stage", subjectOf(finding));
  finding.fix = fmt::format("push {} again after the push for {}, or give the stages separate offsets",
                            subjectOf(finding), stagesText(other.call->range.stages));
  findings.add(std::move(finding), cause);
}

void checkDisplaced(const Draw& draw, const Evidence& evidence, Hash cause, Findings& findings) {
  cause.add(std::string_view("displaced"));
  if (evidence.empty() || findings.repeat(Rule::kOverlapClobber, Severity::kWarning, cause)) return;
  const auto explain = [&](const Shader& shader, const Leaf& leaf, uint64_t offset) {
    const Run& run = runAt(draw.state->bank(shader.stage), offset);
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
  findings.add(std::move(finding), cause);
}

}  // namespace

void checkAliases(const Context& context) {
  for (const Pipeline& pipeline : context.model.pipelines()) {
    if (pipeline.kind == Pipeline::Kind::kLibrary) continue;  // looked at once it is linked
    const size_t count = std::min(pipeline.readers.size(), kMostShadersCompared);
    for (size_t i = 0; i < count; ++i) {
      for (size_t j = i + 1; j < count; ++j) {
        const Shader& first = *pipeline.readers[i];
        const Shader& second = *pipeline.readers[j];
        if (first.stage != second.stage) checkPair(context, pipeline, first, second);
      }
    }
  }
}

void checkClobber(const JudgedDraw& judged, Findings& findings) {
  // Which of the bytes differ depends on the values, and those change from draw to draw and from run to run.
  const Hash cause = judged.evidence(&Hazards::exposed).cause();
  checkContested(judged.draw, judged.evidence(&Hazards::contested), cause, findings);
  checkDisplaced(judged.draw, judged.evidence(&Hazards::displaced), cause, findings);
}

}  // namespace pushtrace::analyze
