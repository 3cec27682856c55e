#include <fmt/core.h>

#include <map>

#include "analyze/rules/checks.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

Finding badShader(const std::string& subject, const std::string& name, const std::string& problem) {
  return {.rule = Rule::kBadShader,
          .severity = Severity::kError,
          .message = fmt::format("{}{} is malformed: {}", subject, name.empty() ? "" : " \"" + name + "\"", problem),
          .count = 1,
          .fix = "check the module with spirv-val, and check codeSize, pName and the specialization that go with it"};
}

void reportMalformed(const Context& context, const Pipeline& pipeline, const Shader& shader) {
  const Reflection& reflection = *shader.reflection;
  Finding finding = badShader(fmt::format("the {} shader", stageName(shader.stage)), shader.name, reflection.problem);
  finding.stages = shader.stage;
  finding.unit = "pipeline";
  finding.first = context.usage.placeOf(pipeline);
  finding.details = {"what it reads is not known, so no draw is judged by it"};
  finding.source = reflection.source;
  if (pipeline.kind != Pipeline::Kind::kShaderObject) {
    const bool entryPoint = reflection.problem.find("entry point") != std::string::npos;
    finding.vuid = std::string("VUID-VkPipelineShaderStageCreateInfo-") +
                   (entryPoint ? "pName-00707" : "pSpecializationInfo-06849");
  }
  context.findings.add(std::move(finding),
                       causeOf(shader.layout).add(shader.stage).add(std::string_view(reflection.problem)));
}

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
  finding.fix = "declare the range " + rangeCode(layout.stagesSharingRanges(finding.stages), group.needed.hull());
  if (!group.read) {
    finding.details.emplace_back("no member outside the range is read, but the whole declared block has to fit");
    finding.fix += ", or drop those members from this shader and keep the others in place with layout(offset = N)";
  }
  if (group.needed.hull().end > layout.device->pushLimit) finding.fix += " once the block fits the device";
  finding.map = rangeRows(layout);
  finding.map.push_back({stages + " block", group.blocks});
  context.findings.add(std::move(finding), group.members.cause());
}

}  // namespace

void checkShaders(const Context& context) {
  for (const Pipeline& pipeline : context.model.pipelines()) {
    std::map<uint64_t, Outside> groups;
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart) continue;
      if (shader.reflection->status == Reflection::Status::kMalformed) reportMalformed(context, pipeline, shader);
      // A shader that takes push data from a descriptor heap has no ranges.
      if (!pipeline.device->unseenWriter.empty() && shader.layout && shader.layout->ranges.empty()) continue;
      // A bad range is the cause of whatever does not fit it.
      if (shader.layout && (shader.layout->badStages & shader.stage) == 0) addOutside(shader, groups);
    }
    for (const auto& [key, group] : groups) reportOutside(context, pipeline, group);
  }
  for (const BrokenModule& module : context.model.brokenModules()) {
    Finding finding = badShader("a shader module", module.name, module.problem);
    finding.unit = "module";
    finding.vuid = "VUID-VkShaderModuleCreateInfo-pCode-08736";
    finding.first = {.frame = module.frame, .command = "vkCreateShaderModule"};
    context.findings.add(std::move(finding), Hash().add(std::string_view(module.problem)));
  }
}

}  // namespace pushtrace::analyze
