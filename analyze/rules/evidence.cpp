#include "analyze/rules/evidence.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostLeavesExplained = 4;
constexpr size_t kMostShaders = 16;
constexpr size_t kMostMembers = 64;
constexpr size_t kMostRows = 8;

// "lights[1].power" gives "lights.power".
std::string withoutIndices(std::string_view name) {
  std::string result;
  bool inIndex = false;
  for (const char character : name) {
    inIndex |= character == '[';
    if (!inIndex) result += character;
    inIndex &= character != ']';
  }
  return result;
}

void addMember(Finding& finding, const Member& member, const Leaf& leaf) {
  if (finding.members.size() >= kMostMembers) return;
  addOnce(finding.members, member.name);
  if (leaf.name.find('.', member.name.size()) != std::string::npos && leaf.scalar != Scalar::kOpaque) {
    addOnce(finding.members, withoutIndices(leaf.name));
  }
  if (finding.source.line == 0 && member.readAt.line != 0) finding.source = member.readAt;
}

// The members, without a struct whose fields are listed too.
std::vector<std::string> innermostMembers(const Finding& finding) {
  std::vector<std::string> names;
  for (const std::string& name : finding.members) {
    const auto inside = [&](const std::string& other) { return other.starts_with(name + "."); };
    if (std::ranges::none_of(finding.members, inside)) names.push_back(name);
  }
  return names;
}

}  // namespace

void Evidence::add(const Shader& shader, const ByteSet& bytes) {
  if (bytes.empty()) return;
  bytes_ |= bytes;
  const auto same = [&](const Part& part) {
    return part.shader->stage == shader.stage && part.shader->reflection->shape == shader.reflection->shape &&
           part.bytes == bytes;
  };
  if (parts_.size() < kMostShaders && std::ranges::none_of(parts_, same)) parts_.push_back({&shader, bytes});
}

Hash Evidence::cause() const {
  Hash cause;
  for (const auto& [shader, bytes] : parts_) {
    cause.add(causeOf(shader->layout).value()).add(shader->stage).add(shader->reflection->shape).add(bytes);
    for (const Member& member : shader->reflection->members) cause.add(std::string_view(member.name));
  }
  return cause;
}

void Evidence::describe(Finding& finding, const Explain& explain) const {
  size_t leaves = 0;
  for (const auto& [shader, bytes] : parts_) {
    const Reflection& reflection = *shader->reflection;
    finding.stages |= shader->stage;
    finding.layoutKey = causeOf(shader->layout).value();
    finding.blockShapes.push_back(reflection.shape);
    if (finding.source.file.empty()) finding.source = {reflection.source.file};
    for (const Leaf& leaf : reflection.leaves) {
      if (!bytes.intersects(leaf.extent)) continue;
      addMember(finding, reflection.members[leaf.member], leaf);
      if (++leaves > kMostLeavesExplained) continue;
      const ByteSet own = bytes & leaf.extent;
      finding.details.push_back(
          fmt::format("bytes {}  {} {}   {}", toText(own), leaf.type, leaf.name, stageName(shader->stage)));
      if (const std::string bindings = shader->bindingsAt(leaf.extent); !bindings.empty())
        finding.details.push_back("  mapped to " + bindings);
      if (!explain) continue;
      for (const std::string& line : explain(*shader, leaf, own.hull().begin)) finding.details.push_back("  " + line);
    }
  }
  if (leaves > kMostLeavesExplained)
    finding.details.push_back(fmt::format("and {} more", leaves - kMostLeavesExplained));
  finding.bytes |= bytes_;
}

void Evidence::qualify(Finding& finding) const {
  finding.possible = std::ranges::all_of(
      parts_, [](const Part& part) { return (part.bytes & part.shader->reflection->certainReads).empty(); });
  if (finding.possible) {
    finding.details.emplace_back(
        "this is a possible read: it depends on a run-time index, or on code that cannot be followed");
  }
}

Finding Evidence::atDraw(const Draw& draw, Rule rule, Severity severity, const Explain& explain) const {
  Finding finding{.rule = rule, .severity = severity, .count = 1, .first = placeOf(draw)};
  if (const Write* write = runAt(draw.state->bank(firstShader()), firstOffset()).write)
    finding.first = placeOf(draw, *write);
  describe(finding, explain);
  qualify(finding);
  for (const Part& part : std::span(parts_).first(std::min(parts_.size(), kMostRows / 2))) {
    ByteSet defined;
    for (const Run& run : draw.state->bank(*part.shader)) {
      if (run.write) defined.add(run.bytes);
    }
    const std::string stage = stageName(part.shader->stage);
    finding.map.push_back({stage + " has", defined});
    finding.map.push_back({stage + " reads", part.shader->reads});
  }
  return finding;
}

Hash causeOf(const Layout* layout) {
  Hash cause;
  if (!layout) return cause;
  if (layout->pushData) return cause.add(std::string_view("push data"));  // its range differs from device to device
  for (const Range& range : layout->ranges) cause.add(range.stages).add(range.offset).add(range.size);
  return cause.add(layout->ranges.size());
}

Hash causeOf(const Reflection& block) {
  Hash cause = Hash().add(block.shape);
  for (const Member& member : block.members) cause.add(std::string_view(member.name));
  return cause;
}

Hash causeOf(const PushCall& call) {
  return causeOf(call.layout).add(call.range.stages).add(call.range.offset).add(call.range.size);
}

Place placeOf(const Draw& draw) {
  return {draw.frame,
          draw.index,
          std::nullopt,
          draw.index,
          proto::findCall(draw.call)->name,
          draw.pipeline ? draw.pipeline->title() : "",
          draw.state->label(),
          draw.site,
          draw.pipeline ? std::optional(draw.pipeline->index) : std::nullopt};
}

Place placeOf(const Draw& draw, const Write& atFault) {
  Place place = placeOf(draw);
  if (atFault.site != 0) place.site = atFault.site;
  return place;
}

std::string layoutTitle(const Layout& layout) {
  if (layout.pushData) return "push data";
  return layout.name.empty() ? "layout " + layout.text() : fmt::format("layout \"{}\" {}", layout.name, layout.text());
}

std::string subjectOf(const Finding& finding) {
  return finding.members.empty() ? "bytes " + toText(finding.bytes) : quotedList(innermostMembers(finding));
}

const char* agreeing(const Finding& finding, const char* singular, const char* plural) {
  return innermostMembers(finding).size() == 1 ? singular : plural;
}

std::string unsetValueVuid(const Draw& draw) {
  const bool pushData = draw.pipeline->layout && draw.pipeline->layout->pushData;
  return fmt::format("VUID-{}-None-{}", proto::findCall(draw.call)->name, pushData ? "11376" : "08601");
}

std::vector<MapRow> rangeRows(const Layout& layout) {
  std::vector<MapRow> rows;
  if (layout.pushData) return rows;
  for (const Range& range : std::span(layout.ranges).first(std::min(layout.ranges.size(), kMostRows))) {
    rows.push_back({stagesText(range.stages) + " range", range.bytes()});
  }
  return rows;
}

bool hasOwnName(std::string_view name) {
  const std::string_view stem = name.substr(0, name.find_first_of("0123456789"));
  return stem.size() == name.size() || (stem != "member" && stem != "_m" && stem != "_" && stem != "field");
}

}  // namespace pushtrace::analyze
