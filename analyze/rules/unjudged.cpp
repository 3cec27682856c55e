#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "analyze/rules/checks.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

std::vector<Rule> rulesAboutDraws(std::vector<Rule> rules = {}) {
  for (const RuleInfo& info : allRules()) {
    if (checkOf(info.rule).atHazards || checkOf(info.rule).watch) rules.push_back(info.rule);
  }
  return rules;
}

void addUnseenWriters(const Context& context, std::vector<Unjudged>& unjudged) {
  std::map<std::string, uint64_t> draws;
  for (const Device& device : context.model.devices()) draws[device.unseenWriter] = 0;
  for (const Pipeline& pipeline : context.model.pipelines())
    draws[pipeline.device->unseenWriter] += context.usage.of(pipeline).draws.count;
  draws.erase("");
  for (const auto& [writer, count] : draws) {
    unjudged.push_back({rulesAboutDraws({Rule::kRedundantPush, Rule::kDeadPush}),
                        fmt::format("a device uses {}, whose pushes the trace does not hold", writer),
                        "capture again with the newest pushtrace, or run the program without that extension", count});
  }
}

// Why it is not known what a shader reads, and what to do; empty if it is known.
std::pair<std::string, std::string> obstacleOf(const Pipeline& pipeline, const Shader& shader) {
  const Reflection& reflection = *shader.reflection;
  if (reflection.status == Reflection::Status::kUnknown) {
    return {reflection.problem,
            reflection.problem == kShaderWithoutCode
                ? "clear the program's shader cache and capture again, so that it hands over the SPIR-V "
                  "(for vkd3d-proton, add pipeline_library_ignore_spirv to VKD3D_CONFIG)"
                : "give the shader to Vulkan as SPIR-V, or try the newest pushtrace"};
  }
  if (shader.understood() || pipeline.kind == Pipeline::Kind::kLibrary) return {};
  if (!reflection.known()) return {"it is malformed", "fix what bad-shader reports"};
  return {"its pipeline's layout is null or unknown", "create the pipeline with a valid layout"};
}

void addUnknownShaders(const Context& context, std::vector<Unjudged>& unjudged) {
  struct Count {
    uint64_t shaders = 0;
    uint64_t draws = 0;
  };
  std::map<std::pair<std::string, std::string>, Count> counts;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    uint64_t draws = pipeline.device->unseenWriter.empty() ? context.usage.of(pipeline).draws.count : 0;
    for (const Shader& shader : pipeline.shaders) {
      const auto obstacle = obstacleOf(pipeline, shader);
      if (obstacle.first.empty()) continue;
      Count& count = counts[obstacle];
      count.shaders += shader.fromPart ? 0 : 1;
      if (!shader.understood()) count.draws += std::exchange(draws, 0);
    }
  }
  for (const auto& [obstacle, count] : counts) {
    const std::string shaders = counted(std::max<uint64_t>(count.shaders, 1), "shader");
    unjudged.push_back({rulesAboutDraws({Rule::kBlockOutsideRange}),
                        fmt::format("what {} may read is unknown, because {}", shaders, obstacle.first),
                        obstacle.second, count.draws});
  }
}

}  // namespace

std::vector<Unjudged> findUnjudged(const Context& context) {
  std::vector<Unjudged> unjudged;
  addUnseenWriters(context, unjudged);
  addUnknownShaders(context, unjudged);
  const Usage& usage = context.usage;
  if (const uint64_t draws = usage.drawsWith(UnknownShaders::kNotBound)) {
    unjudged.push_back({rulesAboutDraws(), "no pipeline or shader object that the trace holds was bound",
                        "check the binds with the validation layer", draws});
  }
  if (const uint64_t draws = usage.drawsWith(UnknownShaders::kChosenByDevice)) {
    unjudged.push_back({rulesAboutDraws(), "generated commands or a vendor's own bind point chose the shaders",
                        "to have those shaders judged, run them once with ordinary draws", draws});
  }
  if (const std::vector<std::string>& commands = context.model.facts().unknownCommands; !commands.empty()) {
    unjudged.push_back(
        {rulesAboutDraws(),
         fmt::format("the program used {}, which the capturing pushtrace did not know", join(commands, ", ")),
         "capture again with the newest pushtrace", usage.drawsWith(UnknownShaders::kAfterUnknownCommand)});
  }
  if (const uint64_t missing = context.model.facts().missingRecordings) {
    unjudged.push_back(
        {rulesAboutDraws(),
         fmt::format("the trace holds no finished recording for {} that ran", counted(missing, "command buffer")),
         "check with the validation layer that each is ended before it is executed or submitted"});
  }
  const auto tooLong = [](const Pipeline& pipeline) {
    return std::ranges::any_of(pipeline.shaders, [](const Shader& shader) {
      return shader.layout && shader.layout->valid() && shader.layout->end > kSimulatedBytes &&
             shader.reflection->reads.hull().end > kSimulatedBytes;
    });
  };
  if (std::ranges::any_of(context.model.pipelines(), tooLong)) {
    unjudged.push_back({rulesAboutDraws(), fmt::format("bytes from offset {} on are not simulated", kSimulatedBytes),
                        "keep large data in a buffer"});
  }
  return unjudged;
}

}  // namespace pushtrace::analyze
