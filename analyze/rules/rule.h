// The list of rules.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace pushtrace::analyze {

enum class Severity : uint8_t { kError, kWarning, kNote };  // worst first

enum class Rule : uint8_t {
  kSizeLimit,
  kPortableLimit,
  kBadRange,
  kBadPush,
  kBadShader,
  kRangeMismatch,
  kBlockOutsideRange,
  kPushOutsideRange,
  kOverlapMissingStage,
  kOverlapClobber,
  kOverlapAlias,
  kUndefinedRead,
  kStaleLayout,
  kStaleLeftover,
  kPaddingMismatch,
  kRedundantPush,
  kDeadPush,
  kUnreadBytes,
};

struct RuleInfo {
  Rule rule;
  const char* name;   // "size-limit"
  Severity severity;  // the usual one
  const char* summary;
};

std::span<const RuleInfo> allRules();
const RuleInfo& ruleInfo(Rule rule);
Rule parseRule(std::string_view name);        // throws Error, naming the rules
const char* severityName(Severity severity);  // "error"

}  // namespace pushtrace::analyze
