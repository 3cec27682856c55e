// host-mismatch on types that no compiler gave: a trace may hold any.
#include <random>

#include "analyze/report/formats.h"
#include "proto/trace/origins.h"
#include "tests/support/catch.h"
#include "tests/unit/analyze/scene.h"

namespace pushtrace::test {
namespace {

using TypeKind = proto::HostType::Kind;

constexpr uint32_t kFloatType = 1;
const std::vector<BlockMember> kPaddedBlock = {{"float", 0}, {"vec4", 16}};

// Pushes the last of the types, with that many floats, to two stages that share the block.
Report pushLastType(std::vector<proto::HostType> types, size_t floats, uint32_t hostOffset = 0,
                    const std::string& text = "name") {
  Scene scene({{kVertex | kFragment, 0, 64}}, {vertex(kPaddedBlock), fragment(kPaddedBlock)});
  scene.builder.add(proto::args::CmdOrigin{scene.current(), 1, 0});
  scene.push(scene.own, kVertex | kFragment, 0, std::vector<float>(floats, 2));
  scene.draw();
  scene.submit(scene.end());
  proto::Origins origins{{{0, text, text, 7}}, {{TypeKind::kFloat, "float", 4, 4}}};
  origins.types.insert(origins.types.end(), types.begin(), types.end());
  origins.sites[1] = {1,          1,   0, proto::HostLanguage::kCpp, static_cast<uint32_t>(origins.types.size()),
                      hostOffset, text};
  const std::filesystem::path& path = scene.save();
  proto::addOrigins(path, origins);
  return analyze::analyze(path);
}

std::vector<proto::HostType> floatAndVector(uint32_t vectorOffset, const std::string& name = "Pushed") {
  return {
      {TypeKind::kArray, "", 16, 4, "", 0, kFloatType},
      {TypeKind::kStruct, name, vectorOffset + 16, 4, name, 3, 0, {{name, 0, kFloatType}, {"tint", vectorOffset, 2}}}};
}

TEST_CASE("stages that share a block share the mismatch, which replaces its symptoms") {
  const Report report = pushLastType(floatAndVector(4), 5);
  CHECK(verdict(report) == "warning host-mismatch 16..32");
  CHECK(report.findings[0].stages == (kVertex | kFragment));
  CHECK(report.findings[0].count == 1);
}

TEST_CASE("a right type shows that a push is short, and not packed") {
  CHECK(verdict(pushLastType({}, 5)) == "warning padding-mismatch 16..32");
  CHECK(verdict(pushLastType(floatAndVector(16), 5)) == "error undefined-read 20..32");
}

TEST_CASE("the program's names stay text") {
  const std::string hostile = "a\x1b[2J\nerror{0}\xff";
  const Report report = pushLastType(floatAndVector(4, hostile), 5, 0, hostile);
  REQUIRE(verdict(report) == "warning host-mismatch 16..32");
  for (const std::string& text : {toText(report), toJson(report), toSarif(report)}) {
    CHECK(text.find('\x1b') == std::string::npos);
    CHECK(text.find("\nerror") == std::string::npos);
  }
}

TEST_CASE("a type that is nested without end is no evidence") {
  const TypeKind kind = GENERATE(TypeKind::kStruct, TypeKind::kUnion);
  const std::string member = GENERATE("", "m0");
  std::vector<proto::HostType> types;
  for (uint32_t inner = kFloatType; inner < 5000; ++inner) {
    types.push_back({kind, "T", 4, 4, "", 0, 0, {{member, 0, inner}, {member, 0, inner}}});
  }
  CHECK(verdict(pushLastType(types, 8)).empty());
}

TEST_CASE("origins that refer to nothing are left out") {
  const Report report = pushLastType({{TypeKind::kStruct, "T", 20, 4, "", 0, 0, {{"m0", 0, 99}}}}, 5);
  CHECK(verdict(report) == "warning padding-mismatch 16..32");
  CHECK(report.findings[0].origin.empty());
}

TEST_CASE("random types give at most one mismatch, inside the block") {
  std::mt19937 random(1);
  const auto below = [&](size_t end) { return static_cast<uint32_t>(random() % end); };
  size_t mismatches = 0;
  for (int round = 0; round < 150; ++round) {
    std::vector<proto::HostType> types;
    std::vector<uint32_t> sizes = {4};
    for (int i = 0; i < 6; ++i) {
      proto::HostType type{i == 5 ? TypeKind::kStruct : static_cast<TypeKind>(below(8)), "", 1 + below(16), below(20)};
      type.element = 1 + below(sizes.size());
      for (uint32_t count = below(4); count > 0; --count) {
        const proto::HostMember member{below(4) == 0 ? "" : "m" + std::to_string(below(3)), below(24),
                                       1 + below(sizes.size())};
        type.size = std::max(type.size, member.offset + sizes[member.type - 1]);
        type.members.push_back(member);
      }
      sizes.push_back(type.size);
      types.push_back(type);
    }
    const Report report = pushLastType(types, 8, below(4) == 0 ? below(64) : 0);
    REQUIRE(report.count(analyze::Severity::kWarning) <= 1);
    for (const analyze::Finding& finding : report.findings) {
      if (finding.rule != analyze::Rule::kHostMismatch) continue;
      ++mismatches;
      CHECK((finding.bytes - Interval{0, 32}).empty());
    }
  }
  CHECK(mismatches > 10);
}

}  // namespace
}  // namespace pushtrace::test
