#include "analyze/report/report.h"

#include <fmt/core.h>

#include <algorithm>

#include "analyze/base/words.h"

namespace pushtrace::analyze {

uint64_t Report::count(Severity severity) const {
  return std::ranges::count_if(
      findings, [&](const Finding& finding) { return finding.severity == severity && !finding.inBaseline; });
}

bool Report::fails(FailOn failOn) const {
  if (failOn == FailOn::kNever) return false;
  return count(Severity::kError) != 0 || (failOn == FailOn::kWarning && count(Severity::kWarning) != 0);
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

  const std::string where = join(parts, ", ");
  if (place.draw && totalDraws != 0)
    return fmt::format("{}; {} of {}", where, finding.count, counted(totalDraws, "draw"));
  return finding.count == 1 ? where : where + "; " + counted(finding.count, finding.unit);
}

std::string withheldText(const Withheld& withheld) {
  std::vector<std::string> names;
  names.reserve(withheld.rules.size());
  for (const Rule rule : withheld.rules) names.emplace_back(ruleInfo(rule).name);
  return fmt::format("{}; not judged there: {}", withheld.reason, join(names, ", "));
}

}  // namespace pushtrace::analyze
