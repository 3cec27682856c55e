#include "replay/probe/explain.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "analyze/rules/checker.h"
#include "analyze/simulator/values.h"
#include "common/text.h"

namespace pushtrace::replay {
namespace {

using analyze::Finding;
using analyze::Rule;
using analyze::Write;

// What one shader got at one draw, beside what was pushed.
class Observation {
 public:
  Observation(const analyze::Draw& draw, const analyze::Shader& shader, const ProbeMismatch& mismatch)
      : draw_(draw), shader_(shader), got_(kSimulatedBytes) {
    for (const analyze::Run& run : draw.state->bank(shader)) {
      if (run.write && run.write->known()) std::ranges::copy(run.write->valuesOf(run.bytes), &got_[run.bytes.begin]);
    }
    auto observed = mismatch.observed.begin();
    for (const auto& [begin, end] : mismatch.bytes) {
      bytes_.add({begin, end});
      std::copy_n(observed, end - begin, &got_[begin]);
      observed += end - begin;
    }
  }

  [[nodiscard]] const ByteSet& bytes() const { return bytes_; }
  [[nodiscard]] const Write& pushed(uint64_t offset) const { return *runAt(draw_.state->bank(shader_), offset).write; }

  // The push whose word the shader got, if any stage still has it.
  [[nodiscard]] const Write* delivered(uint64_t offset) const {
    const Interval word{offset / 4 * 4, offset / 4 * 4 + 4};
    const analyze::Storage& storage = draw_.state->storage(shader_.space);
    std::vector<const analyze::Bank*> banks = {&storage.sharedBank()};
    forEachStage(kSimulatedStages, [&](unsigned stage) { banks.push_back(&storage.bank(1U << stage)); });
    for (const analyze::Bank* bank : banks) {
      if (bitsAt(*bank, word) == proto::load<uint32_t>(&got_[word.begin])) return runAt(*bank, word.begin).write;
    }
    return nullptr;
  }

  [[nodiscard]] std::vector<std::string> linesFor(const Leaf& leaf, uint64_t offset) const {
    analyze::PushCall everything;
    everything.writtenBytes = {0, got_.size()};
    Write asPush;
    asPush.call = &everything;
    asPush.values = got_;
    const std::string expected = valueText(leaf, draw_.state->bank(shader_));
    const std::string got = valueText(leaf, asPush);
    const size_t width = std::max(expected.size(), got.size());
    return {fmt::format("expected  {:{}}   {}", expected, width, writerText(&pushed(offset))),
            fmt::format("got       {:{}}   {}", got, width, writerText(delivered(offset)))};
  }

 private:
  static std::string writerText(const Write* write) {
    if (!write) return "which no push in force has";
    return fmt::format("pushed for {} by {}", stagesText(write->call->range.stages), pushText(*write));
  }

  const analyze::Draw& draw_;
  const analyze::Shader& shader_;
  ByteSet bytes_;
  std::vector<uint8_t> got_;
};

// What the rules say at this one draw that accounts for the bytes.
std::optional<Finding> predictionAt(const analyze::Draw& draw, const MismatchGroup& group, const ByteSet& bytes) {
  const IntervalSet frames = kEverything;
  analyze::Findings findings({});
  analyze::Checker(frames, findings).onDraw(draw);
  for (const Finding& finding : findings.soFar()) {
    const bool sameBytes = (finding.stages & group.stage) != 0 && !(finding.bytes & bytes).empty();
    if (group.contested ? finding.rule == Rule::kOverlapClobber && sameBytes : finding.rule == Rule::kStaleLayout) {
      return finding;
    }
  }
  return std::nullopt;
}

struct Cause {
  Finding finding;
  std::optional<Finding> prediction;
};

class Explainer final : public analyze::Observer {
 public:
  explicit Explainer(const ProbeResult& result) {
    for (const auto& [key, group] : result.groups) groups_.emplace(group.first.draw, &group);
  }

  bool wants(const analyze::Position& start, const analyze::Totals& totals) override {
    const auto next = groups_.lower_bound(start.draw);
    return next != groups_.end() && next->first < start.draw + totals.draws;
  }

  void onDraw(const analyze::Draw& draw) override {
    for (auto [group, end] = groups_.equal_range(draw.index); group != end; ++group) add(draw, *group->second);
  }

  [[nodiscard]] bool done(const analyze::Position& position) const { return position.draw > groups_.rbegin()->first; }
  std::vector<Cause> take() { return std::move(causes_); }

 private:
  void add(const analyze::Draw& draw, const MismatchGroup& group) {
    const analyze::Shader& shader = *std::ranges::find(draw.pipeline->shaders, group.stage, &analyze::Shader::stage);
    const Observation observation(draw, shader, group.first);
    analyze::Evidence evidence;
    evidence.add(shader, observation.bytes() & shader.reads);
    std::optional<Finding> prediction = predictionAt(draw, group, observation.bytes());

    const uint64_t cause = (prediction ? Hash().add(prediction->id) : evidence.cause()).add(group.stage).value();
    const auto [known, isNew] = byCause_.emplace(cause, causes_.size());
    if (isNew) causes_.push_back({describe(draw, group, observation, evidence), std::move(prediction)});
    causes_[known->second].finding.count += group.draws;
  }

  static Finding describe(const analyze::Draw& draw, const MismatchGroup& group, const Observation& observation,
                          const analyze::Evidence& evidence) {
    const Write& own = observation.pushed(evidence.firstOffset());
    const Write* other = observation.delivered(evidence.firstOffset());
    Finding finding{.severity = analyze::Severity::kError, .first = placeOf(draw, other ? *other : own)};
    evidence.describe(finding, [&](const analyze::Shader& /*shader*/, const Leaf& leaf, uint64_t offset) {
      return observation.linesFor(leaf, offset);
    });
    const proto::Origins& origins = *draw.pipeline->device->origins;
    for (const Write* write : {&own, other}) {
      const analyze::Origin origin = write ? analyze::originOf(origins, write->site) : analyze::Origin();
      if (const auto* frame = namedFrame(origin))
        finding.details.push_back(pushText(*write) + " --> " + frameText(*frame));
    }
    finding.origin = analyze::originOf(origins, finding.first.site);
    finding.about = aboutText(*draw.pipeline);
    finding.title = group.contested ? "probe-mismatch" : "driver-bug";
    finding.message =
        fmt::format("the {} shader got {} in {}", stageName(group.stage),
                    group.contested && other ? "another stage's push" : "other bytes", subjectOf(finding));
    finding.fix = "give the stages separate offsets";
    return finding;
  }

  std::multimap<uint64_t, const MismatchGroup*> groups_;  // by their first draws
  std::map<uint64_t, size_t> byCause_;
  std::vector<Cause> causes_;
};

void linkToAnalysis(Cause& cause, const std::vector<Finding>& findings) {
  Finding& finding = cause.finding;
  if (!cause.prediction) {
    if (finding.title != "driver-bug") return;
    finding.details.emplace_back("no rule predicts this: the pushes are valid, so it is a bug of the driver");
    finding.fix = fmt::format(
        "report it to the driver's makers, with the trace from `pushtrace trim --frames {}`; "
        "until then, try pushing {} again right before the draw",
        finding.first.frame, subjectOf(finding));
    return;
  }
  const auto listed = std::ranges::find(findings, cause.prediction->id, &Finding::id);
  const Finding& predicted = listed == findings.end() ? *cause.prediction : *listed;
  if (listed != findings.end()) finding.predictedBy = predicted.number;
  finding.title = "probe-mismatch";
  finding.fix = predicted.fix;
  finding.details.push_back(finding.predictedBy
                                ? fmt::format("predicted by finding {} of `pushtrace analyze`:", predicted.number)
                                : "predicted by a finding that `pushtrace analyze` leaves out:");
  finding.details.push_back(
      fmt::format("  {}[{}]: {}", severityName(predicted.severity), predicted.name(), predicted.message));
}

}  // namespace

analyze::Report explain(const std::filesystem::path& trace, const ProbeResult& result,
                        const analyze::Options& options) {
  analyze::Report report = analyze::analyze(trace, options);
  const std::vector<Finding> findings = std::exchange(report.findings, {});
  std::set<size_t> predicting;
  if (!result.groups.empty()) {
    Explainer explainer(result);
    analyze::Simulator(explainer).run(trace, options.progress, [&](const auto& at) { return explainer.done(at); });
    for (Cause& cause : explainer.take()) {
      linkToAnalysis(cause, findings);
      if (cause.finding.predictedBy) predicting.insert(*cause.finding.predictedBy);
      report.findings.push_back(std::move(cause.finding));
    }
  }
  for (const size_t number : predicting) report.findings.push_back(findings[number]);
  report.probe = closingText(result);
  report.unjudged.clear();
  for (const ProbeSkip& skip : result.skipped) report.warnings.push_back(skipText(skip));
  return report;
}

}  // namespace pushtrace::replay
