// The table of rules. A new rule is a row here, and a file in this folder that defines its Check (checks.h).
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace pushtrace::analyze {

enum class Severity : uint8_t { kError, kWarning, kNote };  // worst first

// The enumerator, the name, the usual severity, the Check that finds it, and a summary. Checks run in this order.
// clang-format off
#define PUSHTRACE_RULES(RULE) \
  RULE(kBadRange, "bad-range", kError, kRangeCheck, \
       "An offset, size or stage mask is invalid, or a stage has two ranges.") \
  RULE(kRangeMismatch, "range-mismatch", kError, kRangeCheck, \
       "Shader objects or libraries used together have other ranges.") \
  RULE(kSizeLimit, "size-limit", kError, kSizeCheck, \
       "A range, push or block ends past the captured device's limit.") \
  RULE(kPortableLimit, "portable-limit", kWarning, kSizeCheck, \
       "A range or block fits the captured device but not the target.") \
  RULE(kBadShader, "bad-shader", kError, kShaderCheck, \
       "A shader is malformed, or lacks the entry point asked for.") \
  RULE(kBlockOutsideRange, "block-outside-range", kError, kBlockCheck, \
       "A shader's block is not inside its stage's range.") \
  RULE(kOverlapAlias, "overlap-alias", kWarning, kAliasCheck, \
       "Two stages read the same bytes as different members.") \
  RULE(kBadPush, "bad-push", kError, kPushCheck, \
       "A push has no layout or no values.") \
  RULE(kPushOutsideRange, "push-outside-range", kError, kPushCheck, \
       "A push names a stage whose range does not hold it.") \
  RULE(kOverlapMissingStage, "overlap-missing-stage", kError, kPushCheck, \
       "A push leaves out a stage of a range it touches.") \
  RULE(kUndefinedRead, "undefined-read", kError, kUndefinedCheck, \
       "A draw reads bytes that were never pushed, or lost since.") \
  RULE(kStaleLayout, "stale-layout", kError, kStaleCheck, \
       "A draw reads bytes pushed through an incompatible layout.") \
  RULE(kStaleLeftover, "stale-leftover", kWarning, kStaleCheck, \
       "A draw reads what an earlier one took for another member.") \
  RULE(kOverlapClobber, "overlap-clobber", kWarning, kClobberCheck, \
       "A draw reads bytes that a push for other work overwrote.") \
  RULE(kDisturbedSet, "disturbed-set", kError, kSetCheck, \
       "A layout with other ranges spoils a descriptor set that a draw uses.") \
  RULE(kHostMismatch, "host-mismatch", kWarning, kHostCheck, \
       "The type that the program pushes disagrees with the block.") \
  RULE(kPaddingMismatch, "padding-mismatch", kWarning, kPaddingCheck, \
       "A push fits the block without its padding.") \
  RULE(kPushPastBlock, "push-past-block", kWarning, kLongPushCheck, \
       "A push is longer than the block that reads it.") \
  RULE(kSuspectValue, "suspect-value", kWarning, kValueCheck, \
       "A value cannot be meant, given how the shader uses it.") \
  RULE(kBadAddress, "bad-address", kError, kAddressCheck, \
       "A shader dereferences an address that lies in no live buffer.") \
  RULE(kRedundantPush, "redundant-push", kNote, kWasteCheck, \
       "A push changes nothing.") \
  RULE(kDeadPush, "dead-push", kNote, kWasteCheck, \
       "No shader reads a push.") \
  RULE(kUnreadBytes, "unread-bytes", kNote, kWasteCheck, \
       "No shader reads part of a range.")
// clang-format on

#define PUSHTRACE_ENUMERATOR(rule, ...) rule,
enum class Rule : uint8_t { PUSHTRACE_RULES(PUSHTRACE_ENUMERATOR) };
#undef PUSHTRACE_ENUMERATOR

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
