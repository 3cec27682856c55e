// Random programs that reuse handles and old recordings: a trimmed trace must read as the whole one does.
#include "analyze/trim.h"

#include <array>
#include <random>

#include "analyze/report/formats.h"
#include "proto/trim/trimmer.h"
#include "tests/support/catch.h"
#include "tests/unit/analyze/scene.h"

namespace pushtrace::test {
namespace {

class Churn : public TraceScript {
 public:
  explicit Churn(uint32_t seed) : random_(seed) {
    for (Slot& slot : slots_) replace(slot);
    for (VkCommandBuffer& secondary : secondaries_) secondary = record(VK_NULL_HANDLE, false);
    for (VkCommandBuffer& primary : primaries_) primary = record(VK_NULL_HANDLE, true);
  }

  void frame() {
    for (int step = 0; step < 4; ++step) {
      if (below(4) == 0) replace(any(slots_));
      if (below(4) == 0) record(any(secondaries_), false);
      if (below(3) == 0) record(any(primaries_), true);
      if (below(2) == 0) submit(any(primaries_));
    }
    present();
  }

 private:
  struct Slot {
    VkPipelineLayout layout = VK_NULL_HANDLE;
    VkPipeline pipeline = VK_NULL_HANDLE;
  };

  uint32_t below(size_t end) { return random_() % end; }
  template <class Items>
  typename Items::reference any(Items& items) {
    return items[below(items.size())];
  }

  // The new layout has other ranges and the old one's handle.
  void replace(Slot& slot) {
    if (slot.layout != VK_NULL_HANDLE) {
      builder.add(proto::args::DestroyPipeline{device, slot.pipeline});
      builder.add(proto::args::DestroyPipelineLayout{device, slot.layout});
    }
    slot.layout = layout({{kVertex, 0, 8 + 4 * below(3)}}, slot.layout);
    slot.pipeline = pipeline(slot.layout, {shader_});
    if (below(2) == 0) name(slot.pipeline, "named " + std::to_string(below(100)));
  }

  VkCommandBuffer record(VkCommandBuffer handle, bool primary) {
    begin(handle);
    for (uint32_t draws = 1 + below(3); draws > 0; --draws) {
      if (primary && below(4) == 0) execute({any(secondaries_)});
      const Slot& slot = any(slots_);
      bind(slot.pipeline);
      push(below(5) == 0 ? any(slots_).layout : slot.layout, kVertex, 0, std::vector(1 + below(2), 1.0F + below(99)));
      draw();
    }
    return end();
  }

  std::minstd_rand random_;
  TestShader shader_ = vertex({{"float", 0}, {"float", 4}});
  std::array<Slot, 3> slots_;
  std::array<VkCommandBuffer, 2> secondaries_{};
  std::array<VkCommandBuffer, 4> primaries_{};
};

std::string shown(const std::filesystem::path& trace, const analyze::Selection& selection) {
  std::string text;
  analyze::show(trace, selection, [&](const analyze::Snapshot& snapshot) { text += toJson(snapshot); });
  return text;
}

TEST_CASE("a trimmed trace reads as the whole one does") {
  const uint32_t seed = GENERATE(1U, 2U, 3U, 4U);
  INFO(seed);
  Churn program(seed);
  for (int frame = 0; frame < 24; ++frame) program.frame();
  const std::filesystem::path whole = program.save();
  TraceScript spare;
  const std::filesystem::path part = spare.save();
  const IntervalSet frames = parseNumberList("9-11,15,20-21");

  analyze::trimToFrames(whole, frames, part);
  const Report report = analyze::analyze(whole, {.frames = frames});
  CHECK(toJson(analyze::analyze(part)) == toJson(report));
  CHECK(shown(part, {}) == shown(whole, {.frames = frames}));

  // As `capture --last` does it, which forgets the destroyed objects that nothing needs.
  proto::trim::Trimmer trimmer(part, 0);
  proto::TraceReader reader(whole);
  while (const proto::Record* record = reader.next()) {
    trimmer.take(*record, [](const auto& before, const auto& /*after*/) { return before.frame >= 20; });
  }
  trimmer.writer().end({});
  CHECK(shown(part, {}) == shown(whole, {.frames = Interval{20, 24}}));
  CHECK(analyze::summarize(part).pipelines < analyze::summarize(whole).pipelines);

  const analyze::Finding& finding = report.findings.at(seed % 2);
  TraceScript scratch;
  REQUIRE(analyze::trimToFinding(report, finding, {.frames = frames}, part, scratch.save()));
  const Report small = analyze::analyze(part);
  CHECK(std::tuple(small.draws, small.findings.at(0).id, small.findings.at(0).first.draw) ==
        std::tuple(1U, finding.id, finding.first.draw));
}

TEST_CASE("a trace cannot skip so much that its numbers wrap around") {
  TraceScript script;
  script.builder.add(proto::args::Skip{UINT64_MAX});
  CHECK_THROWS_AS(analyze::analyze(script.save()), Error);
}

}  // namespace
}  // namespace pushtrace::test
