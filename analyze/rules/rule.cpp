#include "analyze/rules/rule.h"

#include <array>
#include <string>
#include <vector>

#include "common/error.h"
#include "common/spelling.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

#define PUSHTRACE_INFO(rule, name, severity, check, summary) RuleInfo{Rule::rule, name, Severity::severity, summary},
constexpr std::array kRules = {PUSHTRACE_RULES(PUSHTRACE_INFO)};
#undef PUSHTRACE_INFO

}  // namespace

std::span<const RuleInfo> allRules() { return kRules; }

const RuleInfo& ruleInfo(Rule rule) { return kRules.at(static_cast<size_t>(rule)); }

Rule parseRule(std::string_view name) {
  std::vector<std::string> names;
  names.reserve(kRules.size());
  for (const RuleInfo& info : kRules) names.emplace_back(info.name);
  if (const std::string* found = findName(name, names)) return kRules.at(found - names.data()).rule;
  const std::string nearest = suggestion(name, names);
  throw Error("there is no rule \"" + std::string(name) + "\"" +
              (nearest.empty() ? "; the rules are " + join(names, ", ") : nearest));
}

const char* severityName(Severity severity) {
  return severity == Severity::kError ? "error" : severity == Severity::kWarning ? "warning" : "note";
}

}  // namespace pushtrace::analyze
