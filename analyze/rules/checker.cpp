#include "analyze/rules/checker.h"

#include <algorithm>
#include <array>
#include <set>

namespace pushtrace::analyze {
namespace {

std::vector<const Reflection*> distinctBlocks(const Model& model) {
  std::vector<const Reflection*> blocks;
  std::set<const Reflection*> seen;
  std::set<uint64_t> kinds;
  for (const Pipeline& pipeline : model.pipelines()) {
    for (const Shader& shader : pipeline.shaders) {
      const Reflection& block = *shader.reflection;
      if (!block.members.empty() && seen.insert(&block).second && kinds.insert(causeOf(block).value()).second)
        blocks.push_back(&block);
    }
  }
  return blocks;
}

}  // namespace

const Check& checkOf(Rule rule) {
#define PUSHTRACE_CHECK(rule, name, severity, check, summary) &(check),
  static const std::array kChecks = {PUSHTRACE_RULES(PUSHTRACE_CHECK)};
#undef PUSHTRACE_CHECK
  return *kChecks.at(static_cast<size_t>(rule));
}

Checker::Checker(const IntervalSet& frames, Findings& findings) : frames_(frames), findings_(findings) {
  for (const RuleInfo& info : allRules()) {
    const Check* check = &checkOf(info.rule);
    if (std::ranges::count(checks_, check) == 0) checks_.push_back(check);
  }
}

void Checker::onPush(const Write& write) {
  if (active_) usage_.notePush(write);
}

void Checker::onUnreadPush(const Write& write) {
  if (frames_.contains(write.frame)) usage_.noteUnread(write);
}

void Checker::onDraw(const Draw& draw) {
  if (!active_) return;
  if (!draw.pipeline) return usage_.noteDraw(usage_.usageAt(draw));
  if (draw.pipeline != latest_.pipeline) turnToPipelineOf(draw);
  usage_.noteDraw(*latest_.usage);
  findings_.setDraw(&draw);
  if (draw.suspect) judgeHazards(draw);
  for (const auto& watcher : latest_.watchers) watcher->onDraw(draw, findings_);
}

[[gnu::noinline]] void Checker::turnToPipelineOf(const Draw& draw) {
  const Pipeline& pipeline = *draw.pipeline;
  if (pipeline.index >= watchers_.size() || !watchers_[pipeline.index]) startWatching(pipeline);
  latest_ = {&pipeline, &usage_.usageAt(draw), *watchers_[pipeline.index]};
}

[[gnu::noinline]] void Checker::judgeHazards(const Draw& draw) {
  if (!draw.pipeline->device->unseenWriter.empty()) return;
  JudgedDraw judged{draw};
  for (const Shader* shader : draw.pipeline->readers) judged.hazards.push_back(findHazards(draw, *shader));
  for (const Check* check : checks_) {
    if (check->atHazards) check->atHazards(judged, findings_);
  }
}

[[gnu::noinline]] void Checker::startWatching(const Pipeline& pipeline) {
  watchers_.resize(std::max<size_t>(watchers_.size(), pipeline.index + 1));
  Watchers& watchers = watchers_[pipeline.index].emplace();
  for (const Check* check : checks_) {
    if (check->watch && pipeline.device->unseenWriter.empty()) check->watch(pipeline, watchers);
  }
}

Context Checker::finish(const Model& model, const std::optional<PortableLimit>& askedLimit) {
  findings_.setDraw(nullptr);
  Context context{model, usage_, findings_, frames_, askedLimit, distinctBlocks(model)};
  for (const std::optional<Watchers>& watchers : watchers_) {
    for (size_t i = 0; watchers && i < watchers->size(); ++i) (*watchers)[i]->atEnd(context);
  }
  for (const Check* check : checks_) {
    if (check->atEnd) check->atEnd(context);
  }
  return context;
}

}  // namespace pushtrace::analyze
