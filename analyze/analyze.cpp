#include "analyze/analyze.h"

#include <algorithm>
#include <map>

#include "analyze/report/baseline.h"
#include "analyze/rules/checks.h"
#include "analyze/rules/targets.h"
#include "analyze/rules/withheld.h"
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

// Runs the rules about draws, and counts for the others.
class Checker final : public Observer {
 public:
  Checker(const IntervalSet& frames, Findings& findings) : frames_(frames), findings_(findings) {}

  bool wants(const Position& start, const Totals& /*totals*/) override {
    return active_ = frames_.contains(start.frame);
  }

  void onPush(const Write& write) override {
    if (active_) usage_.notePush(write);
  }

  void onUnreadPush(const Write& write) override {
    if (frames_.contains(write.frame)) usage_.noteUnread(write);
  }

  void onLeave(const Recording& /*recording*/, uint32_t /*depth*/) override { usage_.noteEndOfCommandBuffer(); }

  void onDraw(const Draw& draw) override {
    if (!active_) return;
    usage_.noteDraw(draw);
    if (!draw.pipeline || !draw.pipeline->device->unseenWriter.empty()) return;
    if (draw.suspect) judge(draw);
    for (const Shader* shader : draw.pipeline->readers) {
      if (hasPadding(*shader)) checkPadding(draw, *shader, findings_);
    }
  }

  bool onRepeats(const Write& write, const Draw& draw, uint64_t count) override {
    if (std::ranges::any_of(draw.pipeline->readers, [](const Shader* shader) { return hasPadding(*shader); }))
      return false;
    return !active_ || usage_.noteRepeats(write, draw, count);
  }

  [[nodiscard]] const Usage& usage() const { return usage_; }

 private:
  [[gnu::noinline]] void judge(const Draw& draw) {
    JudgedDraw judged{draw};
    for (const Shader* shader : draw.pipeline->readers) judged.hazards.push_back(findHazards(draw, *shader));
    checkUndefined(judged, findings_);
    checkStale(judged, findings_);
    checkClobber(judged, findings_);
  }

  const IntervalSet& frames_;
  Findings& findings_;
  Usage usage_;
  bool active_ = true;
};

void addStatistics(const Context& context, Report& report) {
  std::map<const Layout*, size_t> layoutIndices;
  for (const Layout& layout : context.model.layouts()) {
    if (layout.ranges.empty()) continue;
    const PortableLimit portable = context.portableLimit(*layout.device);
    layoutIndices[&layout] = report.layouts.size();
    report.layouts.push_back({layout.name, layout.ranges, layout.device->pushLimit, portable.bytes, portable.title});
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
  const auto done = [&](const Position& position) { return position.frame >= endFrame; };

  Report report{.trace = trace.string(), .warnings = simulator.run(trace, options.progress, done).warnings};
  const Model& model = simulator.model();
  const Context context{model, checker.usage(), findings, options.frames, settings.limit};
  for (const auto check : {checkRanges, checkSizeLimits, checkShaders, checkAliases, checkPushes, checkWaste})
    check(context);

  report.program = model.facts().program;
  for (const Device& device : model.devices()) {
    constexpr size_t kMostDevices = 64;
    if (!device.name.empty() && report.devices.size() < kMostDevices) addOnce(report.devices, device.name);
  }
  report.frames = (options.frames & Interval{0, model.frame()}).count();
  report.draws = checker.usage().draws();
  report.pushes = checker.usage().pushes();
  if (report.frames == 0 && report.draws == 0 && options.frames != kEverything) {
    report.failures.push_back("none of the frames asked for is in the trace, which has " +
                              counted(model.frame(), "frame"));
  }
  report.findings = findings.take(report.warnings);
  for (Finding& finding : report.findings) finding.inBaseline = settings.baseline.contains(finding.id);
  report.withheld = findWithheld(context);
  addStatistics(context, report);
  return report;
}

}  // namespace pushtrace::analyze
