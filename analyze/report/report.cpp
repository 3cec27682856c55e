#include "analyze/report/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>

#include "common/text.h"

namespace pushtrace::analyze {

uint64_t Report::count(Severity severity) const {
  return std::ranges::count_if(
      findings, [&](const Finding& finding) { return finding.severity == severity && !finding.accepted(); });
}

bool Report::fails(FailOn failOn) const {
  if (failOn == FailOn::kNever) return false;
  return count(Severity::kError) != 0 || (failOn == FailOn::kWarning && count(Severity::kWarning) != 0);
}

uint64_t Report::unjudgedDraws() const {
  uint64_t total = 0;
  for (const Unjudged& each : unjudged) total += each.draws;
  return total;
}

std::vector<std::string> Report::caveats() const {
  std::vector<std::string> all = failures;
  all.insert(all.end(), warnings.begin(), warnings.end());
  return all;
}

void Report::include(const Report& other) {
  std::set<std::pair<std::string, std::string>> known;
  for (const Finding& finding : findings) known.emplace(finding.id, finding.suppressed);
  for (const Finding& finding : other.findings) {
    if (finding.severity == Severity::kNote || known.contains({finding.id, finding.suppressed})) continue;
    Finding& added = findings.emplace_back(finding);
    added.otherTrace = other.trace;
    added.first.nearDraw.reset();
  }
  std::ranges::stable_sort(findings, {}, &Finding::severity);
  for (const std::string& warning : other.warnings) addOnce(warnings, warning);
  for (const Unjudged& each : other.unjudged) addOnce(warnings, other.trace + ": " + unjudgedText(each));
}

std::string whereText(const Finding& finding, uint64_t totalDraws) {
  const Place& place = finding.first;
  std::vector<std::string> parts;
  if (place.draw) {
    parts.push_back(
        fmt::format("{} {}", place.command.starts_with("vkCmdDispatch") ? "dispatch" : "draw", *place.draw));
  } else if (place.push) {
    parts.push_back(fmt::format("push {}", *place.push));
  } else if (!place.command.empty()) {
    parts.push_back(place.command);
  }
  const bool created = parts.empty();
  if (!created) parts.push_back(fmt::format("frame {}", place.frame));
  if (!place.object.empty()) parts.push_back(place.object);
  if (created) parts.push_back(fmt::format("created in frame {}", place.frame));
  if (!place.label.empty()) parts.push_back(fmt::format("in \"{}\"", place.label));
  if (!finding.otherTrace.empty()) parts.push_back("in " + finding.otherTrace);

  const std::string where = join(parts, ", ");
  if (place.draw && totalDraws != 0 && finding.otherTrace.empty())
    return fmt::format("{}; {} of {}", where, finding.count, counted(totalDraws, "draw"));
  return finding.count == 1 ? where : where + "; " + counted(finding.count, finding.unit);
}

std::string framesText(uint64_t presented, bool openFrame) {
  if (!openFrame) return counted(presented, "frame");
  return counted(presented + 1, "frame") + (presented == 0 ? " (not presented)" : " (the last not presented)");
}

std::string frameListText(const IntervalSet& frames) {
  constexpr size_t kMostListed = 8;
  std::vector<std::string> parts;
  for (const Interval run : frames) {
    parts.push_back(run.size() == 1 ? std::to_string(run.begin) : fmt::format("{}-{}", run.begin, run.end - 1));
    if (parts.size() <= kMostListed) continue;
    parts.back() = fmt::format("and more up to {}", frames.hull().end - 1);
    break;
  }
  return frames.empty() ? "no frame" : (frames.count() == 1 ? "frame " : "frames ") + join(parts, ", ");
}

std::string aboutText(const Pipeline& pipeline) {
  constexpr size_t kMostShaders = 5;
  if (!pipeline.name.empty()) return "";
  std::vector<std::string> shaders;
  for (const Shader& shader : pipeline.shaders) {
    const Reflection& code = *shader.reflection;
    std::string name = shader.name;
    if (name.empty()) name = code.source.file.substr(code.source.file.find_last_of("/\\") + 1);
    if (name.empty() && code.entryPoint != "main") name = code.entryPoint;
    if (!name.empty() && shaders.size() <= kMostShaders) addOnce(shaders, name);
  }
  if (shaders.size() > kMostShaders) shaders.back() = "more";
  std::string text = join(shaders, " + ");
  const Origin origin = originOf(*pipeline.device->origins, pipeline.site);
  if (const OriginFrame* frame = namedFrame(origin)) {
    text += (text.empty() ? "created at " : ", created at ") + placeText(*frame);
  }
  return text;
}

std::string fixText(const Finding& finding) {
  std::string text = finding.fix;
  for (const std::string& line : finding.fixCode) text += "\n  " + line;
  return text;
}

std::vector<std::string> originHints(const Report& report) {
  std::vector<std::string> hints;
  bool lacksLine = false;
  for (const Finding& finding : report.findings) {
    const OriginFrame* frame = namedFrame(finding.origin);
    if (!frame || finding.accepted() || finding.severity == Severity::kNote) continue;
    if (frame->likely)
      addOnce(hints, "a likely line is that of the first such call; `--origins exact` checks every call");
    if (!frame->file.empty() || frame->module.empty() || std::exchange(lacksLine, true)) continue;
    hints.push_back(fmt::format("build {} with -g to get source lines, and its pushed structs checked", frame->module));
  }
  return hints;
}

std::string unjudgedText(const Unjudged& unjudged) {
  if (unjudged.draws == 0) return "the verdict is incomplete: " + unjudged.reason;
  return fmt::format("{} {} not judged: {}", counted(unjudged.draws, "draw"), unjudged.draws == 1 ? "was" : "were",
                     unjudged.reason);
}

std::string incompleteText(const Report& report) {
  if (report.unjudged.empty()) return "";
  const uint64_t draws = report.unjudgedDraws();
  return draws == 0 ? "the verdict is incomplete" : counted(draws, "draw") + " not judged";
}

}  // namespace pushtrace::analyze
