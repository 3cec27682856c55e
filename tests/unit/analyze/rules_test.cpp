// The edges of the rules, and that one cause gives one finding. tests/e2e/test_rules.py has each rule's plain case.
#include <fstream>

#include "analyze/analyze.h"
#include "analyze/report/json.h"
#include "analyze/report/text.h"
#include "common/error.h"
#include "common/text.h"
#include "tests/support/catch.h"
#include "tests/support/trace_script.h"

namespace pushtrace::test {
namespace {

using analyze::Report;

// "error size-limit 128..132; warning ...", without notes.
std::string verdict(const Report& report) {
  std::vector<std::string> parts;
  for (const analyze::Finding& finding : report.findings) {
    if (finding.severity == analyze::Severity::kNote) continue;
    parts.push_back(join({severityName(finding.severity), ruleInfo(finding.rule).name, toText(finding.bytes)}, " "));
  }
  return join(parts, "; ");
}

// One command buffer, and a pipeline that is bound in it.
struct Scene : TraceScript {
  Scene(const std::vector<VkPushConstantRange>& ranges, const std::vector<TestShader>& shaders,
        const TestDevice& traits = {})
      : TraceScript(traits), own(layout(ranges)), bound(pipeline(own, shaders)) {
    begin();
    bind(bound);
  }

  Report finish(const analyze::Options& options = {}) {
    submit(end());
    return analyze::analyze(save(), options);
  }

  VkPipelineLayout own;
  VkPipeline bound;
};

TestShader vertex(const std::vector<BlockMember>& members) { return blockShader(kVertex, members); }
TestShader fragment(const std::vector<BlockMember>& members) { return blockShader(kFragment, members); }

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

TEST_CASE("a push as long as the packed block is fine if the rest is pushed too") {
  const bool rest = GENERATE(false, true);
  Scene scene({{kVertex, 0, 40}}, {vertex({{"vec2", 0}, {"vec4", 16}, {"vec2", 32, false}})});
  if (rest) scene.push(scene.own, kVertex, 32, {1, 2});
  scene.push(scene.own, kVertex, 0, std::vector<float>(8));
  scene.draw();
  CHECK(verdict(scene.finish()) == (rest ? "" : "warning padding-mismatch 16..40"));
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

TEST_CASE("an unknown shader withholds verdicts, and its pushes are not dead") {
  Scene scene({{kVertex, 0, 16}}, {{kVertex}});
  scene.push(scene.own, kVertex, 0, {1});
  scene.draw();
  const Report report = scene.finish();
  CHECK(report.findings.empty());
  CHECK_THAT(withheldText(report.withheld.at(0)), ContainsSubstring("module identifier"));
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

Report faultyRun(const analyze::Options& options, bool secondFault, const std::string& name = "tonemap") {
  Scene scene({{kVertex, 0, 16}}, {vertex({{"float", 0}, {"int", 4}})});
  scene.name(scene.bound, name);
  scene.beginLabel("post");
  scene.beginLabel(name);
  scene.push(scene.own, kVertex, 0, {4});
  scene.draw();
  if (secondFault) scene.layout({{kVertex, 2, 4}});
  return scene.finish(options);
}

TEST_CASE("a baseline knows a finding in another run, however the file was saved") {
  const std::string json = toJson(faultyRun({}, false, "café"));
  const auto widen = [&](const std::string& mark, size_t width, bool bigEndian) {
    std::string text = mark;
    for (const char character : json) {
      const std::string padding(width - 1, '\0');
      const auto unit = [&](char low) { return bigEndian ? padding + low : low + padding; };
      text += character == '\n' ? unit('\r') + unit('\n') : unit(character);
    }
    return text;
  };
  TraceScript place;
  const analyze::Options options{.baseline = place.save()};
  for (const std::string& text :
       {json, widen("\xEF\xBB\xBF", 1, false), widen("\xFF\xFE", 2, false), widen("\xFE\xFF", 2, true),
        widen("", 2, false), widen(std::string("\xFF\xFE\0\0", 4), 4, false)}) {
    std::ofstream(options.baseline, std::ios::binary) << text;
    CHECK_FALSE(faultyRun(options, false).fails(analyze::FailOn::kWarning));
    CHECK(faultyRun(options, true).count(analyze::Severity::kError) == 1);
  }
  for (const char* text : {"", "[]", "{\"findings\": [{}]}", "{\"findings\": ["}) {
    std::ofstream(options.baseline) << text;
    CHECK_THROWS_AS(analyze::checkOptions(options), Error);
  }
}

TEST_CASE("a finding reads like a compiler's diagnostic") {
  CHECK(toText(faultyRun({.disabled = {"unread-bytes"}}, false)) ==
        R"(error[undefined-read]: `m1` is read but is undefined
  draw 0, frame 0, pipeline "tonemap", in "post/tonemap"; 1 of 1 draw
  bytes 4..8  int m1   vertex
    never pushed in this command buffer
    byte          0
    vertex has    #.
    vertex reads  ##
                   ^
  fix: push 4..8 for vertex before the draw, in the same command buffer
  VUID-vkCmdDraw-None-08601

                    draws  pushes  bytes pushed  read  redundant
pipeline "tonemap"      1       1             4     8          0

0 frames, 1 draw, 1 push: 1 error, 0 warnings, 0 notes
)");
}

TEST_CASE("names cannot reach the terminal") {
  const Report report = faultyRun({}, false, "a\x1b[2J\n\xC2\x9B\xFF\xE2\x80\xAE é");
  CHECK_THAT(toText(report), ContainsSubstring(R"(pipeline "a\x1b[2J\x0a\u009b\xff\u202e é")"));
  CHECK_THAT(toJson(report), ContainsSubstring(R"(a\u001b[2J\n\u009b\ufffd\u202e \u00e9)"));
  CHECK(toText(report).find('\x1b') == std::string::npos);
  CHECK(toText(report, {.color = true}).starts_with("\x1b[1;31merror"));
}

TEST_CASE("show decodes each member and says who wrote it") {
  Scene scene({{kVertex, 0, 24}}, {vertex({{"int", 0}, {"half", 6}, {"vec2", 8}, {"float", 16, false}})});
  scene.push(scene.own, kVertex, 0, {std::bit_cast<float>(-7), std::bit_cast<float>(0xC1000000)});
  scene.draw();
  scene.push(scene.own, kVertex, 8, {0.1F});
  scene.draw();
  scene.submit(scene.end(), 3);
  std::string text;
  const auto take = [&](const analyze::Snapshot& snapshot) { text += toText(snapshot) + snapshot.stages[0].hex; };
  CHECK(analyze::show(scene.save(), {Interval{3, 4}}, take).shown == 1);
  CHECK(text == R"(draw 3, frame 0, vkCmdDraw, pipeline 0
  vertex "main", range 0..24
    byte   0    16
    push   223? ??
    reads  #+## ..
              ^
    0..4    int m0        -7        read    push 2, 1 draw ago
    6..8    float16_t m1  -2.5      read    push 2, 1 draw ago
    8..16   vec2 m2       (0.1, ?)  read    8..12 push 3, for this draw; 12..16 undefined: never pushed in this command buffer
    16..20  float m3      ?         unread  undefined: never pushed in this command buffer
f9ffffff000000c1cdcccc3d)" +
                    std::string(24, '?'));
  CHECK_THROWS_WITH(analyze::show(scene.save(), {Interval{6, 7}}, take), ContainsSubstring("holds 6 draws"));
}

TEST_CASE("number lists") {
  CHECK(toText(parseNumberList("20-29, 0,10,9")) == "0..1, 9..11, 20..30");
  for (const char* text : {"", "1,", "-3", "5-4", "x", "1.5", "18446744073709551615"})
    CHECK_THROWS_AS(parseNumberList(text), Error);
}

}  // namespace
}  // namespace pushtrace::test
