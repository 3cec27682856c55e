// What reports say, and what they say of draws that were not judged.
#include <fstream>

#include "analyze/report/formats.h"
#include "common/error.h"
#include "tests/support/catch.h"
#include "tests/unit/analyze/scene.h"

namespace pushtrace::test {
namespace {

TEST_CASE("the draws of an unknown shader are counted as not judged, and its pushes are not dead") {
  Scene scene({{kVertex, 0, 16}}, {{kVertex}});
  scene.push(scene.own, kVertex, 0, {1});
  scene.draw();
  scene.draw();
  const Report report = scene.finish();
  CHECK(report.findings.empty());
  CHECK(report.judgedNoDraw());
  CHECK_THAT(toText(report), ContainsSubstring("2 draws were not judged") && ContainsSubstring("module identifier") &&
                                 ContainsSubstring("what to do: ") &&
                                 ContainsSubstring("0 notes; 2 draws not judged\n"));
}

TEST_CASE("a command newer than the layer leaves the rest of its command buffer unjudged") {
  const VkBool32 draws = GENERATE(VK_FALSE, VK_TRUE);
  Scene scene({{kVertex, 0, 4}}, {vertex({{"float", 0}})});
  scene.push(scene.own, kVertex, 0, {1});
  scene.draw();
  scene.builder.add(proto::args::CmdUnknown{scene.current(), "vkCmdOfTomorrow", draws});
  scene.draw();
  const Report report = scene.finish();
  CHECK(report.draws == 2 + draws);
  CHECK(report.unjudgedDraws() == 1);
  CHECK_THAT(toText(report), ContainsSubstring("vkCmdOfTomorrow"));
}

TEST_CASE("a trace from before push data was recorded gets no verdict on a device with descriptor heaps") {
  Scene scene({{kVertex, 0, 4}}, {vertex({{"float", 0}})}, {.extension = VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME});
  scene.draw();
  const Report report = scene.finish();
  CHECK(verdict(report).empty());
  CHECK(report.judgedNoDraw());
  CHECK_THAT(report.unjudged.at(0).reason, ContainsSubstring(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME));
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
  const Report report = faultyRun({.disabled = {"unread-bytes"}}, false);
  CHECK(toText(report) ==
        R"(error[undefined-read]: `m1` is read but is undefined
  draw 0, frame 0, pipeline "tonemap", in "post/tonemap"; 1 of 1 draw
  bytes 4..8  int m1   vertex
    never pushed in this command buffer
  push 0 ended at byte 4
    byte          0
    vertex has    #.
    vertex reads  ##
                   ^
  fix: push 4..8 for vertex before the draw, in the same command buffer
  VUID-vkCmdDraw-None-08601
  finding 0, id )" +
            report.findings[0].id + R"(

                    draws  pushes  bytes pushed  read  redundant
pipeline "tonemap"      1       1             4     8          0

1 frame (not presented), 1 draw, 1 push: 1 error, 0 warnings, 0 notes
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
    byte          0    16
    push 2 wrote  ##.. ..
    push 3 wrote  ..#. ..
    undefined     ...# ##
    shader reads  #+## ..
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
