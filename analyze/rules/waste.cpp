// redundant-push, dead-push and unread-bytes.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "analyze/rules/checks.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

void notePushes(const Context& context, const PushCall& call, Rule rule, const Tally& tally) {
  if (tally.count == 0) return;
  const bool redundant = rule == Rule::kRedundantPush;
  Finding finding{.rule = rule, .severity = Severity::kNote, .stages = call.range.stages, .bytes = call.range.bytes()};
  finding.count = tally.count;
  finding.unit = "push";
  finding.wastedBytes = tally.count * call.range.size;
  finding.first = tally.first;
  finding.first.object = layoutTitle(*call.layout);
  const std::string pushes =
      fmt::format("{} of {} of {} for {}", tally.count, counted(context.usage.of(call).executed.count, "push"),
                  toText(finding.bytes), stagesText(finding.stages));
  finding.message = fmt::format(fmt::runtime(redundant ? "{} changed nothing ({})" : "no shader read {} ({})"), pushes,
                                counted(finding.wastedBytes, "byte"));
  finding.fix = redundant ? "skip a push whose values are already set: they outlive draws and pipeline binds"
                          : "push only before a draw whose shaders read these bytes";
  context.findings.add(std::move(finding), causeOf(call));
}

// What the shaders that use a layout read, by stage.
struct Readers {
  std::array<ByteSet, kStageCount> reads;
  ByteSet matrixGaps;  // which no change of the block can close
  std::vector<const Shader*> examples;
};

ByteSet matrixGaps(const Reflection& block) {
  ByteSet gaps;
  for (const Leaf& leaf : block.leaves) {
    if (leaf.columns == 1 || !block.reads.intersects(leaf.extent)) continue;
    const uint64_t stride = std::max(leaf.columnStep, leaf.rowStep);
    gaps |= ByteSet({leaf.extent.begin, leaf.extent.begin + alignUp(leaf.extent.size(), stride)}) - leaf.bytes();
  }
  return gaps;
}

void noteUnread(const Context& context, const Layout& layout, const Readers& readers) {
  Finding finding{.rule = Rule::kUnreadBytes, .severity = Severity::kNote, .count = layout.creations, .unit = "layout"};
  for (const Range& range : layout.ranges) {
    ByteSet read;
    forEachStage(range.stages, [&](unsigned stage) { read |= readers.reads[stage]; });
    const ByteSet unread =
        ByteSet(range.bytes() & Interval{0, kSimulatedBytes}) - wholeWords(read) - readers.matrixGaps;
    if (unread.empty()) continue;
    finding.bytes |= unread;
    finding.stages |= range.stages;
    finding.map.push_back({stagesText(range.stages) + " range", range.bytes()});
    finding.map.push_back({stagesText(range.stages) + " reads", read});
  }
  if (finding.bytes.empty()) return;
  Evidence evidence;
  for (const Shader* shader : readers.examples) {
    const ByteSet unread = finding.bytes - readers.reads[stageIndex(shader->stage)];
    if (shader->stage & finding.stages) evidence.add(*shader, unread & shader->reflection->extent);
  }
  Finding members;
  evidence.describe(members);
  finding.members = members.members;
  finding.count = std::max<uint64_t>(finding.count, 1);
  finding.wastedBytes = finding.bytes.count();
  finding.message =
      fmt::format("no shader reads {} of a range: {}", counted(finding.wastedBytes, "byte"), toText(finding.bytes));
  finding.first = context.usage.placeOf(layout);
  finding.fix = "drop the unread members and padding, and shrink the range and its pushes";
  context.findings.add(std::move(finding), causeOf(&layout));
}

void checkWaste(const Context& context) {
  for (const PushCall& call : context.model.pushCalls()) {
    if (!call.valid() || !call.hasValues || !call.device->unseenWriter.empty()) continue;
    notePushes(context, call, Rule::kRedundantPush, context.usage.of(call).redundant);
    notePushes(context, call, Rule::kDeadPush, context.usage.of(call).dead);
  }

  constexpr size_t kMostExamples = 64;
  std::map<const Layout*, Readers> readers;
  std::set<std::pair<const Layout*, const Reflection*>> seen;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    Readers& known = readers[pipeline.layout];
    for (const Shader* shader : pipeline.readers) {
      known.reads[stageIndex(shader->stage)] |= shader->reads;
      if (seen.insert({pipeline.layout, shader->reflection}).second)
        known.matrixGaps |= matrixGaps(*shader->reflection);
      if (known.examples.size() < kMostExamples) known.examples.push_back(shader);
    }
  }
  // Where a shader misses its bytes, they are unread by mistake, and the range may have to grow.
  std::set<uint64_t> faulty;
  for (const Finding& finding : context.findings.soFar()) {
    if (finding.severity != Severity::kNote && finding.rule != Rule::kPortableLimit) faulty.insert(finding.layoutKey);
  }
  for (const Layout& layout : context.model.layouts()) {
    const auto found = readers.find(&layout);
    if (layout.pushData || faulty.contains(causeOf(&layout).value())) continue;
    if (layout.valid() && found != readers.end()) noteUnread(context, layout, found->second);
  }
}

}  // namespace

const Check kWasteCheck{.atEnd = checkWaste};

}  // namespace pushtrace::analyze
