#include "analyze/rules/findings.h"

#include <fmt/core.h>

#include <algorithm>

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostPerRule = 1000;

uint64_t identity(Rule rule, Severity severity, Hash cause) {
  return cause.add(std::string_view(ruleInfo(rule).name)).add(std::string_view(severityName(severity))).value();
}

}  // namespace

bool Findings::full(Rule rule, Severity severity) const {
  const auto kept = kept_.find({rule, severity});
  return kept != kept_.end() && kept->second == kMostPerRule;
}

bool Findings::repeat(Rule rule, Severity severity, Hash cause, uint64_t count) {
  if (!enabled(rule)) return true;
  const auto known = byIdentity_.find(identity(rule, severity, cause));
  if (known != byIdentity_.end()) {
    findings_[known->second].count += count;
    return true;
  }
  if (full(rule, severity)) overflowed_.insert(rule);
  return full(rule, severity);
}

void Findings::add(Finding finding, Hash cause) {
  const uint64_t id = identity(finding.rule, finding.severity, cause);
  if (const auto known = byIdentity_.find(id); known != byIdentity_.end()) {
    findings_[known->second].wastedBytes += finding.wastedBytes;
  }
  if (repeat(finding.rule, finding.severity, cause, finding.count)) return;
  ++kept_[{finding.rule, finding.severity}];
  finding.id = fmt::format("{:016x}", id);
  byIdentity_[id] = findings_.size();
  findings_.push_back(std::move(finding));
}

std::vector<Finding> Findings::take(std::vector<std::string>& warnings) {
  for (const Rule rule : overflowed_) {
    warnings.push_back(fmt::format("only the first {} findings of {} are listed", kMostPerRule, ruleInfo(rule).name));
  }
  // Within a severity: faults of objects, then of commands in the order they ran; the greatest waste first.
  const auto rank = [&](size_t index) {
    const Finding& finding = findings_[index];
    const bool executed = finding.first.draw || finding.first.push;
    return std::tuple(finding.severity, ~finding.wastedBytes, executed ? finding.first.nearDraw : std::nullopt,
                      finding.first.draw, index);
  };
  std::map<decltype(rank(0)), size_t> order;
  for (size_t i = 0; i < findings_.size(); ++i) order[rank(i)] = i;
  std::vector<Finding> sorted;
  sorted.reserve(order.size());
  for (const auto& [key, index] : order) sorted.push_back(std::move(findings_[index]));
  return sorted;
}

}  // namespace pushtrace::analyze
