// overlap-alias.
#include <fmt/core.h>

#include <algorithm>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostShadersCompared = 64;  // every pair is looked at, and ray tracing can bring thousands

template <class Visit>
void forEachPairOfStages(const Pipeline& pipeline, Visit visit) {
  const size_t count = std::min(pipeline.readers.size(), kMostShadersCompared);
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = i + 1; j < count; ++j) {
      const Shader& first = *pipeline.readers[i];
      const Shader& second = *pipeline.readers[j];
      if (first.stage != second.stage && first.space == second.space) visit(first, second);
    }
  }
}

Evidence evidenceOf(const Shader& first, const Shader& second, const ByteSet& bytes) {
  Evidence evidence;
  evidence.add(first, bytes);
  evidence.add(second, bytes);
  return evidence;
}

// All but where it happened. Its message stays empty if the bytes lie in no member.
Finding describeAlias(const Shader& first, const Shader& second, const ByteSet& bytes) {
  Finding finding{.rule = Rule::kOverlapAlias, .severity = Severity::kWarning, .count = 1};
  const Leaf* one = leafAt(*first.reflection, bytes.hull().begin);
  const Leaf* other = leafAt(*second.reflection, bytes.hull().begin);
  if (!one || !other) return finding;
  evidenceOf(first, second, bytes).describe(finding);
  Evidence rarer;  // the alias is only as certain as the less certain of its two reads
  rarer.add((bytes & first.reflection->certainReads).empty() ? first : second, bytes);
  rarer.qualify(finding);
  finding.message = fmt::format("{} `{} {}` and {} `{} {}` are the same bytes", stageName(first.stage), one->type,
                                one->name, stageName(second.stage), other->type, other->name);
  finding.details.emplace_back("all stages share one space of offsets, and a range does not move a block");
  const uint64_t free = alignUp(first.reflection->extent.end, 16);
  const Member& moved = second.reflection->members[other->member];
  finding.fix = "declare the same members in both stages";
  if (free + (second.reflection->extent.end - moved.extent.begin) <= second.layout->limit()) {
    finding.fix = fmt::format("move `{}` behind the {} block with {}, and its range and push with it; or {}",
                              moved.name, stageName(first.stage), offsetCode(*second.reflection, free), finding.fix);
  } else {
    finding.fix += fmt::format(", or move `{}` to a buffer: behind the {} block there is no room", moved.name,
                               stageName(first.stage));
  }
  for (const Shader* shader : {&first, &second})
    finding.map.push_back({std::string(stageName(shader->stage)) + " reads", shader->reads});
  finding.symptoms = {{Rule::kSuspectValue, Rule::kBadAddress}, wholeWords(bytes)};
  return finding;
}

ByteSet readAsOtherTypes(const Shader& first, const Shader& second) {
  return readDifferently(*first.reflection, *second.reflection) & first.reads & second.reads;
}

void checkAliases(const Context& context) {
  for (const Pipeline& pipeline : context.model.pipelines()) {
    if (pipeline.kind == Pipeline::Kind::kLibrary) continue;  // looked at once it is linked
    forEachPairOfStages(pipeline, [&](const Shader& first, const Shader& second) {
      const ByteSet bytes = readAsOtherTypes(first, second);
      if (bytes.empty()) return;
      const Hash cause = evidenceOf(first, second, bytes).cause();
      if (context.findings.repeat(Rule::kOverlapAlias, Severity::kWarning, cause)) return;
      Finding finding = describeAlias(first, second, bytes);
      finding.unit = "pipeline";
      finding.first = context.usage.placeOf(pipeline);
      if (!finding.message.empty()) context.findings.add(std::move(finding), cause);
    });
  }
}

// Two stages may well call one value by two names. But if each draw also comes after two pushes of those bytes, of
// which no shader gets the first, then each stage was meant to get its own.
class TwoPushesWatcher final : public Watcher {
 public:
  TwoPushesWatcher(const Shader& first, const Shader& second, ByteSet bytes)
      : first_(first),
        second_(second),
        bytes_(std::move(bytes)),
        cause_(evidenceOf(first, second, bytes_).cause().add(std::string_view("names"))) {}

  void onDraw(const Draw& draw, Findings& findings) override {
    if (refuted_) return;
    const Run& run = runAt(draw.state->bank(first_), bytes_.hull().begin);
    const Write* lost = run.displaced;
    if (!run.write || !run.write->known()) return;
    if (run.write->redundant || run.write->repeated) return;  // two equal pushes say nothing either way
    refuted_ = !lost || !lost->known() || lost->firstRead != kNever || lost->nextDraw != run.write->nextDraw;
    if (refuted_) return findings.refute(Rule::kOverlapAlias, Severity::kWarning, cause_);
    // A wrapper may clear the range before the program pushes.
    if (std::ranges::all_of(lost->values, [](uint8_t byte) { return byte == 0; })) return;
    if (findings.repeat(Rule::kOverlapAlias, Severity::kWarning, cause_)) return;
    Finding finding = describeAlias(first_, second_, bytes_);
    finding.first = placeOf(draw, *run.write);
    finding.details.push_back(fmt::format("{} overwrote {} before any draw, so each was probably meant for one stage",
                                          pushText(*run.write), pushText(*lost)));
    findings.add(std::move(finding), cause_);
  }

 private:
  const Shader& first_;
  const Shader& second_;
  ByteSet bytes_;
  Hash cause_;
  bool refuted_ = false;
};

// Empty unless the stages have no name in common for the bytes that both read.
ByteSet readUnderOtherNames(const Shader& first, const Shader& second) {
  ByteSet bytes;
  for (const Leaf& leaf : first.reflection->leaves) {
    const ByteSet common = first.reads & second.reads & leaf.extent;
    const Leaf* other = common.empty() ? nullptr : leafAt(*second.reflection, common.hull().begin);
    if (!other) continue;
    if (other->name == leaf.name || !hasOwnName(leaf.name) || !hasOwnName(other->name)) return {};
    bytes |= common;
  }
  return bytes;
}

void watchAliases(const Pipeline& pipeline, Watchers& watchers) {
  forEachPairOfStages(pipeline, [&](const Shader& first, const Shader& second) {
    if (!first.mappings.empty() || !second.mappings.empty() || !readAsOtherTypes(first, second).empty()) return;
    ByteSet bytes = readUnderOtherNames(first, second);
    if (!bytes.empty()) watchers.push_back(std::make_unique<TwoPushesWatcher>(first, second, std::move(bytes)));
  });
}

}  // namespace

const Check kAliasCheck{.atEnd = checkAliases, .watch = watchAliases};

}  // namespace pushtrace::analyze
