// A probe's result as text and as JSON.
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <span>

#include "analyze/report/formats.h"
#include "common/text.h"
#include "replay/probe/probe.h"

namespace pushtrace::replay {
namespace {

using Json = nlohmann::ordered_json;

constexpr size_t kCausesInText = 20;

std::string hex(std::span<const uint8_t> bytes) {
  std::string text;
  for (const uint8_t byte : bytes) text += fmt::format("{:02x}", byte);
  return text;
}

bool isCause(const analyze::Finding& finding) { return !finding.title.empty(); }

Json causesJson(const analyze::Report& report) {
  Json causes = Json::array();
  for (const analyze::Finding& cause : report.findings) {
    if (!isCause(cause)) continue;
    Json bytes = Json::array();
    for (const auto& [begin, end] : cause.bytes) bytes.push_back({begin, end});
    const auto predicts = [&](const analyze::Finding& other) {
      return !isCause(other) && other.number == cause.predictedBy;
    };
    Json finding;
    if (const auto found = std::ranges::find_if(report.findings, predicts); found != report.findings.end()) {
      finding = {{"number", found->number}, {"id", found->id}, {"rule", found->name()}};
    }
    causes.push_back({{"kind", cause.title},
                      {"message", cause.message},
                      {"stage", stageName(cause.stages)},
                      {"bytes", bytes},
                      {"members", cause.members},
                      {"count", cause.count},
                      {"first", {{"frame", cause.first.frame}, {"draw", cause.first.draw.value_or(0)}}},
                      {"details", cause.details},
                      {"fix", cause.fix},
                      {"finding", finding}});
  }
  return causes;
}

}  // namespace

std::string skipText(const ProbeSkip& skip) {
  return fmt::format("skipped[{}]: {} from draw {} on: {}", skip.reason, counted(skip.count, skip.what), skip.firstDraw,
                     skip.message);
}

std::string closingText(const ProbeResult& result) {
  return fmt::format("{}: probed {} of {}, compared {}, {} {}{}", result.device, result.probedDraws,
                     counted(result.draws, "draw"), counted(result.comparedBytes, "byte"), result.mismatchCount,
                     result.mismatchCount == 1 ? "mismatch" : "mismatches",
                     result.validationErrors > 0 ? ", " + counted(result.validationErrors, "validation error") : "");
}

std::string probeText(const ProbeResult& result, const analyze::Report& causes, bool color) {
  std::string text;
  size_t count = 0;
  for (const analyze::Finding& cause : causes.findings) {
    if (isCause(cause) && ++count <= kCausesInText) text += toText(cause, result.draws, {.color = color});
  }
  if (count > kCausesInText) {
    text += fmt::format("and {}; --format json lists all\n\n", counted(count - kCausesInText, "more cause"));
  }
  for (const ProbeSkip& skip : result.skipped) text += skipText(skip) + "\n";
  return text + closingText(result) + (count == 0 ? "" : " with " + counted(count, "cause")) + "\n";
}

std::string probeJson(const ProbeResult& result, const analyze::Report* causes) {
  Json skipped = Json::array();
  for (const ProbeSkip& skip : result.skipped) {
    skipped.push_back({{"reason", skip.reason},
                       {"what", skip.what},
                       {"count", skip.count},
                       {"first_draw", skip.firstDraw},
                       {"message", skip.message}});
  }
  Json mismatches = Json::array();
  for (const ProbeMismatch& mismatch : result.mismatches) {
    Json bytes = Json::array();
    for (const auto& [begin, end] : mismatch.bytes) bytes.push_back({begin, end});
    mismatches.push_back({{"draw", mismatch.draw},
                          {"frame", mismatch.frame},
                          {"stage", mismatch.stage},
                          {"pipeline", mismatch.pipeline},
                          {"bytes", bytes},
                          {"members", mismatch.members},
                          {"expected", hex(mismatch.expected)},
                          {"observed", hex(mismatch.observed)}});
  }
  const Json all = {{"device", result.device},
                    {"draws", result.draws},
                    {"probed_draws", result.probedDraws},
                    {"compared_bytes", result.comparedBytes},
                    {"mismatch_count", result.mismatchCount},
                    {"validation_errors", result.validationErrors},
                    {"skipped", skipped},
                    {"mismatches", mismatches},
                    {"causes", causes ? causesJson(*causes) : Json::array()}};
  // Escaping all that is not ASCII keeps names from the trace harmless in a terminal.
  return all.dump(2, ' ', true, Json::error_handler_t::replace) + "\n";
}

}  // namespace pushtrace::replay
