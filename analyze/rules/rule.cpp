#include "analyze/rules/rule.h"

#include <array>
#include <string>
#include <vector>

#include "common/error.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr Severity kError = Severity::kError;
constexpr Severity kWarning = Severity::kWarning;
constexpr Severity kNote = Severity::kNote;

// In the order of the enum.
constexpr std::array<RuleInfo, 18> kRules = {{
    {Rule::kSizeLimit, "size-limit", kError, "A range, push or block ends past the captured device's limit."},
    {Rule::kPortableLimit, "portable-limit", kWarning, "A range or block fits the captured device but not the target."},
    {Rule::kBadRange, "bad-range", kError, "An offset, size or stage mask is invalid, or a stage has two ranges."},
    {Rule::kBadPush, "bad-push", kError, "A push has no layout or no values."},
    {Rule::kBadShader, "bad-shader", kError, "A shader is malformed, or lacks the entry point asked for."},
    {Rule::kRangeMismatch, "range-mismatch", kError, "Shader objects or libraries used together have other ranges."},
    {Rule::kBlockOutsideRange, "block-outside-range", kError, "A shader's block is not inside its stage's range."},
    {Rule::kPushOutsideRange, "push-outside-range", kError, "A push names a stage whose range does not hold it."},
    {Rule::kOverlapMissingStage, "overlap-missing-stage", kError, "A push leaves out a stage of a range it touches."},
    {Rule::kOverlapClobber, "overlap-clobber", kWarning, "A draw reads bytes that a push for other work overwrote."},
    {Rule::kOverlapAlias, "overlap-alias", kWarning, "Two stages read the same bytes as different members."},
    {Rule::kUndefinedRead, "undefined-read", kError, "A draw reads bytes that were never pushed, or lost since."},
    {Rule::kStaleLayout, "stale-layout", kError, "A draw reads bytes pushed through an incompatible layout."},
    {Rule::kStaleLeftover, "stale-leftover", kWarning, "A draw reads what an earlier one took for another member."},
    {Rule::kPaddingMismatch, "padding-mismatch", kWarning, "A push is as long as the block without its padding."},
    {Rule::kRedundantPush, "redundant-push", kNote, "A push changes nothing."},
    {Rule::kDeadPush, "dead-push", kNote, "No shader reads a push."},
    {Rule::kUnreadBytes, "unread-bytes", kNote, "No shader reads part of a range."},
}};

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
  return severity == kError ? "error" : severity == kWarning ? "warning" : "note";
}

}  // namespace pushtrace::analyze
