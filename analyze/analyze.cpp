#include "analyze/analyze.h"

#include <algorithm>
#include <map>

#include "analyze/report/formats.h"
#include "analyze/rules/checker.h"
#include "analyze/rules/targets.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

// The options, with their names and files resolved.
struct Settings {
  std::set<Rule> disabled;
  std::optional<PortableLimit> limit;
  std::set<std::string> baseline;
};

Settings resolve(const Options& options) {
  Settings settings;
  for (const std::string& name : options.disabled) settings.disabled.insert(parseRule(name));
  if (!options.target.empty()) {
    const Target& target = parseTarget(options.target);
    settings.limit = {target.limit, target.title, true};
  }
  if (options.limit && (!settings.limit || *options.limit < settings.limit->bytes)) {
    settings.limit = {*options.limit, "the target", true};
  }
  if (!options.baseline.empty()) settings.baseline = readBaseline(options.baseline);
  return settings;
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
    byBytesPushed.insert({usage.bytesPushed,
                          {pipeline.title(), pipeline.stages,
                           layout == layoutIndices.end() ? std::nullopt : std::optional(layout->second), draws,
                           usage.pushes, usage.bytesPushed, draws * pipeline.bytesRead, usage.bytesRedundant}});
  }
  for (auto& [bytes, statistics] : byBytesPushed) report.pipelines.push_back(std::move(statistics));
}

}  // namespace

void checkOptions(const Options& options) { resolve(options); }

Report analyze(const std::filesystem::path& trace, const Options& options) {
  const Settings settings = resolve(options);
  Findings findings(settings.disabled);
  Checker checker(options.frames, findings);
  Simulator simulator(checker);
  const uint64_t endFrame = options.frames.hull().end;
  std::function<bool(const Position&)> done;
  if (endFrame != kEverything.end) done = [&](const Position& position) { return position.frame >= endFrame; };

  Report report{.trace = trace.string(), .warnings = simulator.run(trace, options.progress, done).warnings};
  const Model& model = simulator.model();
  const Context context = checker.finish(model, settings.limit);

  report.program = model.facts().program;
  for (const Device& device : model.devices()) {
    constexpr size_t kMostDevices = 64;
    if (!device.name.empty() && report.devices.size() < kMostDevices) addOnce(report.devices, device.name);
  }
  report.frames = (options.frames & Interval{0, model.frame()}).count();
  report.draws = context.usage.draws();
  report.pushes = context.usage.pushes();
  if (report.frames == 0 && report.draws == 0 && options.frames != kEverything) {
    report.failures.push_back("none of the frames asked for is in the trace, which has " +
                              counted(model.frame(), "frame"));
  }
  report.findings = findings.take(report.warnings);
  for (Finding& finding : report.findings) {
    finding.inBaseline = settings.baseline.contains(finding.id);
    finding.origin = originOf(model.origins(), finding.first.site);
  }
  report.unjudged = findUnjudged(context);
  addStatistics(context, report);
  return report;
}

}  // namespace pushtrace::analyze
