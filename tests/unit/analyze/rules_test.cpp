// The edges of the rules, and that one cause gives one finding. tests/e2e/test_rules.py has each rule's plain case.
#include "analyze/summary.h"
#include "tests/support/catch.h"
#include "tests/unit/analyze/scene.h"

namespace pushtrace::test {
namespace {

TEST_CASE("an invalid push is one finding, and its bytes count as written") {
  struct Case {
    VkShaderStageFlags stages;
    uint32_t offset;
    size_t words;
    const char* verdict;
  };
  for (const Case& each : std::vector<Case>{{kVertex, 0, 4, "error overlap-missing-stage 0..16"},
                                            {kCompute, 0, 4, "error push-outside-range 0..16"},
                                            {kVertex | kFragment, 0, 5, "error push-outside-range 16..20"},
                                            {kVertex | kFragment, 0, 33, "error size-limit 128..132"},
                                            {0, 0, 4, "error bad-range 0..16"},
                                            {0x10000, 0, 4, "error bad-range 0..16"}}) {
    Scene scene({{kVertex | kFragment, 0, 16}}, {vertex({{"vec4", 0}}), fragment({{"vec4", 0}})});
    scene.push(scene.own, each.stages, each.offset, std::vector<float>(each.words));
    scene.draw();
    CHECK(verdict(scene.finish()) == each.verdict);
  }
}

TEST_CASE("offsets and sizes do not wrap around") {
  Scene scene({{kVertex, 0, 16}}, {vertex({})});
  scene.push(scene.own, kVertex, 0xFFFFFFFC, {1, 2});
  scene.builder.add(proto::args::CmdPushConstants{scene.current(), scene.own, kVertex, 4, 0xFFFFFFFC, nullptr});
  scene.push(scene.own, kVertex, 0, {});
  CHECK(verdict(scene.finish()) ==
        "error size-limit 4294967292..4294967300; error size-limit 128..4294967296; error bad-range none");
}

TEST_CASE("a push that is never submitted is still judged") {
  TraceScript script;
  script.begin();
  script.push(VK_NULL_HANDLE, kVertex, 0, {1});
  const Report report = analyze::analyze(script.save());
  CHECK(verdict(report) == "error bad-push 0..4");
  CHECK(report.pushes == 0);
}

TEST_CASE("a bad range hides what follows from it") {
  const auto range =
      GENERATE(VkPushConstantRange{0, 0, 16}, VkPushConstantRange{0x8000, 0, 16}, VkPushConstantRange{kVertex, 0, 14});
  Scene scene({range}, {vertex({{"vec4", 0}})});
  scene.push(scene.own, kVertex, 0, {1, 2, 3, 4});
  scene.draw();
  CHECK(verdict(scene.finish()) == "error bad-range 0.." + std::to_string(range.size));
}

TEST_CASE("a bad range hides nothing about another stage") {
  Scene scene({{kVertex, 0, 16}, {kFragment, 64, 6}}, {vertex({{"vec4", 0}, {"vec4", 16}}), fragment({{"vec2", 64}})});
  scene.push(scene.own, kVertex, 0, std::vector<float>(8));
  scene.push(scene.own, kFragment, 64, {1, 2});
  scene.draw();
  CHECK(verdict(scene.finish()) ==
        "error bad-range 64..70; error block-outside-range 16..32; error push-outside-range 16..32");
}

TEST_CASE("stages that share a block share its finding, and the fix keeps them in one range") {
  const std::vector<BlockMember> tooLong = {{"vec4", 0}, {"vec4", 128}};
  CHECK(verdict(Scene({{kVertex | kFragment, 0, 128}}, {vertex(tooLong), fragment(tooLong)}).finish()) ==
        "error size-limit 128..144");

  const bool inBoth = GENERATE(false, true);
  const Report report =
      Scene({{kVertex | kFragment, 0, 16}},
            {vertex(inBoth ? std::vector<BlockMember>{{"vec4", 0}, {"vec4", 16, false}} : std::vector<BlockMember>{}),
             fragment({{"vec4", 0}, {"vec4", 16}})})
          .finish();
  CHECK(verdict(report) == "error block-outside-range 16..32");
  CHECK(report.findings[0].fix ==
        "declare the range {VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT, 0, 32}");
}

TEST_CASE("the fix for an alias moves nothing past the limit") {
  const uint32_t last = GENERATE(96, 112);
  const Report report =
      Scene({{kVertex | kFragment, 0, 128}}, {vertex({{"vec4", 0}, {"vec4", last}}), fragment({{"int", 0}})}).finish();
  CHECK(verdict(report) == "warning overlap-alias 0..4");
  CHECK((report.findings[0].fix.find("layout(offset = ") != std::string::npos) == (last == 96));
}

TEST_CASE("a clobber is one finding with one identity, whichever of its values differ") {
  const auto clobber = [](const std::vector<std::vector<float>>& others) {
    Scene scene({{kVertex, 0, 8}}, {vertex({{"vec2", 0}})});
    VkPipelineLayout compute = scene.layout({{kCompute, 0, 8}});
    for (const std::vector<float>& other : others) {
      scene.push(scene.own, kVertex, 0, {1, 2});
      scene.push(compute, kCompute, 0, other);
      scene.draw();
    }
    return scene.finish();
  };
  const Report report = clobber({{7, 8}, {1, 8}, {1, 2}, {7, 2}});
  CHECK(verdict(report) == "warning overlap-clobber 0..8");
  CHECK(report.findings[0].count == 3);
  CHECK(clobber({{1, 9}}).findings.at(0).id == report.findings[0].id);
}

TEST_CASE("a clobber needs the very bytes that are read to differ") {
  const uint32_t offset = GENERATE(0, 2);
  Scene scene({{kVertex, 0, 4}}, {vertex({{"half", offset}})});
  scene.push(scene.own, kVertex, 0, {4});
  scene.push(scene.layout({{kCompute, 0, 4}}), kCompute, 0, {5});  // the low halves of both are 0
  scene.draw();
  CHECK(verdict(scene.finish()) == (offset == 0 ? "" : "warning overlap-clobber 2..4"));
}

TEST_CASE("a push that a dispatch's push overwrote stays lost, until the value is pushed again") {
  const bool again = GENERATE(false, true);
  Scene scene({{kVertex | kCompute, 0, 8}}, {vertex({{"float", 0}, {"float", 4}})});
  scene.bind(scene.pipeline(scene.own, {blockShader(kCompute, {{"float", 0}})}), VK_PIPELINE_BIND_POINT_COMPUTE);
  scene.push(scene.own, kVertex | kCompute, 0, {4, 6});
  scene.push(scene.own, kVertex | kCompute, 0, {5});
  scene.dispatch();
  if (again) scene.push(scene.own, kVertex | kCompute, 0, {5});
  for (int i = 0; i < 3; ++i) scene.draw();
  scene.dispatch();
  const Report report = scene.finish();
  CHECK(verdict(report) == (again ? "" : "warning overlap-clobber 0..4"));
  if (!again) CHECK(report.findings[0].count == 3);
}

TEST_CASE("a draw with the wrong layout does not make the right one's bytes leftovers") {
  Scene scene({{kVertex, 0, 16}}, {vertex({{"float", 0}})});
  scene.push(scene.own, kVertex, 0, {1});
  scene.bind(scene.pipeline(scene.layout({{kVertex, 0, 32}}), {vertex({{"int", 0}})}));
  scene.draw();
  scene.bind(scene.bound);
  scene.draw();
  CHECK(verdict(scene.finish()) == "error stale-layout 0..4");
}

TEST_CASE("an incompatible push for a stage that reads nothing counts only inside that stage's range") {
  const uint32_t offset = GENERATE(16, 32);
  Scene scene({{kVertex, 0, 16}, {kFragment, 16, 4}}, {vertex({{"float", 0}}), fragment({})});
  scene.push(scene.layout({{kFragment, offset, 8}}), kFragment, offset, {1});
  scene.push(scene.own, kVertex, 0, {1});
  scene.draw();
  CHECK(verdict(scene.finish()) == (offset == 16 ? "warning stale-layout 16..20" : ""));
}

TEST_CASE("a range, its block and its push past the limit are one finding") {
  const uint32_t limit = GENERATE(128, 256);
  Scene scene({{kVertex, 0, 144}}, {vertex({{"vec4", 0}, {"vec4", 128}})}, {.limit = limit});
  scene.push(scene.own, kVertex, 0, std::vector<float>(36));
  scene.draw();
  const Report report = scene.finish();
  CHECK(verdict(report) == (limit == 128 ? "error size-limit 128..144" : "warning portable-limit 128..144"));
  CHECK(report.findings[0].members == std::vector<std::string>{"m1"});
}

TEST_CASE("the portable limit follows the version asked for, or the options") {
  const auto judge = [](uint32_t version, const analyze::Options& options) {
    return verdict(Scene({{kVertex, 0, 192}}, {vertex({})}, {256, version}).finish(options));
  };
  CHECK(judge(VK_API_VERSION_1_4, {}).empty());
  CHECK(judge(VK_API_VERSION_1_3, {.target = "Roadmap 2026"}).empty());
  CHECK(judge(VK_API_VERSION_1_4, {.target = "VP_ANDROID_baseline_2022"}) == "error portable-limit 128..192");
  CHECK(judge(VK_API_VERSION_1_4, {.limit = 64, .target = "1.0"}) == "error portable-limit 64..192");
  CHECK(judge(VK_API_VERSION_1_3, {.disabled = {"portable-limit"}}).empty());
  CHECK_THROWS_WITH(analyze::checkOptions({.target = "metal"}), ContainsSubstring("vulkan1.4"));
  CHECK_THROWS_WITH(analyze::checkOptions({.disabled = {"stale"}}), ContainsSubstring("stale-layout"));
}

TEST_CASE("a huge specialized array is named without being listed") {
  TestShader shader = vertex({{"taps", 0}});
  shader.constant = 1U << 30U;
  CHECK(verdict(Scene({{kVertex, 0, 16}}, {shader}).finish()) ==
        "error size-limit 128..4294967296; error block-outside-range 16..4294967296");
  CHECK(verdict(Scene({{kVertex, 0, 128}}, {shader}).finish()) == "error size-limit 128..4294967296");
}

TEST_CASE("stages that miss the same push share a finding, and aliased stages do not become leftovers") {
  Scene scene({{kVertex | kFragment, 0, 16}}, {vertex({{"vec4", 0}}), fragment({{"int", 0}})});
  scene.draw();
  scene.push(scene.own, kVertex | kFragment, 0, {1, 2, 3, 4});
  scene.draw();
  scene.draw();
  const Report report = scene.finish();
  CHECK(verdict(report) == "error undefined-read 0..16; warning overlap-alias 0..4");
  CHECK(report.findings[0].stages == (kVertex | kFragment));
}

TEST_CASE("a fragment shader that never runs needs no push") {
  const VkBool32 discards = GENERATE(VK_FALSE, VK_TRUE);
  Scene scene({{kFragment, 0, 4}}, {vertex({})});
  const VkPipelineShaderStageCreateInfo stage{.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                              .stage = kFragment,
                                              .module = scene.module(fragment({{"float", 0}}).code),
                                              .pName = "main"};
  const VkPipelineRasterizationStateCreateInfo rasterization{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .rasterizerDiscardEnable = discards};
  const VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          .stageCount = 1,
                                          .pStages = &stage,
                                          .pRasterizationState = &rasterization,
                                          .layout = scene.own};
  auto* pipeline = scene.newHandle<VkPipeline>();
  scene.builder.add(proto::args::CreateGraphicsPipelines{scene.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline});
  scene.bind(pipeline);
  scene.draw();
  CHECK(verdict(scene.finish()) == (discards == VK_TRUE ? "" : "error undefined-read 0..4"));
}

TEST_CASE("pipelines that each push for their own stage are fine in turn") {
  Scene scene({{kVertex, 0, 4}}, {vertex({{"float", 0}}), fragment({})});
  VkPipelineLayout other = scene.layout({{kFragment, 0, 4}});
  VkPipeline second = scene.pipeline(other, {vertex({}), fragment({{"int", 0}})});
  for (const float value : {1.0F, 2.0F}) {
    scene.bind(scene.bound);
    scene.push(scene.own, kVertex, 0, {value});
    scene.draw();
    scene.bind(second);
    scene.push(other, kFragment, 0, {-value});
    scene.draw();
  }
  CHECK(verdict(scene.finish()).empty());
}

TEST_CASE("a push as long as the packed block is fine if the rest is pushed too, or its padding is empty") {
  const bool rest = GENERATE(false, true);
  const float inPadding = GENERATE(0.0F, 5.0F);
  Scene scene({{kVertex, 0, 40}}, {vertex({{"vec2", 0}, {"vec4", 16}, {"vec2", 32, false}})});
  if (rest) scene.push(scene.own, kVertex, 32, {1, 2});
  scene.push(scene.own, kVertex, 0, std::vector<float>(8, inPadding));
  scene.draw();
  CHECK(verdict(scene.finish()) == (rest || inPadding == 0 ? "" : "warning padding-mismatch 16..40"));
}

TEST_CASE("what another block left behind does not complete a packed push") {
  Scene scene({{kVertex, 0, 40}}, {vertex({{"vec4", 0}, {"vec4", 16}, {"vec2", 32}})});
  scene.push(scene.own, kVertex, 0, std::vector<float>(10));
  scene.draw();
  scene.bind(scene.pipeline(scene.own, {vertex({{"vec2", 0}, {"vec4", 16}, {"vec2", 32}})}));
  scene.push(scene.own, kVertex, 0, std::vector<float>(8, 1));
  scene.draw();
  CHECK(verdict(scene.finish()) == "warning padding-mismatch 16..40");
}

TEST_CASE("a long run of pushes and draws is counted like single ones") {
  Scene scene({{kVertex, 0, 8}}, {vertex({{"vec2", 0}})});
  for (int i = 0; i < 1000; ++i) {
    scene.push(scene.own, kVertex, 0, {1, static_cast<float>(i % 10 == 7 ? i - 1 : i)});
    scene.draw();
  }
  const Report report = scene.finish();
  CHECK(std::pair(report.draws, report.pushes) == std::pair<uint64_t, uint64_t>(1000, 1000));
  CHECK(report.findings.at(0).message == "100 of 1000 pushes of 0..8 for vertex changed nothing (800 bytes)");
  CHECK(report.findings[0].first.push == 7);
  const analyze::PipelineStatistics& statistics = report.pipelines.at(0);
  CHECK(std::tuple(statistics.draws, statistics.bytesPushed, statistics.bytesRedundant) ==
        std::tuple(1000U, 8000U, 800U));
}

TEST_CASE("a recording keeps the layouts and secondaries that it was made with") {
  Scene scene({{kVertex, 0, 4}}, {vertex({{"float", 0}})});
  VkCommandBuffer secondary = scene.begin();
  scene.bind(scene.bound);
  scene.push(scene.own, kVertex, 0, {1});
  scene.draw();
  scene.execute({scene.current()});  // itself
  scene.execute({scene.end(), secondary});
  scene.layout({{kFragment, 64, 4}}, scene.own);
  scene.begin(secondary);
  scene.end();
  const Report report = scene.finish();
  CHECK(verdict(report).empty());
  CHECK(report.draws == 2);
  CHECK(report.warnings.size() == 1);
  CHECK(incompleteText(report) == "the verdict is incomplete");
}

TEST_CASE("waste is counted in pushes and bytes, by frame") {
  Scene scene({{kVertex, 0, 16}}, {vertex({{"float", 0}})});
  for (const float value : {1.0F, 1.0F, 2.0F}) {
    scene.push(scene.own, kVertex, 0, {value, 0});
    scene.draw();
  }
  scene.push(scene.own, kVertex, 0, {3, 0});
  VkCommandBuffer frame = scene.end();
  for (int i = 0; i < 4; ++i) {
    scene.submit(frame);
    scene.present();
  }
  const Report report = analyze::analyze(scene.save(), {.frames = parseNumberList("1,3-")});
  CHECK(std::tuple(report.frames, report.draws, report.pushes) == std::tuple(2U, 6U, 8U));
  std::string notes;
  for (const analyze::Finding& note : report.findings) notes += note.message + "\n";
  CHECK(notes ==
        "2 of 8 pushes of 0..8 for vertex changed nothing (16 bytes)\nno shader read 2 of 8 pushes of 0..8 for vertex "
        "(16 bytes)\n"
        "no shader reads 12 bytes of a range: 4..16\n");
  CHECK(report.findings[0].first.push == 5);
  const analyze::PipelineStatistics& statistics = report.pipelines.at(0);
  CHECK(std::tuple(statistics.bytesPushed, statistics.bytesRead, statistics.bytesRedundant) ==
        std::tuple(48U, 24U, 16U));
}

TEST_CASE("a malformed module is a finding even if no pipeline uses it") {
  TraceScript script;
  script.module({1, 2, 3, 4, 5, 6});
  CHECK(verdict(analyze::analyze(script.save())) == "error bad-shader none");
}

TEST_CASE("expansion and size are refused past their limits") {
  TraceScript script;
  script.begin();
  script.draw();
  const auto multiply = [&](int levels, size_t factor) {
    for (int i = 0; i < levels; ++i) {
      const std::vector<VkCommandBuffer> inner(factor, script.end());
      script.begin();
      script.execute(inner);
    }
  };
  const char* refusal = "";
  SECTION("in one submit") {
    multiply(40, 100);
    script.submit(script.end());
    refusal = "expand one submit past the limit";
  }
  SECTION("in all") {
    multiply(2, 1000);
    script.submit(script.end(), 10'000);
    refusal = "expand the trace past the limit";
  }
  SECTION("in depth") {
    multiply(65, 1);
    refusal = "deeper than the limit of 64";
  }
  SECTION("of a shader") {
    script.module(std::vector<uint32_t>((4 << 20) + 1));
    refusal = "the limit is 16 MiB";
  }
  CHECK_THROWS_WITH(analyze::summarize(script.save()), ContainsSubstring(refusal));
}

TEST_CASE("16-bit members need their feature") {
  const bool enabled = GENERATE(false, true);
  const Report report = Scene({{kVertex, 0, 8}}, {vertex({{"float", 0}, {"half", 4}})}, {.halves = enabled}).finish();
  CHECK(verdict(report) == (enabled ? "" : "error bad-shader 4..6"));
  if (!enabled) CHECK(report.findings[0].vuid == "VUID-RuntimeSpirv-storagePushConstant16-06333");
}

TEST_CASE("an entry point may use one block only") {
  const TestShader twoBlocks{kCompute, assemble(R"(
    OpCapability Shader
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %first %second
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %float = OpTypeFloat 32
    %block = OpTypeStruct %float
    %pointer = OpTypePointer PushConstant %block
    %first = OpVariable %pointer PushConstant
    %second = OpVariable %pointer PushConstant
    %main = OpFunction %void None %function
    %entry = OpLabel
    %one = OpLoad %block %first
    %other = OpLoad %block %second
    OpReturn
    OpFunctionEnd)")};
  const Report report = Scene({{kCompute, 0, 4}}, {twoBlocks}).finish();
  CHECK(verdict(report) == "error bad-shader none");
  CHECK(report.findings[0].vuid == "VUID-StandaloneSpirv-OpEntryPoint-06674");
}

}  // namespace
}  // namespace pushtrace::test
