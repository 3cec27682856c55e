#include "analyze/report/formats.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "common/text.h"

namespace pushtrace::analyze {
namespace {

using Json = nlohmann::ordered_json;

std::string percentEncoded(std::string_view path) {
  std::string encoded;
  for (const unsigned char byte : path) {
    const bool plain = byte < 0x80 && (std::isalnum(byte) || std::string_view("/-._~").find(byte) != std::string::npos);
    encoded += plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return encoded;
}

std::string toUri(std::string file) {
  std::ranges::replace(file, '\\', '/');  // shaders are often compiled on Windows
  if (file.size() > 2 && std::isalpha(static_cast<unsigned char>(file[0])) && file.compare(1, 2, ":/") == 0) {
    return "file:///" + file.substr(0, 2) + percentEncoded(file.substr(2));
  }
  const std::filesystem::path path = std::filesystem::path(file).lexically_normal();
  if (path.is_relative()) {
    return percentEncoded(path.string());
  }
  const std::string shown = shortPath(path.string());
  return (shown.starts_with('/') ? "file://" : "") + percentEncoded(shown);
}

// In a SARIF message {0} is a placeholder and [text](target) a link; a name from the trace must be neither.
Json message(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) {
    text += text.empty() ? "" : "\n";
    for (const char character : printable(line)) {
      text += character == '(' && text.ends_with(']') ? " " : "";
      text.append(character == '{' || character == '}' ? 2 : 1, character);
    }
  }
  return {{"text", text}};
}

Json describeRules() {
  Json rules = Json::array();
  for (const RuleInfo& rule : allRules()) {
    rules.push_back({{"id", rule.name},
                     {"shortDescription", {{"text", rule.summary}}},
                     {"defaultConfiguration", {{"level", severityName(rule.severity)}}}});
  }
  return rules;
}

Json locationIn(const std::string& file, uint32_t line = 0, uint32_t column = 0) {
  Json physical = {{"artifactLocation", {{"uri", toUri(file)}}}};
  if (line > 0) physical["region"] = {{"startLine", line}};
  if (line > 0 && column > 0) physical["region"]["startColumn"] = column;
  return {{"physicalLocation", physical}};
}

// Null if the program's line is not known.
const OriginFrame* lineAtFault(const Finding& finding) {
  const OriginFrame* frame = namedFrame(finding.origin);
  return frame && frame->line != 0 && !frame->file.empty() ? frame : nullptr;
}

Json describeStack(const Origin& origin) {
  Json frames = Json::array();
  for (const OriginFrame& frame : origin) {
    Json location = frame.file.empty() ? Json::object() : locationIn(frame.file, frame.line, frame.column);
    location["message"] = message({frameText(frame)});
    frames.push_back({{"location", location}});
  }
  return {{"frames", frames}};
}

Json locate(const Finding& finding, const Report& report) {
  const OriginFrame* frame = lineAtFault(finding);
  Json location = frame ? locationIn(frame->file, frame->line, frame->column)
                  : !finding.source.file.empty()
                      ? locationIn(finding.source.file, finding.source.line)
                      : locationIn(finding.otherTrace.empty() ? report.trace : finding.otherTrace);
  if (!finding.first.object.empty()) {
    location["logicalLocations"].push_back({{"name", finding.first.object}, {"kind", "object"}});
  }
  return location;
}

Json toResult(const Finding& finding, const Report& report, bool hasBaseline) {
  std::vector<std::string> lines = {finding.message, whereText(finding, report.draws)};
  if (!finding.about.empty()) lines.push_back(finding.first.object + ": " + finding.about);
  lines.insert(lines.end(), finding.details.begin(), finding.details.end());
  if (!finding.fix.empty()) {
    lines.push_back("fix: " + finding.fix);
  }
  lines.insert(lines.end(), finding.fixCode.begin(), finding.fixCode.end());
  Json bytes = Json::array();
  for (const Interval interval : finding.bytes) {
    bytes.push_back({interval.begin, interval.end});
  }
  const RuleInfo& rule = ruleInfo(finding.rule);
  Json result = {{"ruleId", rule.name},
                 {"ruleIndex", &rule - allRules().data()},
                 {"level", severityName(finding.severity)},
                 {"message", message(lines)},
                 {"locations", Json::array({locate(finding, report)})},
                 {"partialFingerprints", {{"pushtraceFinding/v1", finding.id}}},
                 {"occurrenceCount", std::max<uint64_t>(finding.count, 1)},
                 {"properties",
                  {{"vuid", finding.vuid.empty() ? Json() : Json(finding.vuid)},
                   {"stages", stageNames(finding.stages)},
                   {"bytes", bytes},
                   {"members", finding.members},
                   {"frame", finding.first.frame},
                   {"draw", finding.first.draw ? Json(*finding.first.draw) : Json()}}}};
  if (!finding.origin.empty()) result["stacks"].push_back(describeStack(finding.origin));
  if (lineAtFault(finding) && !finding.source.file.empty()) {
    result["relatedLocations"].push_back(locationIn(finding.source.file, finding.source.line));
  }
  if (hasBaseline) {  // SARIF wants it on all results or on none
    result["baselineState"] = finding.inBaseline ? "unchanged" : "new";
  }
  return result;
}

Json describeInvocation(const Report& report) {
  Json notifications = Json::array();
  for (const std::string& failure : report.failures) {
    notifications.push_back({{"level", "error"}, {"message", message({failure})}});
  }
  for (const std::string& warning : report.warnings) {
    notifications.push_back({{"level", "warning"}, {"message", message({warning})}});
  }
  for (const Unjudged& unjudged : report.unjudged) {
    notifications.push_back({{"level", "warning"}, {"message", message({unjudgedText(unjudged), unjudged.advice})}});
  }
  return {{"executionSuccessful", report.failures.empty() && !report.judgedNoDraw()},
          {"toolExecutionNotifications", notifications}};
}

}  // namespace

std::string toSarif(const Report& report) {
  const bool hasBaseline = std::ranges::any_of(report.findings, &Finding::inBaseline);
  Json results = Json::array();
  for (const Finding& finding : report.findings) {
    // GitHub ignores SARIF's own `suppressions`, and would raise an alert.
    if (finding.suppressed.empty()) results.push_back(toResult(finding, report, hasBaseline));
  }
  const Json driver = {{"name", "pushtrace"}, {"semanticVersion", PUSHTRACE_VERSION}, {"rules", describeRules()}};
  const Json run = {
      {"tool", {{"driver", driver}}}, {"invocations", Json::array({describeInvocation(report)})}, {"results", results}};
  const Json log = {
      {"$schema", "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"},
      {"version", "2.1.0"},
      {"runs", Json::array({run})}};
  return log.dump(2, ' ', false, Json::error_handler_t::replace);
}

}  // namespace pushtrace::analyze
