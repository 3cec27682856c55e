// A probe's result as text and as JSON.
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <span>

#include "common/text.h"
#include "replay/probe/probe.h"

namespace pushtrace::replay {
namespace {

constexpr size_t kMismatchesInText = 10;

std::string hex(std::span<const uint8_t> bytes, const char* betweenWords) {
  std::string text;
  for (size_t i = 0; i < bytes.size(); ++i)
    text += fmt::format("{}{:02x}", i > 0 && i % 4 == 0 ? betweenWords : "", bytes[i]);
  return text;
}

std::string counted(uint64_t count, const std::string& noun) {
  const char* plural = noun.ends_with('h') ? "es" : "s";
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : plural);
}

std::string mismatchText(const ProbeMismatch& mismatch) {
  std::string members;
  for (const std::string& member : mismatch.members) members += (members.empty() ? " in `" : ", `") + member + "`";
  std::string bytes;
  for (const auto& [begin, end] : mismatch.bytes)
    bytes += fmt::format("{}{}..{}", bytes.empty() ? "" : ", ", begin, end);
  const std::string pipeline = mismatch.pipeline.empty() ? "" : ", pipeline \"" + mismatch.pipeline + "\"";
  return fmt::format(
      "mismatch: the {} shader got other bytes{}\n  draw {}, frame {}{}, bytes {}\n"
      "    pushed for it  {}\n    handed to it   {}\n",
      mismatch.stage, printable(members), mismatch.draw, mismatch.frame, printable(pipeline), bytes,
      hex(mismatch.expected, " "), hex(mismatch.observed, " "));
}

}  // namespace

std::string probeText(const ProbeResult& result) {
  std::string text;
  const size_t shown = std::min(result.mismatches.size(), kMismatchesInText);
  for (size_t i = 0; i < shown; ++i) text += mismatchText(result.mismatches[i]) + "\n";
  if (result.mismatchCount > shown) {
    text += fmt::format("... and {} more; --format json lists up to {}\n", result.mismatchCount - shown,
                        ProbeResult::kMaxListedMismatches);
  }
  for (const ProbeSkip& skip : result.skipped) {
    text += fmt::format("skipped[{}]: {} from draw {} on: {}\n", skip.reason, counted(skip.count, skip.what),
                        skip.firstDraw, skip.message);
  }
  text += fmt::format("{}: probed {} of {}, compared {}, {}", result.device, result.probedDraws,
                      counted(result.draws, "draw"), counted(result.comparedBytes, "byte"),
                      counted(result.mismatchCount, "mismatch"));
  if (result.validationErrors > 0) text += ", " + counted(result.validationErrors, "validation error");
  return text + "\n";
}

std::string probeJson(const ProbeResult& result) {
  using Json = nlohmann::ordered_json;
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
                          {"expected", hex(mismatch.expected, "")},
                          {"observed", hex(mismatch.observed, "")}});
  }
  const Json all = {{"device", result.device},
                    {"draws", result.draws},
                    {"probed_draws", result.probedDraws},
                    {"compared_bytes", result.comparedBytes},
                    {"mismatch_count", result.mismatchCount},
                    {"validation_errors", result.validationErrors},
                    {"skipped", skipped},
                    {"mismatches", mismatches}};
  // Escaping all that is not ASCII keeps names from the trace harmless in a terminal.
  return all.dump(2, ' ', true, Json::error_handler_t::replace) + "\n";
}

}  // namespace pushtrace::replay
