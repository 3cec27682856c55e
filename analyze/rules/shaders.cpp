// bad-shader, and the mappings of descriptor-heap shaders that break bad-range or size-limit.
#include <fmt/core.h>

#include "analyze/model/mappings.h"
#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

constexpr const char* kUnparsableModule = "VUID-VkShaderModuleCreateInfo-pCode-08737";

Finding badShader(const std::string& subject, const std::string& name, const std::string& problem) {
  return {.rule = Rule::kBadShader,
          .severity = Severity::kError,
          .message = fmt::format("{}{} is malformed: {}", subject, name.empty() ? "" : " \"" + name + "\"", problem),
          .count = 1,
          .fix = "check the module with spirv-val, and check codeSize, pName and the specialization that go with it"};
}

void reportShader(const Context& context, const Pipeline& pipeline, const Shader& shader, Finding finding, Hash cause) {
  finding.stages = shader.stage;
  finding.count = 1;
  finding.unit = "pipeline";
  finding.first = context.usage.placeOf(pipeline);
  finding.source = shader.reflection->source;
  context.findings.add(std::move(finding), cause);
}

Hash causeIn(const Shader& shader, std::string_view problem) {
  return causeOf(shader.layout).add(shader.stage).add(problem);
}

void checkMalformed(const Context& context, const Pipeline& pipeline, const Shader& shader) {
  const Reflection& reflection = *shader.reflection;
  if (reflection.status != Reflection::Status::kMalformed) return;
  Finding finding = badShader(fmt::format("the {} shader", stageName(shader.stage)), shader.name, reflection.problem);
  finding.details = {"what it reads is not known, so no draw is judged by it"};
  const bool object = pipeline.kind == Pipeline::Kind::kShaderObject;
  if (reflection.fault == Reflection::Fault::kUnparsable) {
    finding.vuid = object ? "VUID-VkShaderCreateInfoEXT-pCode-08737" : kUnparsableModule;
  } else if (!object) {
    finding.vuid = reflection.fault == Reflection::Fault::kNoEntryPoint
                       ? "VUID-VkPipelineShaderStageCreateInfo-pName-00707"
                       : "VUID-VkPipelineShaderStageCreateInfo-pSpecializationInfo-06849";
  }
  reportShader(context, pipeline, shader, std::move(finding), causeIn(shader, reflection.problem));
}

void checkBlock(const Context& context, const Pipeline& pipeline, const Shader& shader) {
  const Reflection& reflection = *shader.reflection;
  const Device& device = *pipeline.device;
  const auto fault = [&](const std::string& problem, const char* vuid, const std::string& fix, uint32_t scalarSize) {
    Finding finding{.rule = Rule::kBadShader, .severity = Severity::kError, .vuid = vuid, .fix = fix};
    finding.message = fmt::format("the {} shader {}", stageName(shader.stage), problem);
    ByteSet bytes;
    for (const Leaf& leaf : reflection.leaves) bytes.add(leaf.scalarSize == scalarSize ? leaf.extent : Interval{});
    Evidence members;
    members.add(shader, bytes);
    members.describe(finding);
    reportShader(context, pipeline, shader, std::move(finding), causeIn(shader, vuid).add(reflection.shape));
  };
  if (reflection.blockCount > 1) {
    fault(fmt::format("uses {} push-constant blocks in one entry point", reflection.blockCount),
          "VUID-StandaloneSpirv-OpEntryPoint-06674", "merge them into one block", 0);
  }
  if (reflection.needs8BitStorage && !device.storagePushConstant8) {
    fault("has 8-bit push constants, but storagePushConstant8 is not enabled",
          "VUID-RuntimeSpirv-storagePushConstant8-06330",
          "enable that feature on the device, or pack the members into a uint", 1);
  }
  if (reflection.needs16BitStorage && !device.storagePushConstant16 && !device.storagePushConstant8) {
    fault("has 16-bit push constants, but storagePushConstant16 is not enabled",
          "VUID-RuntimeSpirv-storagePushConstant16-06333",
          "enable that feature on the device, or pack the members into a uint", 2);
  }
}

void checkMapping(const Context& context, const Pipeline& pipeline, const Shader& shader, const Mapping& mapping) {
  const uint64_t limit = pipeline.device->pushDataLimit;
  const uint32_t banks = dataBankLimit(*pipeline.device, shader.stage);
  const std::string subject = "the mapping of " + mapping.text();
  Finding finding{.rule = Rule::kBadRange, .severity = Severity::kError, .bytes = mapping.bytes};
  if (mapping.nvBank >= banks) {
    finding.message = fmt::format("{} names bank {}, and the device has {}", subject, mapping.nvBank, banks);
    finding.vuid = fmt::format("VUID-VkPushConstantBankInfoNV-bank-{}",
                               pipeline.bindPoint == BindPoint::kGraphics ? 12346 : 12347);
    finding.fix = fmt::format("use a bank below {}", banks);
  } else if (mapping.bytes.end > limit) {
    finding.rule = Rule::kSizeLimit;
    finding.bytes = mapping.bytes & Interval{limit, UINT64_MAX};
    finding.message =
        fmt::format("{} ends at {}, past the device's {} bytes of push data", subject, mapping.bytes.end, limit);
    finding.vuid = mapping.limitVuid;
    finding.fix = fmt::format("lower its {}, or map the binding to the heap or to an indirect address", mapping.field);
  } else {
    finding.message = fmt::format("{} has {} {}, which is not a multiple of {}", subject, mapping.field,
                                  mapping.bytes.begin, mapping.alignment);
    finding.vuid = mapping.alignmentVuid;
    finding.fix = fmt::format("use {}, and push the value there", alignUp(mapping.bytes.begin, mapping.alignment));
  }
  reportShader(context, pipeline, shader, std::move(finding), causeIn(shader, mapping.text()).add(mapping.bytes.begin));
}

void checkShaders(const Context& context) {
  for (const Pipeline& pipeline : context.model.pipelines()) {
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart) continue;
      checkMalformed(context, pipeline, shader);
      checkBlock(context, pipeline, shader);
      for (const Mapping& mapping : shader.invalidMappings) checkMapping(context, pipeline, shader, mapping);
    }
  }
  for (const BrokenModule& module : context.model.brokenModules()) {
    Finding finding = badShader("a shader module", module.name, module.problem);
    finding.unit = "module";
    finding.vuid = kUnparsableModule;
    finding.first = {.frame = module.frame, .command = "vkCreateShaderModule", .site = module.site};
    context.findings.add(std::move(finding), Hash().add(std::string_view(module.problem)));
  }
}

}  // namespace

const Check kShaderCheck{.atEnd = checkShaders};

}  // namespace pushtrace::analyze
