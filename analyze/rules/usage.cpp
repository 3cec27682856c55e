#include "analyze/rules/usage.h"

#include "analyze/rules/evidence.h"

namespace pushtrace::analyze {
namespace {

template <class T>
T& makeEntry(std::vector<std::unique_ptr<T>>& entries, size_t index) {
  entries.resize(std::max(entries.size(), index + 1));
  return *(entries[index] = std::make_unique<T>());
}

template <class T>
T& entry(std::vector<std::unique_ptr<T>>& entries, size_t index) {
  return index < entries.size() && entries[index] ? *entries[index] : makeEntry(entries, index);
}

template <class T>
const T& entryOrNothing(const std::vector<std::unique_ptr<T>>& entries, size_t index) {
  static const T kNothing;
  return index < entries.size() && entries[index] ? *entries[index] : kNothing;
}

void setPlace(Place& place, const Write& write, bool current) {
  place = {.frame = write.frame, .nearDraw = write.nextDraw, .command = write.call->command(), .site = write.site};
  if (!write.call->generated()) place.push = write.push;
  if (current) place.label = write.state->label();
}

}  // namespace

[[gnu::noinline]] void Usage::noteUncommonPush(const Write& write) {
  const PushCall& call = *write.call;
  PushUsage& usage = entry(pushCalls_, call.index);
  if (usage.executed.count++ == 0) setPlace(usage.executed.first, write, true);
  generatedPushes_ += call.generated() ? 1 : 0;
  if (call.generated()) return;
  ++pending_.pushes;
  pending_.bytes += call.range.size;
  if (!write.redundant) return;
  pending_.redundantBytes += call.range.size;
  if (usage.redundant.count++ == 0) setPlace(usage.redundant.first, write, true);
}

void Usage::noteUnread(const Write& write) {
  if (write.redundant || write.repeated) return;  // one waste, and already counted
  Tally& dead = entry(pushCalls_, write.call->index).dead;
  if (dead.count++ == 0 || write.push < dead.first.push) setPlace(dead.first, write, false);
}

// One without a pipeline, or a pipeline's first.
[[gnu::noinline]] PipelineUsage* Usage::noteUncommonDraw(const Draw& draw) {
  if (!draw.pipeline) return &withoutPipeline_[static_cast<size_t>(draw.unknown)];
  PipelineUsage& usage = entry(pipelines_, draw.pipeline->index);
  usage.draws.first = analyze::placeOf(draw);
  firstDraws_.emplace(draw.pipeline->layout, draw.index);
  return &usage;
}

uint64_t Usage::draws() const {
  uint64_t total = 0;
  for (const PipelineUsage& usage : withoutPipeline_) total += usage.draws.count;
  for (const auto& usage : pipelines_) total += usage ? usage->draws.count : 0;
  return total;
}

uint64_t Usage::pushes() const {
  uint64_t total = 0;
  for (const auto& usage : pushCalls_) total += usage ? usage->executed.count : 0;
  return total - generatedPushes_;
}

const PipelineUsage& Usage::of(const Pipeline& pipeline) const { return entryOrNothing(pipelines_, pipeline.index); }

const PushUsage& Usage::of(const PushCall& call) const { return entryOrNothing(pushCalls_, call.index); }

Place Usage::placeOf(const Pipeline& pipeline) const {
  return {.frame = pipeline.frame,
          .nearDraw = of(pipeline).draws.first.draw,
          .object = pipeline.title(),
          .site = pipeline.site,
          .pipeline = pipeline.index};
}

Place Usage::placeOf(const Layout& layout) const {
  Place place{.frame = layout.frame, .object = layoutTitle(layout), .site = layout.site};
  if (const auto first = firstDraws_.find(&layout); first != firstDraws_.end()) place.nearDraw = first->second;
  return place;
}

}  // namespace pushtrace::analyze
