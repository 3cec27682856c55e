#include "analyze/report/formats.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyze/report/page.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

using Table = std::vector<std::vector<Cell>>;

constexpr size_t kNotesListed = 5;
constexpr size_t kPipelinesListed = 3;

Ink inkOf(Severity severity) {
  return severity == Severity::kError ? Ink::kRed : severity == Severity::kWarning ? Ink::kYellow : Ink::kCyan;
}

char coverage(const ByteSet& bytes, Interval word) {
  const uint64_t count = (bytes & word).count();
  return count == 0 ? '.' : count == word.size() ? '#' : '+';
}

// "vertex|geometry|fragment|compute range" gives "vertex|geometry|2 more range". The text above a map has them all.
std::string shortLabel(const std::string& title) {
  constexpr size_t kLongestStages = 24;
  const size_t stagesEnd = title.find(' ', title.rfind('|'));
  const size_t cut = title.rfind('|', kLongestStages);
  if (stagesEnd == std::string::npos || stagesEnd <= kLongestStages + 8 || cut == std::string::npos) return title;
  const std::string_view rest = std::string_view(title).substr(cut, stagesEnd - cut);
  return fmt::format("{}|{} more{}", title.substr(0, cut), std::ranges::count(rest, '|'), title.substr(stagesEnd));
}

void writeMap(Page& page, const Finding& finding) {
  if (finding.map.empty() || finding.bytes.empty()) return;
  uint64_t end = finding.bytes.hull().end;
  for (const MapRow& row : finding.map) end = std::max(end, row.bytes.hull().end);
  const ByteMap map(end, finding.bytes.hull().begin);
  Table rows = {{{"byte", Ink::kFaint}, {map.ruler(), Ink::kFaint}}};
  for (const MapRow& row : finding.map) {
    rows.push_back({{shortLabel(row.title)}, {map.row([&](Interval word) { return coverage(row.bytes, word); })}});
  }
  const auto mark = [&](Interval word) { return finding.bytes.intersects(word) ? '^' : ' '; };
  rows.push_back({{""}, {map.row(mark), inkOf(finding.severity)}});
  page.table(rows, 4);
}

void writeOrigin(Page& page, const Origin& origin) {
  const OriginFrame* named = namedFrame(origin);
  if (!named) return;
  page.line("  --> " + frameText(*named));
  if (const OriginFrame* wrapper = wrapperFrame(origin)) page.line("      through " + frameText(*wrapper), Ink::kFaint);
}

void writeFinding(Page& page, const Finding& finding, uint64_t draws) {
  page.write(fmt::format("{}[{}]", severityName(finding.severity), finding.name()), inkOf(finding.severity));
  page.line(": " + finding.message, Ink::kBold);
  page.line("  " + whereText(finding, draws));
  if (!finding.about.empty()) page.line("  " + finding.first.object + ": " + finding.about);
  writeOrigin(page, finding.origin);
  if (const SourceLocation& source = finding.source; !source.file.empty()) {
    page.line(source.line == 0 ? "  --> " + source.file : fmt::format("  --> {}:{}", source.file, source.line));
  }
  for (const std::string& detail : finding.details) page.line("  " + detail);
  if (finding.severity != Severity::kNote) writeMap(page, finding);
  page.write("  ").write("fix:", Ink::kGreen).line(" " + finding.fix);
  for (const std::string& line : finding.fixCode) page.line("    " + line);
  if (!finding.vuid.empty()) page.write("  ").line(finding.vuid, Ink::kFaint);
}

void writeStatistics(Page& page, const Report& report, bool all) {
  Table rows(1);
  for (const char* title : {"", "draws", "pushes", "bytes pushed", "read", "redundant"})
    rows[0].push_back({title, Ink::kFaint});
  for (const PipelineStatistics& pipeline : report.pipelines) {
    if (!all && (pipeline.bytesPushed == 0 || rows.size() > kPipelinesListed)) break;
    std::vector<Cell>& row = rows.emplace_back(1, Cell{pipeline.title});
    for (const uint64_t number :
         {pipeline.draws, pipeline.pushes, pipeline.bytesPushed, pipeline.bytesRead, pipeline.bytesRedundant}) {
      row.push_back({std::to_string(number)});
    }
    row.push_back({pipeline.about, Ink::kFaint});
  }
  if (rows.size() == 1) return;
  page.table(rows, 0, {1, rows[0].size()});
  const size_t more = report.pipelines.size() - (rows.size() - 1);
  if (more != 0) page.line(fmt::format("and {} more; --stats lists all", more), Ink::kFaint);
  page.endLine();
}

void writeClosingLine(Page& page, const Report& report) {
  page.write(fmt::format("{}, {}, {}: ", framesText(report.frames, report.openFrame), counted(report.draws, "draw"),
                         counted(report.pushes, "push")));
  for (const Severity severity : {Severity::kError, Severity::kWarning, Severity::kNote}) {
    const uint64_t count = report.count(severity);
    page.write(severity == Severity::kError ? "" : ", ");
    page.write(counted(count, severityName(severity)), count == 0 ? Ink::kPlain : inkOf(severity));
  }
  const auto suppressed =
      std::ranges::count_if(report.findings, [](const Finding& each) { return !each.suppressed.empty(); });
  const auto known = std::ranges::count_if(report.findings, &Finding::accepted) - suppressed;
  if (known != 0) page.write(fmt::format("; {} more in the baseline", known));
  if (suppressed != 0) page.write(fmt::format("; {} suppressed", suppressed));
  if (!report.unjudged.empty()) page.write("; ").write(incompleteText(report), Ink::kYellow);
  page.endLine();
}

std::string writerText(const Writer& writer) {
  if (writer.generated) return "generated commands";
  if (!writer.push) return "undefined: " + writer.undefined;
  return fmt::format("push {}, {}", *writer.push,
                     writer.drawsAgo == 0 ? "for this draw" : counted(writer.drawsAgo, "draw") + " ago");
}

Cell historyOf(const StageSnapshot& stage, const MemberSnapshot& member) {
  std::vector<std::string> parts;
  for (const Writer& writer : member.writers) {
    parts.push_back(member.writers.size() == 1 ? writerText(writer) : toText(writer.bytes) + " " + writerText(writer));
  }
  if (!member.serves.empty()) parts.push_back("for " + member.serves);
  if (!member.pointsTo.empty()) parts.push_back("points to " + member.pointsTo);
  const size_t writers = parts.size();
  const Hazards& hazards = stage.hazards;
  if ((stage.range & member.bytes) != member.bytes) parts.emplace_back("not inside the range");
  if (hazards.incompatible.intersects(member.bytes)) parts.emplace_back("through an incompatible layout");
  if (hazards.leftover.intersects(member.bytes)) parts.emplace_back("read before as another member");
  if (hazards.contested.intersects(member.bytes)) parts.emplace_back("overwritten on drivers with one bank");
  if (hazards.displaced.intersects(member.bytes)) parts.emplace_back("meant for another bind point");
  const Ink ink = hazards.undefined.intersects(member.bytes) ? Ink::kRed
                  : parts.size() > writers                   ? Ink::kYellow
                                                             : Ink::kPlain;
  return {join(parts, "; "), ink};
}

// The bytes by who wrote them, the newest pushes together if there are many.
std::vector<MapRow> writerRows(const StageSnapshot& stage) {
  constexpr size_t kMostPushes = 6;
  std::map<uint64_t, ByteSet> pushes;
  MapRow generated{"generated"};
  MapRow undefined{"undefined"};
  for (const Writer& writer : stage.writers) {
    (writer.push ? pushes[*writer.push] : writer.generated ? generated.bytes : undefined.bytes).add(writer.bytes);
  }
  std::vector<MapRow> rows;
  for (const auto& [push, bytes] : pushes) {
    if (rows.size() < kMostPushes) {
      rows.push_back({fmt::format("push {} wrote", push), bytes});
    } else {
      rows.back() = {"later pushes", rows.back().bytes | bytes};
    }
  }
  for (const MapRow& row : {generated, undefined}) {
    if (!row.bytes.empty()) rows.push_back(row);
  }
  return rows;
}

void writeMap(Page& page, const StageSnapshot& stage) {
  const ByteMap map(stage.hex.size() / 2, stage.range.begin);
  Table rows = {{{"byte", Ink::kFaint}, {map.ruler(), Ink::kFaint}}};
  for (const MapRow& row : writerRows(stage)) {
    rows.push_back({{row.title}, {map.row([&](Interval word) { return coverage(row.bytes, word); })}});
  }
  rows.push_back({{"shader reads"}, {map.row([&](Interval word) { return coverage(stage.reads, word); })}});
  const ByteSet wrong = stage.hazards.undefined | stage.hazards.stale() | stage.hazards.clobbered();
  if (!wrong.empty())
    rows.push_back({{""}, {map.row([&](Interval word) { return wrong.intersects(word) ? '^' : ' '; }), Ink::kRed}});
  page.table(rows, 4);
}

// A matrix takes a line for each column.
std::vector<std::string> valueLines(const std::string& value) {
  if (!value.starts_with("((")) return {value};
  std::vector<std::string> lines;
  for (size_t open = 1; open != std::string::npos; open = value.find('(', open + 1)) {
    lines.push_back(value.substr(open, value.find(')', open) - open + 1));
  }
  return lines;
}

void writeStage(Page& page, const StageSnapshot& stage) {
  page.write("  ")
      .write(stageName(stage.stage), Ink::kBold)
      .write(stage.shader.empty() ? "" : " \"" + stage.shader + "\"");
  page.write(stage.pushData ? ", push data" : stage.range.empty() ? ", no range" : ", range " + toText(stage.range));
  page.line(stage.nvBank == 0 ? "" : fmt::format(", bank {}", stage.nvBank));
  if (!stage.unknown.empty()) page.line("    what it reads is unknown: " + stage.unknown);
  if (!stage.hex.empty()) writeMap(page, stage);
  Table rows;
  for (const MemberSnapshot& member : stage.members) {
    const std::string_view read = member.read;
    const std::string reads = read == "yes" ? "read" : read == "no" ? "unread" : std::string(read) + " read";
    const std::vector<std::string> lines = valueLines(member.value);
    rows.push_back({{toText(member.bytes)},
                    {member.type + " " + member.name},
                    {lines[0]},
                    {reads, Ink::kFaint},
                    historyOf(stage, member)});
    for (size_t i = 1; i < lines.size(); ++i) rows.push_back({{""}, {""}, {lines[i]}});
  }
  // Without members there are only bytes to show.
  for (const Writer& writer : stage.members.empty() ? stage.writers : std::vector<Writer>()) {
    constexpr uint64_t kBytesPerLine = 16;
    for (uint64_t offset = writer.bytes.begin; writer.undefined.empty() && offset < writer.bytes.end;
         offset += kBytesPerLine) {
      const Interval part = writer.bytes & Interval{offset, offset + kBytesPerLine};
      rows.push_back({{toText(part)}, {stage.hex.substr(2 * offset, 2 * part.size())}, {writerText(writer)}});
    }
  }
  page.table(rows, 4);
  std::vector<std::string> origins;
  for (const Writer& writer : stage.writers) {
    const OriginFrame* frame = namedFrame(writer.origin);
    if (frame && writer.push) addOnce(origins, fmt::format("    push {} --> {}", *writer.push, frameText(*frame)));
  }
  for (const std::string& line : origins) page.line(line);
}

std::string deviceText(const Device& device) {
  return fmt::format("{}: Vulkan {} ({} asked for), {} bytes of push constants{}", device.name,
                     versionText(device.apiVersion), versionText(device.requestedApiVersion), device.pushLimit,
                     device.maintenance4 ? ", maintenance4" : "");
}

}  // namespace

std::string toText(const Report& report, TextStyle style) {
  Page page(style.color);
  size_t notes = 0;
  for (const Finding& finding : report.findings) {
    if (finding.accepted()) continue;
    if (finding.severity == Severity::kNote && ++notes > kNotesListed && !style.statistics) continue;
    writeFinding(page, finding, report.draws);
    page.write("  ").line(fmt::format("finding {}, id {}", finding.number, finding.id), Ink::kFaint);
    page.endLine();
  }
  if (notes > kNotesListed && !style.statistics) {
    page.line(fmt::format("and {} on smaller waste; --stats lists all", counted(notes - kNotesListed, "note")),
              Ink::kFaint);
    page.endLine();
  }
  for (const Unjudged& unjudged : report.unjudged) {
    page.line(unjudgedText(unjudged), Ink::kYellow);
    page.write("  ").write("what to do:", Ink::kGreen).line(" " + unjudged.advice);
    page.endLine();
  }
  for (const std::string& hint : originHints(report)) {
    page.write("hint:", Ink::kGreen).line(" " + hint);
    page.endLine();
  }
  writeStatistics(page, report, style.statistics);
  writeClosingLine(page, report);
  return page.take();
}

std::string toText(const Finding& finding, uint64_t draws, TextStyle style) {
  Page page(style.color);
  writeFinding(page, finding, draws);
  page.endLine();
  return page.take();
}

std::string toText(const Snapshot& snapshot, TextStyle style) {
  Page page(style.color);
  page.write(fmt::format("draw {}", snapshot.draw), Ink::kBold);
  page.write(fmt::format(", frame {}, {}, {}", snapshot.frame, snapshot.command,
                         snapshot.pipeline.empty() ? "shaders unknown" : snapshot.pipeline));
  page.line(snapshot.label.empty() ? "" : ", in \"" + snapshot.label + "\"");
  if (!snapshot.about.empty()) page.line("  " + snapshot.pipeline + ": " + snapshot.about);
  writeOrigin(page, snapshot.origin);
  for (const StageSnapshot& stage : snapshot.stages) writeStage(page, stage);
  return page.take();
}

std::string toText(const Summary& summary, TextStyle style) {
  const TraceFacts& facts = summary.facts;
  Table rows;
  const auto add = [&](const char* title, const std::string& text) {
    if (!text.empty()) rows.push_back({{title, Ink::kBold}, {text}});
  };
  add("trace", fmt::format("{}: {} capture, {}, format {}, written by pushtrace {}", summary.trace,
                           summary.status.full ? "full" : "light", counted(summary.fileBytes, "byte"),
                           summary.status.formatVersion, facts.toolVersion));
  add("program", fmt::format("{} (process {}, {}-bit)", facts.program, facts.processId, facts.pointerBits));
  add("application", facts.application);
  add("engine", facts.engine);
  for (const Device& device : summary.devices) add("device", deviceText(device));
  add("executed", join({framesText(summary.frames, summary.openFrame), counted(summary.status.submits, "submit"),
                        counted(summary.draws, "draw"), counted(summary.pushes, "push")},
                       ", "));
  if (const Skipped& skipped = facts.skipped; !skipped.frames.empty() || skipped.draws + skipped.pushes != 0) {
    add("trimmed",
        fmt::format("to {}; {} and {} that are left out keep their numbers", frameListText(summary.heldFrames),
                    counted(skipped.draws, "draw"), counted(skipped.pushes, "push")));
  }
  add("created", join({counted(summary.layouts, "layout"), counted(summary.pipelines, "pipeline"),
                       counted(summary.shaderObjects, "shader object")},
                      ", "));
  add("hidden", join(facts.hidden, " "));
  add("not recorded", join(facts.omitted, ", "));
  for (const Device& device : summary.devices) {
    if (!device.unseenWriter.empty())
      add("unseen pushes", device.unseenWriter + " can write push constants without leaving a record");
  }
  add("newer commands", join(facts.unknownCommands, ", "));
  add("ended inside", facts.unfinishedCall);
  Page page(style.color);
  page.table(rows, 0);
  return page.take();
}

}  // namespace pushtrace::analyze
