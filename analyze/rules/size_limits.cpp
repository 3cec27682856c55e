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
std::optional<Limit> brokenLimit(const Context& context, const Device& device, uint64_t end) {
  if (end > device.pushLimit) {
    return Limit{Rule::kSizeLimit, Severity::kError, device.pushLimit,
                 fmt::format("the device's {} bytes", device.pushLimit)};
  }
  const PortableLimit portable = context.portableLimit(device);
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
  finding.first = context.usage.placeOf(pipeline);
  finding.fix = fixFor(finding, limit);
  finding.map = {{stagesText(finding.stages) + " block", extent}};
  context.findings.add(std::move(finding), evidence.cause());
}

}  // namespace

PortableLimit Context::portableLimit(const Device& device) const {
  if (askedLimit) return *askedLimit;
  const Target& target = targetOfVersion(std::min(device.requestedApiVersion, device.apiVersion));
  return {target.limit, target.title};
}

// A block that is too long for the same reason as its range only adds its members to the range's finding.
void checkSizeLimits(const Context& context) {
  std::map<const Layout*, Evidence> members;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    std::map<Rule, Blocks> blocks;
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart || !shader.layout) continue;
      const auto byBlock = brokenLimit(context, *pipeline.device, shader.reflection->extent.end);
      if (!byBlock) continue;
      const auto byLayout = brokenLimit(context, *pipeline.device, shader.layout->end);
      if (byLayout && byLayout->rule <= byBlock->rule) {
        members[shader.layout].add(shader, membersPast(*shader.reflection, byLayout->bytes));
      } else {
        Blocks& alike = blocks.try_emplace(byBlock->rule, Blocks{*byBlock}).first->second;
        alike.members.add(shader, membersPast(*shader.reflection, byBlock->bytes));
      }
    }
    for (const auto& [rule, each] : blocks) reportBlocks(context, pipeline, each);
  }
  for (const Layout& layout : context.model.layouts()) {
    if (const auto limit = brokenLimit(context, *layout.device, layout.end))
      reportLayout(context, layout, *limit, members[&layout]);
  }
}

}  // namespace pushtrace::analyze
