#include "analyze/analysis.h"

#include <algorithm>
#include <map>

#include "analyze/report/formats.h"
#include "analyze/rules/targets.h"
#include "analyze/summary.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

std::set<Rule> parseRules(const std::vector<std::string>& names) {
  std::set<Rule> rules;
  for (const std::string& name : names) rules.insert(parseRule(name));
  return rules;
}

std::optional<PortableLimit> askedLimit(const Options& options) {
  std::optional<PortableLimit> limit;
  if (!options.target.empty()) {
    const Target& target = parseTarget(options.target);
    limit = {target.limit, target.title, true};
  }
  if (options.limit && (!limit || *options.limit < limit->bytes)) limit = {*options.limit, "the target", true};
  return limit;
}

// Its pipeline, and every call that a rule could blame.
uint64_t situationOf(const Draw& draw) {
  Hash situation = Hash().add(draw.pipeline->index).add(draw.site);
  for (const Shader* shader : draw.pipeline->readers) {
    for (const Bank* bank : {&draw.state->bank(*shader), &draw.state->storage(shader->space).sharedBank()}) {
      for (const Run& run : *bank) {
        if (run.write && shader->reads.intersects(run.bytes)) situation.add(run.write->site);
      }
    }
  }
  return situation.value();
}

// Push data has no range, so its pushes say how much of it the program needs.
uint64_t usedPushData(const Model& model, const Layout& layout) {
  uint64_t end = 0;
  for (const PushCall& call : model.pushCalls()) {
    if (call.layout == &layout && call.valid()) end = std::max(end, call.range.bytes().end);
  }
  return end;
}

void addStatistics(const Context& context, Report& report) {
  std::map<const Layout*, size_t> layoutIndices;
  for (const Layout& layout : context.model.layouts()) {
    if (layout.ranges.empty()) continue;
    const PortableLimit portable = context.portableLimit(layout);
    layoutIndices[&layout] = report.layouts.size();
    LayoutReport& entry = report.layouts.emplace_back(
        LayoutReport{layout.name, layout.ranges, layout.limit(), portable.bytes, portable.title});
    if (!layout.pushData) continue;
    entry.name = "push data";
    entry.ranges[0].size = static_cast<uint32_t>(usedPushData(context.model, layout));
  }
  std::multimap<uint64_t, PipelineStatistics, std::greater<>> byBytesPushed;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    const PipelineUsage& usage = context.usage.of(pipeline);
    const uint64_t draws = usage.draws.count;
    if (draws == 0) continue;
    const auto layout = layoutIndices.find(pipeline.layout);
    byBytesPushed.insert(
        {usage.bytesPushed,
         {pipeline.title(), pipeline.stages,
          layout == layoutIndices.end() ? std::nullopt : std::optional(layout->second), draws, usage.pushes,
          usage.bytesPushed, draws * pipeline.bytesRead, usage.bytesRedundant, aboutText(pipeline)}});
  }
  for (auto& [bytes, statistics] : byBytesPushed) report.pipelines.push_back(std::move(statistics));
}

}  // namespace

Analysis::Analysis(Options options)
    : options_(std::move(options)),
      limit_(askedLimit(options_)),
      baseline_(options_.baseline.empty() ? std::set<std::string>() : readBaseline(options_.baseline)),
      suppressor_{[this](const Finding& finding) { return reasonToAccept(finding); }, situationOf},
      findings_(parseRules(options_.disabled), options_.suppressions.empty() ? nullptr : &suppressor_),
      frames_(options_.frames) {}

std::string Analysis::reasonToAccept(const Finding& finding) const {
  const auto holds = [&](const Suppression& each) { return holdsFor(each, finding, simulator_.model()); };
  const auto found = std::ranges::find_if(options_.suppressions, holds);
  return found == options_.suppressions.end() ? "" : found->reason;
}

Report Analysis::report() {
  const Model& model = simulator_.model();
  // The checks of the whole trace add their counts, so they must start from the same findings each time.
  Findings atDraws = findings_;
  frames_ = options_.frames - model.facts().skipped.frames;
  const Context context = checker_.finish(model, limit_);

  Report report{.program = model.facts().program};
  for (const Device& device : model.devices()) {
    constexpr size_t kMostDevices = 64;
    if (!device.name.empty() && report.devices.size() < kMostDevices) addOnce(report.devices, device.name);
  }
  report.frames = (frames_ & Interval{0, model.frame()}).count();
  report.draws = context.usage.draws();
  report.pushes = context.usage.pushes();
  report.findings = findings_.take(report.warnings);
  bool usesOpenFrame = model.facts().drawnFrames > model.frame();
  for (Finding& finding : report.findings) {
    finding.number = &finding - report.findings.data();
    finding.inBaseline = baseline_.contains(finding.id);
    finding.origin = originOf(model.origins(), finding.first.site);
    if (finding.first.pipeline) finding.about = aboutText(model.pipelines()[*finding.first.pipeline]);
    usesOpenFrame |= finding.first.frame == model.frame();
  }
  report.openFrame = usesOpenFrame && frames_.contains(model.frame());
  if (report.frames == 0 && report.draws == 0 && options_.frames != kEverything) {
    report.failures.push_back("none of the frames asked for is in the trace, which has " + heldFramesText(model));
  }
  report.unjudged = findUnjudged(context);
  addStatistics(context, report);
  findings_ = std::move(atDraws);
  frames_ = options_.frames;
  return report;
}

}  // namespace pushtrace::analyze
