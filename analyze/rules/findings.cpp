#include "analyze/rules/findings.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostPerRule = 1000;

uint64_t identity(Rule rule, Severity severity, Hash cause) {
  return cause.add(std::string_view(ruleInfo(rule).name)).add(std::string_view(severityName(severity))).value();
}

bool explains(const Finding& cause, const Finding& other) {
  const Symptoms& symptoms = cause.symptoms;
  if (&cause == &other || std::ranges::count(symptoms.rules, other.rule) == 0) return false;
  if (cause.layoutKey != other.layoutKey || !(other.bytes - symptoms.bytes).empty()) return false;
  return symptoms.ofAnyBlock ||
         std::ranges::find_first_of(cause.blockShapes, other.blockShapes) != cause.blockShapes.end();
}

// A symptom's own fix would silence the report and leave the fault. Of two that explain each other, the first stays.
void dropSymptoms(std::vector<Finding>& findings, std::vector<bool>& dropped) {
  for (size_t i = 0; i < findings.size(); ++i) {
    Finding& cause = findings[i];
    for (size_t j = 0; j < findings.size() && !dropped[i] && !cause.symptoms.rules.empty(); ++j) {
      Finding& symptom = findings[j];
      if (dropped[j] || !explains(cause, symptom)) continue;
      if (cause.symptoms.kept) {
        symptom.fix = cause.fix;
        continue;
      }
      dropped[j] = true;
      if (symptom.severity == Severity::kNote) continue;
      addOnce(cause.details, fmt::format("this also causes {} {} at bytes {}{}", severityName(symptom.severity),
                                         ruleInfo(symptom.rule).name, toText(symptom.bytes),
                                         symptom.vuid.empty() ? "" : " (" + symptom.vuid + ")"));
    }
  }
}

}  // namespace

bool Findings::full(Rule rule, Severity severity) const {
  const auto kept = kept_.find({rule, severity});
  return kept != kept_.end() && kept->second == kMostPerRule;
}

uint64_t Findings::inSituation(uint64_t id) const {
  return suppressor_ && draw_ ? Hash().add(id).add(suppressor_->situationOf(*draw_)).value() : id;
}

bool Findings::repeat(Rule rule, Severity severity, Hash cause, uint64_t count) {
  if (!enabled(rule)) return true;
  if (suppressor_ && !draw_) return false;  // only the whole finding says where it is
  const auto known = bySituation_.find(inSituation(identity(rule, severity, cause)));
  if (known != bySituation_.end()) {
    findings_[known->second].count += count;
    return true;
  }
  if (full(rule, severity)) overflowed_.insert(rule);
  return full(rule, severity);
}

void Findings::add(Finding finding, Hash cause) {
  if (!enabled(finding.rule)) return;
  const uint64_t id = identity(finding.rule, finding.severity, cause);
  finding.id = fmt::format("{:016x}", id);
  if (suppressor_) finding.suppressed = suppressor_->reasonFor(finding);
  if (const auto known = byIdentity_.find({id, finding.suppressed}); known != byIdentity_.end()) {
    findings_[known->second].count += finding.count;
    findings_[known->second].wastedBytes += finding.wastedBytes;
    bySituation_[inSituation(id)] = known->second;
  } else if (full(finding.rule, finding.severity)) {
    overflowed_.insert(finding.rule);
  } else {
    ++kept_[{finding.rule, finding.severity}];
    bySituation_[inSituation(id)] = byIdentity_[{id, finding.suppressed}] = findings_.size();
    findings_.push_back(std::move(finding));
  }
}

void Findings::refute(Rule rule, Severity severity, Hash cause) { refuted_.insert(identity(rule, severity, cause)); }

std::vector<Finding> Findings::take(std::vector<std::string>& warnings) {
  for (const Rule rule : overflowed_) {
    warnings.push_back(fmt::format("only the first {} findings of {} are listed", kMostPerRule, ruleInfo(rule).name));
  }
  std::vector<bool> dropped(findings_.size());
  for (const auto& [key, index] : byIdentity_) dropped[index] = refuted_.contains(key.first);
  dropSymptoms(findings_, dropped);

  // Within a severity: faults of objects, then of commands in the order they ran; the greatest waste first.
  const auto rank = [&](size_t index) {
    const Finding& finding = findings_[index];
    const bool executed = finding.first.draw || finding.first.push;
    return std::tuple(finding.severity, ~finding.wastedBytes, executed ? finding.first.nearDraw : std::nullopt,
                      finding.first.draw, index);
  };
  std::map<decltype(rank(0)), size_t> order;
  for (size_t i = 0; i < findings_.size(); ++i) {
    if (!dropped[i]) order[rank(i)] = i;
  }
  std::vector<Finding> sorted;
  sorted.reserve(order.size());
  for (const auto& [key, index] : order) sorted.push_back(std::move(findings_[index]));
  return sorted;
}

}  // namespace pushtrace::analyze
