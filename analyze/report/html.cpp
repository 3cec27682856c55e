#include "analyze/report/formats.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>

#include "analyze/limits.h"
#include "analyze/show.h"
#include "common/text.h"

namespace pushtrace::analyze {

// html/page.html with its styles and scripts in place, embedded by the build.
std::string_view htmlPage();

namespace {

using Json = nlohmann::ordered_json;

constexpr std::string_view kDataMarker = "\"THE REPORT'S DATA\"";

// Bytes of the page. With the page's own and the three lists of messages they stay under 10 MB.
constexpr size_t kFindingsBudget = 2'000'000;
constexpr size_t kDrawsBudget = 6'000'000;
constexpr size_t kTableBudget = 500'000;  // layouts, and again pipelines
constexpr size_t kMessagesBudget = 50'000;

constexpr size_t kMaxListed = 1000;  // rows in a list, so that the page stays quick
constexpr uint64_t kDrawsBefore = 10;
constexpr uint64_t kDrawsAfter = 5;
constexpr size_t kMaxTextBytes = 600;
constexpr size_t kMaxParts = 64;     // of one item: shaders, lines, ranges
constexpr size_t kMaxMembers = 256;  // of one shader

std::string text(std::string_view raw) {
  if (raw.size() <= kMaxTextBytes) {
    return printable(raw);
  }
  size_t end = kMaxTextBytes;
  while (end > 0 && (raw[end] & 0xC0) == 0x80) {  // not in the middle of a character
    --end;
  }
  return printable(raw.substr(0, end)) + "…";
}

// With no "<" in it, nothing in the data can close its script element.
std::string serialize(const Json& value) {
  std::string safe;
  for (const char character : value.dump()) {
    safe += character == '<' ? std::string_view("\\u003c") : std::string_view(&character, 1);
  }
  return safe;
}

Json toData(const std::string& raw) { return text(raw); }
Json toData(Interval bytes) { return {bytes.begin, bytes.end}; }
Json toData(const Range& range) { return {{"stages", stagesText(range.stages)}, {"bytes", toData(range.bytes())}}; }
Json toData(const Unjudged& unjudged) { return text(unjudgedText(unjudged) + ". What to do: " + unjudged.advice); }

Json toData(const Writer& writer) {
  Json data = {{"bytes", toData(writer.bytes)}};
  if (writer.push) {
    data["push"] = *writer.push;
    data["ago"] = writer.drawsAgo;
  } else if (!writer.generated) {
    data["why"] = text(writer.undefined);
  }
  return data;
}

Json toData(const MemberSnapshot& member) {
  std::string value = member.value;
  if (!member.pointsTo.empty()) value += " (" + member.pointsTo + ")";
  if (!member.serves.empty()) value += " for " + member.serves;
  return {text(member.name), text(member.type), toData(member.bytes), text(value)};
}

Json toData(const MapRow& row);
Json toData(const StageSnapshot& stage);

template <typename Items>
Json firstOf(const Items& items, size_t most = kSimulatedBytes) {
  Json data = Json::array();
  for (auto item = items.begin(); item != items.end() && data.size() < most; ++item) {
    data.push_back(toData(*item));
  }
  return data;
}

Json toData(const MapRow& row) { return {{"title", text(row.title)}, {"bytes", firstOf(row.bytes)}}; }

Json toData(const StageSnapshot& stage) {
  Json data = {{"stage", stageName(stage.stage)},
               {"range", toData(stage.range)},
               {"hex", stage.hex.substr(0, 2 * kSimulatedBytes)},
               {"origins", firstOf(stage.writers)},
               {"members", firstOf(stage.members, kMaxMembers)},
               {"reads", firstOf(stage.reads)}};
  const std::pair<const char*, const ByteSet&> hazards[] = {{"incompatible", stage.hazards.incompatible},
                                                            {"leftover", stage.hazards.leftover},
                                                            {"contested", stage.hazards.contested},
                                                            {"displaced", stage.hazards.displaced}};
  for (const auto& [name, bytes] : hazards) {
    if (!bytes.empty()) {
      data[name] = firstOf(bytes);
    }
  }
  if (!stage.unknown.empty()) {
    data["unknown"] = text(stage.unknown);
  }
  if (stage.members.size() > kMaxMembers) {
    data["moreMembers"] = stage.members.size() - kMaxMembers;
  }
  return data;
}

Json toData(const Snapshot& snapshot) {
  return {{"draw", snapshot.draw},
          {"frame", snapshot.frame},
          {"command", text(snapshot.command)},
          {"pipeline", text(snapshot.pipeline)},
          {"label", text(snapshot.label)},
          {"limit", snapshot.deviceLimit},
          {"shaders", firstOf(snapshot.stages, kMaxParts)},
          {"moreShaders", snapshot.stages.size() - std::min(snapshot.stages.size(), kMaxParts)}};
}

Json toData(const Finding& finding) {
  const SourceLocation& source = finding.source;
  const OriginFrame* named = namedFrame(finding.origin);
  std::vector<std::string> stack;
  for (const OriginFrame& frame : finding.origin) stack.push_back((&frame == named ? "> " : "  ") + frameText(frame));
  return {{"rule", finding.name()},
          {"number", finding.title.empty() ? Json(finding.number) : Json()},
          {"predictedBy", finding.predictedBy ? Json(*finding.predictedBy) : Json()},
          {"about", finding.title.empty() ? ruleInfo(finding.rule).summary : "The driver handed a shader other bytes."},
          {"severity", severityName(finding.severity)},
          {"id", finding.id},
          {"message", text(finding.message)},
          {"where", text(whereText(finding))},
          {"pipeline", finding.about.empty() ? "" : text(finding.first.object + ": " + finding.about)},
          {"source", source.file.empty() || source.line == 0 ? text(source.file)
                                                             : text(source.file) + ":" + std::to_string(source.line)},
          {"origin", named ? text(frameText(*named)) : ""},
          {"stack", firstOf(stack, kMaxParts)},
          {"vuid", finding.vuid},
          {"stages", stageNames(finding.stages)},
          {"bytes", firstOf(finding.bytes)},
          {"count", finding.count},
          {"unit", finding.unit},
          {"elsewhere", !finding.otherTrace.empty()},
          {"draw", finding.first.nearDraw ? Json(*finding.first.nearDraw) : Json()},
          {"details", firstOf(finding.details, kMaxParts)},
          {"map", firstOf(finding.map, kMaxParts)},
          {"fix", text(finding.fix)},
          {"fixCode", firstOf(finding.fixCode, kMaxParts)},
          {"suppressed", text(finding.suppressed)},
          {"known", finding.inBaseline}};
}

Json toData(const LayoutReport& layout) {
  return {{"name", text(layout.name)},
          {"ranges", firstOf(layout.ranges)},
          {"deviceLimit", layout.deviceLimit},
          {"targetLimit", layout.targetLimit},
          {"target", text(layout.target)}};
}

Json toData(const PipelineStatistics& pipeline) {
  return {{"title", text(pipeline.title)},
          {"stages", stagesText(pipeline.stages)},
          {"draws", pipeline.draws},
          {"pushes", pipeline.pushes},
          {"pushed", pipeline.bytesPushed},
          {"read", pipeline.bytesRead},
          {"redundant", pipeline.bytesRedundant},
          {"about", text(pipeline.about)}};
}

// {"total": N, "items": [as many of the first as fit]}
template <typename Item>
std::string listWithin(size_t budget, const std::vector<Item>& items) {
  std::string list;
  for (size_t index = 0; index < std::min(items.size(), kMaxListed); ++index) {
    const std::string item = serialize(toData(items[index]));
    if (list.size() + item.size() > budget) {
      break;
    }
    list += (list.empty() ? "" : ",\n") + item;
  }
  return "{\"total\":" + std::to_string(items.size()) + ",\"items\":[" + list + "]}";
}

// The distance from a finding's draw, then the finding's rank: when space runs out, all findings lose their outer
// draws before any loses its own. The draw's number makes the key unique.
using Importance = std::tuple<uint64_t, size_t, uint64_t>;

std::map<uint64_t, Importance> wantedDraws(const Report& report) {
  std::map<uint64_t, Importance> wanted;
  for (size_t rank = 0; rank < std::min(report.findings.size(), kMaxListed); ++rank) {
    const std::optional<uint64_t> centre = report.findings[rank].first.nearDraw;
    if (!centre) {
      continue;
    }
    for (uint64_t draw = *centre - std::min(*centre, kDrawsBefore); draw <= *centre + kDrawsAfter; ++draw) {
      const Importance importance{std::max(draw, *centre) - std::min(draw, *centre), rank, draw};
      Importance& best = wanted.try_emplace(draw, importance).first->second;
      best = std::min(best, importance);
    }
  }
  return wanted;
}

std::string drawsAroundFindings(const Report& report, const Progress& progress) {
  const std::map<uint64_t, Importance> wanted = wantedDraws(report);
  if (wanted.empty() || report.draws == 0) {
    return "[]";
  }
  Selection selection{.draws = {}, .mayBeEmpty = true};
  for (const auto& [draw, importance] : wanted) {
    selection.draws.add({draw, draw + 1});
  }

  std::map<Importance, std::string> kept;
  size_t keptBytes = 0;
  const auto take = [&](const Snapshot& snapshot) {
    keptBytes += kept.emplace(wanted.at(snapshot.draw), serialize(toData(snapshot))).first->second.size();
    while (keptBytes > kDrawsBudget) {
      keptBytes -= kept.extract(std::prev(kept.end())).mapped().size();
    }
  };
  show(report.file, selection, take, progress);

  std::string list;
  for (const auto& [importance, data] : kept) {
    list += (list.empty() ? "" : ",\n") + data;
  }
  return "[" + list + "]";
}

}  // namespace

std::string toHtml(const Report& report, const Progress& progress) {
  const Json summary = {{"version", PUSHTRACE_VERSION},
                        {"trace", text(std::filesystem::path(report.trace).filename().string())},
                        {"program", text(report.program)},
                        {"frames", framesText(report.frames, report.openFrame)},
                        {"probe", text(report.probe)},
                        {"draws", report.draws},
                        {"pushes", report.pushes},
                        {"incomplete", incompleteText(report)},
                        {"error", report.count(Severity::kError)},
                        {"warning", report.count(Severity::kWarning)},
                        {"note", report.count(Severity::kNote)},
                        {"drawsBefore", kDrawsBefore},
                        {"drawsAfter", kDrawsAfter}};
  const std::pair<const char*, std::string> parts[] = {{"devices", listWithin(kMessagesBudget, report.devices)},
                                                       {"warnings", listWithin(kMessagesBudget, report.caveats())},
                                                       {"unjudged", listWithin(kMessagesBudget, report.unjudged)},
                                                       {"findings", listWithin(kFindingsBudget, report.findings)},
                                                       {"layouts", listWithin(kTableBudget, report.layouts)},
                                                       {"pipelines", listWithin(kTableBudget, report.pipelines)},
                                                       {"draws", drawsAroundFindings(report, progress)}};
  std::string data = "{\"summary\":" + serialize(summary);
  for (const auto& [name, part] : parts) {
    data += ",\n\"" + std::string(name) + "\":" + part;
  }
  std::string page(htmlPage());
  return page.replace(page.find(kDataMarker), kDataMarker.size(), data + "}");
}

}  // namespace pushtrace::analyze
