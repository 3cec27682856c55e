#include "analyze/rules/rule.h"

#include <array>
#include <string>
#include <vector>

#include "common/error.h"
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
  for (const RuleInfo& info : kRules) {
    if (info.name == name) return info.rule;
    names.emplace_back(info.name);
  }
  throw Error("there is no rule \"" + std::string(name) + "\"; the rules are " + join(names, ", "));
}

const char* severityName(Severity severity) {
  return severity == Severity::kError ? "error" : severity == Severity::kWarning ? "warning" : "note";
}

}  // namespace pushtrace::analyze
