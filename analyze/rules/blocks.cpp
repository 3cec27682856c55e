// block-outside-range.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <map>

#include "analyze/rules/checks.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

std::string outsideVuid(const Pipeline& pipeline, bool hasRange) {
  if (pipeline.kind == Pipeline::Kind::kShaderObject) {
    return hasRange ? "VUID-VkShaderCreateInfoEXT-codeType-10065" : "VUID-VkShaderCreateInfoEXT-codeType-10064";
  }
  const char* info = pipeline.bindPoint == BindPoint::kGraphics  ? "VkGraphicsPipelineCreateInfo"
                     : pipeline.bindPoint == BindPoint::kCompute ? "VkComputePipelineCreateInfo"
                                                                 : "VkRayTracingPipelineCreateInfoKHR";
  return fmt::format("VUID-{}-layout-{}", info, hasRange ? "10069" : "07987");
}

// Shaders of one pipeline that leave their ranges in the same way.
struct Outside {
  bool read = false;
  bool hasRange = false;
  Evidence members;
  Evidence reads;  // of those members
  ByteSet needed;  // the blocks and their present ranges
  ByteSet blocks;
};

void addOutside(const Shader& shader, std::map<uint64_t, Outside>& groups) {
  const Reflection& reflection = *shader.reflection;
  const ByteSet range = shader.layout->bytesOf(shader.stage);
  ByteSet outside;
  ByteSet read;
  for (const Member& member : reflection.members) {
    if ((range.hull() & member.extent) == member.extent) continue;
    outside |= ByteSet(member.extent) - range;
    read |= reflection.reads & member.extent;
  }
  // No range could hold bytes past the device's limit, and size-limit says so.
  const uint64_t limit = shader.layout->device->pushLimit;
  if (outside.empty() || (outside.hull().begin >= limit && shader.layout->end <= limit)) return;

  Outside& group = groups[Hash().add(range.empty() ? ByteSet{} : outside).value()];
  group.read |= !read.empty();
  group.hasRange = !range.empty();
  group.members.add(shader, outside);
  group.reads.add(shader, read);
  group.needed |= range | reflection.extent;
  group.blocks |= reflection.extent;
}

// The most that GLSL asks of any member's offset.
uint64_t alignmentOf(const Reflection& block) {
  uint64_t alignment = 4;
  for (const Leaf& leaf : block.leaves)
    alignment = std::max(alignment, uint64_t{leaf.scalarSize} * std::bit_ceil(leaf.rows));
  return alignment;
}

// For a block that was left before its range.
void adviseOffset(const Reflection& block, Interval range, Finding& finding) {
  const uint64_t offset = alignUp(range.begin, alignmentOf(block));
  finding.details.emplace_back("a range does not move a block: offsets count from 0 in every stage");
  finding.fix =
      fmt::format("declare `{}` with {}, {}", block.members[block.leaves[0].member].name, offsetCode(block, offset),
                  offset == range.begin ? "where the range starts"
                                        : "which suits its alignment, and move the range and the push there");
  if (block.extent.size() > range.size())
    finding.fix += "; then, counting from the block's start, " + paddingFix(block);
  finding.symptoms = {{Rule::kOverlapAlias, Rule::kUndefinedRead, Rule::kSuspectValue, Rule::kPushPastBlock}};
}

void advise(const Context& context, const Outside& group, Finding& finding) {
  const Shader& shader = group.members.firstShader();
  const Reflection& block = *shader.reflection;
  const Layout& layout = *shader.layout;
  const Interval range = layout.bytesOf(shader.stage).hull();
  if (!block.leaves.empty() && block.extent.begin < range.begin && block.packedSize <= range.size())
    return adviseOffset(block, range, finding);
  const auto coversBlock = [&](const PushCall& call) {
    return call.layout == &layout && call.range.bytes().end >= block.extent.end;
  };
  if (hasPadding(block) && range.end == packedBytes(block).end &&
      std::ranges::none_of(context.model.pushCalls(), coversBlock)) {
    finding.details.emplace_back(
        "the range fits the block without its padding, so the host's struct is probably packed");
    finding.fix = paddingFix(block) + "; then ";
  } else if (const std::string hint = range.empty() ? "" : sizeHint(range.size(), block.extent.size()); !hint.empty()) {
    finding.details.push_back(hint);
  }
  finding.fix += "declare the range " + rangeCode(layout.stagesSharingRanges(finding.stages), group.needed.hull());
  if (!group.read) {
    const auto inside =
        std::ranges::find_if(block.leaves, [&](const Leaf& leaf) { return range.contains(leaf.extent.begin); });
    finding.fix += ", or drop those members from this shader";
    if (inside != block.leaves.end() && inside != block.leaves.begin())
      finding.fix +=
          fmt::format(" and keep `{}` in place with {}", inside->name, offsetCode(block, inside->extent.begin));
  }
  if (group.needed.hull().end > layout.limit()) finding.fix += " once the block fits the device";
}

void reportOutside(const Context& context, const Pipeline& pipeline, const Outside& group) {
  const Severity severity = group.read ? Severity::kError : Severity::kWarning;
  if (context.findings.repeat(Rule::kBlockOutsideRange, severity, group.members.cause())) return;
  const Layout& layout = *group.members.firstShader().layout;
  Finding finding{.rule = Rule::kBlockOutsideRange, .severity = severity, .count = 1, .unit = "pipeline"};
  group.members.describe(finding);
  if (group.read) group.reads.qualify(finding);
  const std::string stages = stagesText(finding.stages);
  if (group.hasRange) {
    finding.message =
        fmt::format("{} {} not inside the {} range", subjectOf(finding), agreeing(finding, "is", "are"), stages);
  } else {
    finding.message = fmt::format("the layout has no range for {}, whose block holds {}", stages, subjectOf(finding));
  }
  finding.vuid = outsideVuid(pipeline, group.hasRange);
  finding.first = context.usage.placeOf(pipeline);
  finding.details.push_back("in " + layoutTitle(layout));
  for (const Range& range : layout.ranges) {
    const std::string hint = group.hasRange ? "" : pipelineStageHint(range.stages, finding.stages);
    if (!hint.empty()) addOnce(finding.details, hint);
  }
  if (!group.read)
    finding.details.emplace_back("no member outside the range is read, but the whole declared block has to fit");
  advise(context, group, finding);
  finding.map = rangeRows(layout);
  finding.map.push_back({stages + " block", group.blocks});
  context.findings.add(std::move(finding), group.members.cause());
}

void checkBlocks(const Context& context) {
  for (const Pipeline& pipeline : context.model.pipelines()) {
    std::map<uint64_t, Outside> groups;
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart || !shader.layout || shader.layout->pushData) continue;
      // In a trace that lacks push data, a descriptor-heap shader seems to have a layout without ranges.
      if (!pipeline.device->unseenWriter.empty() && shader.layout->ranges.empty()) continue;
      // A bad range is the cause of whatever does not fit it.
      if ((shader.layout->badStages & shader.stage) == 0) addOutside(shader, groups);
    }
    for (const auto& [key, group] : groups) reportOutside(context, pipeline, group);
  }
}

}  // namespace

const Check kBlockCheck{.atEnd = checkBlocks};

}  // namespace pushtrace::analyze
