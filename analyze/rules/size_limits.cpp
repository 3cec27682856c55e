// size-limit and portable-limit, for ranges and blocks.
#include <fmt/core.h>

#include <map>

#include "analyze/rules/checks.h"
#include "analyze/rules/targets.h"

namespace pushtrace::analyze {
namespace {

struct Limit {
  Rule rule;
  Severity severity;
  uint64_t bytes;
  std::string text;  // "the 128 bytes of this device"
};

// The worse limit that something ending at `end` breaks.
std::optional<Limit> brokenLimit(const Context& context, const Layout& layout, uint64_t end) {
  if (end > layout.limit()) {
    return Limit{Rule::kSizeLimit, Severity::kError, layout.limit(),
                 fmt::format("the device's {} bytes", layout.limit())};
  }
  const PortableLimit portable = context.portableLimit(layout);
  if (end <= portable.bytes) return std::nullopt;
  return Limit{Rule::kPortableLimit, portable.asked ? Severity::kError : Severity::kWarning, portable.bytes,
               fmt::format("the {} bytes that {} guarantees", portable.bytes, portable.title)};
}

ByteSet membersPast(const Reflection& reflection, uint64_t limit) {
  ByteSet bytes;
  for (const Member& member : reflection.members) bytes.add(member.extent & Interval{limit, UINT64_MAX});
  return bytes;
}

std::string fixFor(const Finding& finding, const Limit& limit) {
  if (finding.members.empty())
    return fmt::format("end the range at {}, and keep the rest in a uniform or storage buffer", limit.bytes);
  return fmt::format("move {} to a uniform or storage buffer, or pack the block into {} bytes", subjectOf(finding),
                     limit.bytes);
}

void reportLayout(const Context& context, const Layout& layout, const Limit& limit, const Evidence& members) {
  Finding finding{.rule = limit.rule,
                  .severity = limit.severity,
                  .count = std::max<uint64_t>(layout.creations, 1),
                  .unit = "layout"};
  members.describe(finding);
  finding.bytes = {};
  bool startsPast = false;
  for (const Range& range : layout.ranges) {
    if (range.bytes().end <= limit.bytes) continue;
    finding.bytes.add(range.bytes() & Interval{limit.bytes, UINT64_MAX});
    finding.stages |= range.stages;
    startsPast |= range.offset >= limit.bytes;
  }
  if (finding.bytes.empty()) return;  // an empty range, which is a bad one
  finding.message = fmt::format("a range ends at {}, past {}", layout.end, limit.text);
  if (layout.end > UINT32_MAX)
    finding.details.emplace_back("offset + size overflows 32 bits: the size may be a negative number");
  if (limit.rule == Rule::kSizeLimit) {
    finding.vuid = startsPast ? "VUID-VkPushConstantRange-offset-00294" : "VUID-VkPushConstantRange-size-00298";
  }
  finding.first = context.usage.placeOf(layout);
  finding.fix = fixFor(finding, limit);
  finding.map = rangeRows(layout);
  context.findings.add(std::move(finding), causeOf(&layout).add(limit.bytes));
}

// The blocks of one pipeline that break one limit.
struct Blocks {
  Limit limit;
  Evidence members;
};

void reportBlocks(const Context& context, const Pipeline& pipeline, const Blocks& blocks) {
  const auto& [limit, evidence] = blocks;
  if (evidence.empty() || context.findings.repeat(limit.rule, limit.severity, evidence.cause())) return;
  Finding finding{.rule = limit.rule, .severity = limit.severity, .count = 1, .unit = "pipeline"};
  evidence.describe(finding);
  const Interval extent{evidence.firstShader().reflection->extent.begin, evidence.bytes().hull().end};
  finding.message = fmt::format("the {} block ends at {}, past {}", stagesText(finding.stages), extent.end, limit.text);
  if (limit.rule == Rule::kSizeLimit && evidence.firstShader().space.pushData)
    finding.vuid = "VUID-RuntimeSpirv-maxPushDataSize-12455";
  finding.first = context.usage.placeOf(pipeline);
  finding.fix = fixFor(finding, limit);
  finding.map = {{stagesText(finding.stages) + " block", extent}};
  context.findings.add(std::move(finding), evidence.cause());
}

// Push data has no range, so its pushes are what has to fit.
void reportPushData(const Context& context, const PushCall& call, const Limit& limit) {
  const Tally& executed = context.usage.of(call).executed;
  if (executed.count == 0) return;
  Finding finding{.rule = limit.rule,
                  .severity = limit.severity,
                  .stages = call.range.stages,
                  .count = executed.count,
                  .unit = "push",
                  .first = executed.first};
  finding.bytes = call.range.bytes() & Interval{limit.bytes, UINT64_MAX};
  finding.message = fmt::format("a push ends at {}, past {}", call.range.bytes().end, limit.text);
  finding.fix = fmt::format("end the push data at {}, and keep the rest in a buffer", limit.bytes);
  context.findings.add(std::move(finding), causeOf(call.layout).add(limit.bytes));
}

// A block that is too long for the same reason as its range only adds its members to the range's finding.
void checkSizeLimits(const Context& context) {
  std::map<const Layout*, Evidence> members;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    std::map<Rule, Blocks> blocks;
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart || !shader.layout) continue;
      const auto byBlock = brokenLimit(context, *shader.layout, shader.reflection->extent.end);
      if (!byBlock) continue;
      const auto byLayout = brokenLimit(context, *shader.layout, shader.layout->end);
      if (!shader.layout->pushData && byLayout && byLayout->rule <= byBlock->rule) {
        members[shader.layout].add(shader, membersPast(*shader.reflection, byLayout->bytes));
      } else {
        Blocks& alike = blocks.try_emplace(byBlock->rule, Blocks{*byBlock}).first->second;
        alike.members.add(shader, membersPast(*shader.reflection, byBlock->bytes));
      }
    }
    for (const auto& [rule, each] : blocks) reportBlocks(context, pipeline, each);
  }
  for (const Layout& layout : context.model.layouts()) {
    const auto limit = layout.pushData ? std::nullopt : brokenLimit(context, layout, layout.end);
    if (limit) reportLayout(context, layout, *limit, members[&layout]);
  }
  for (const PushCall& call : context.model.pushCalls()) {
    const auto limit =
        call.space.pushData && call.valid() ? brokenLimit(context, *call.layout, call.range.bytes().end) : std::nullopt;
    if (limit) reportPushData(context, call, *limit);
  }
}

}  // namespace

PortableLimit Context::portableLimit(const Layout& layout) const {
  // The limits that are asked for are those of push constants, and no device offers less push data than this.
  if (layout.pushData) return {kLeastPushDataSize, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME, askedLimit.has_value()};
  if (askedLimit) return *askedLimit;
  const Target& target = targetOfVersion(std::min(layout.device->requestedApiVersion, layout.device->apiVersion));
  return {target.limit, target.title};
}

const Check kSizeCheck{.atEnd = checkSizeLimits};

}  // namespace pushtrace::analyze
