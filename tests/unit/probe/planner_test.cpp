// What the probe does on devices that no driver at hand resembles.
#include "replay/probe/planner.h"

#include <spirv-tools/libspirv.hpp>

#include "replay/probe/program.h"
#include "tests/support/catch.h"

namespace pushtrace::replay::probing {
namespace {

constexpr VkShaderStageFlags kVertex = VK_SHADER_STAGE_VERTEX_BIT;
constexpr VkShaderStageFlags kFragment = VK_SHADER_STAGE_FRAGMENT_BIT;

// One layout, and two pipelines whose vertex and fragment shaders read its one word.
struct Rig {
  Rig() {
    for (analyze::Pipeline& pipeline : pipelines) {
      pipeline.device = &captured;
      pipeline.layout = &layout;
      pipeline.stages = kVertex | kFragment;
      for (const VkShaderStageFlags stage : {kVertex, kFragment}) {
        pipeline.shaders.push_back({stage, &reflection, &layout, Interval{0, 4}});
      }
    }
    call.writtenStages = call.range.stages;
    call.writtenBytes = call.range.bytes();
    call.valueBytes = call.range.size;
    recording.data.append(std::array<uint8_t, 4>{1, 2, 3, 4});
  }

  void bind(size_t which) {
    analyze::Operation operation{analyze::Operation::Kind::kBindPipeline};
    operation.pipeline = &pipelines[which];
    state.apply(recording, operation);
  }
  void push() {
    analyze::Operation operation{analyze::Operation::Kind::kPush};
    operation.push = &call;
    state.apply(recording, operation);
  }
  void draw() { state.apply(recording, {analyze::Operation::Kind::kDraw}); }

  template <class Commands>
  void primary(Commands commands) {
    planner.onEnter(recording, 0);
    commands();
    state.reset(analyze::Loss::kNeverPushed);
    planner.onLeave(recording, 0);
    planner.flush();
  }

  [[nodiscard]] std::string skipped() const {
    std::string text;
    for (const ProbeSkip& skip : skips.list(device)) text += skip.reason + " " + skip.what + ";";
    return text;
  }

  analyze::Device captured;
  analyze::Layout layout{.device = &captured, .ranges = {{kVertex | kFragment, 0, 4}}, .end = 4};
  analyze::PushCall call{{&captured, &layout, layout.ranges[0]}};
  Reflection reflection;
  analyze::Pipeline pipelines[2];
  analyze::Recording recording;

  Capabilities device{.stages = kVertex | kFragment, .storingStages = kVertex | kFragment};
  Skips skips;
  Script played;
  Planner planner{device, skips, [this](const Script& script) { played = script; }};
  analyze::Model model;
  analyze::Position position;
  analyze::State state{model, position, planner};
};

TEST_CASE("without maintenance4 a draw that reads an unset word is not sent") {
  Rig rig;
  rig.primary([&] {
    rig.bind(0);
    rig.draw();
    rig.push();
    rig.draw();
  });
  CHECK(rig.skipped() == "undefined-read draw;");
  CHECK(rig.played.draws == 1);
  REQUIRE(rig.played.expectations.size() == 2);
  CHECK(rig.played.expectations[0].draw == 1);
}

TEST_CASE("a stage that cannot write to a buffer runs unobserved") {
  Rig rig;
  rig.device.storingStages = kFragment;
  rig.primary([&] {
    rig.bind(0);
    rig.push();
    rig.draw();
  });
  CHECK(rig.skipped() == "stage shader;");
  REQUIRE(rig.played.expectations.size() == 1);
  CHECK(rig.played.expectations[0].shader->stage == kFragment);
}

TEST_CASE("the driver sees a change of pipeline exactly where the trace has one") {
  Rig rig;
  rig.primary([&] {
    for (const size_t which : {0, 1, 1, 0}) rig.bind(which);
  });
  std::vector<const Program*> bound;
  for (const Step& step : rig.played.steps) {
    if (const auto* bind = std::get_if<step::Bind>(&step)) bound.push_back(bind->program);
  }
  REQUIRE(bound.size() == 4);
  CHECK(bound[0] != bound[1]);
  CHECK(bound[1] == bound[2]);
  CHECK(bound[2] != bound[3]);
}

TEST_CASE("a primary that is too long is closed properly, and the next is probed") {
  Rig rig;
  rig.device.slotAlignment = 1 << 20;
  const auto drawMany = [&](int draws) {
    rig.primary([&] {
      rig.bind(0);
      rig.push();
      for (int i = 0; i < draws; ++i) rig.draw();
    });
  };
  drawMany(1000);
  CHECK(rig.skipped() == "too-long draw;");
  CHECK(rig.played.draws + rig.skips.list(rig.device)[0].count == 1000);
  CHECK(std::holds_alternative<step::EndPass>(rig.played.steps.end()[-2]));
  drawMany(3);
  CHECK(rig.played.draws == 3);
}

TEST_CASE("every stand-in shader is valid for the oldest Vulkan that has its stage") {
  for (VkShaderStageFlags stage = 1; stage <= VK_SHADER_STAGE_MESH_BIT_EXT; stage <<= 1U) {
    INFO(stage);
    const spvtools::SpirvTools tools((stage & kMeshStages) != 0 ? SPV_ENV_VULKAN_1_2 : SPV_ENV_VULKAN_1_0);
    CHECK(tools.Validate(shaderCode({stage, 0, {}})));
    CHECK(tools.Validate(shaderCode({stage, 260, {4, 8, 252}})));
  }
}

}  // namespace
}  // namespace pushtrace::replay::probing
