#include "analyze/rules/withheld.h"

#include <fmt/core.h>

#include <map>
#include <set>

#include "analyze/limits.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

std::vector<Rule> rulesAboutDraws(std::vector<Rule> rules = {}) {
  for (const Rule rule : {Rule::kUndefinedRead, Rule::kStaleLayout, Rule::kStaleLeftover, Rule::kOverlapClobber,
                          Rule::kPaddingMismatch}) {
    rules.push_back(rule);
  }
  return rules;
}

void addUnknownShaders(const Context& context, std::vector<Withheld>& withheld) {
  std::map<std::string, uint64_t> shaders;  // by reason
  uint64_t withoutLayout = 0;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    for (const Shader& shader : pipeline.shaders) {
      if (shader.fromPart) continue;
      if (shader.reflection->status == Reflection::Status::kUnknown) ++shaders[shader.reflection->problem];
      if (!shader.layout && !shader.reflection->members.empty() && pipeline.kind == Pipeline::Kind::kPipeline)
        ++withoutLayout;
    }
  }
  for (const auto& [reason, count] : shaders) {
    withheld.push_back({rulesAboutDraws({Rule::kBlockOutsideRange, Rule::kOverlapAlias}),
                        fmt::format("what {} may read is unknown: {}", counted(count, "shader"), reason)});
  }
  if (withoutLayout != 0) {
    withheld.push_back({rulesAboutDraws({Rule::kBlockOutsideRange, Rule::kOverlapAlias}),
                        fmt::format("the layout of {} with a push-constant block is null or unknown",
                                    counted(withoutLayout, "shader"))});
  }
}

}  // namespace

std::vector<Withheld> findWithheld(const Context& context) {
  std::vector<Withheld> withheld;
  std::set<std::string> writers;
  for (const Device& device : context.model.devices()) {
    if (device.unseenWriter.empty() || !writers.insert(device.unseenWriter).second) continue;
    withheld.push_back({rulesAboutDraws({Rule::kRedundantPush, Rule::kDeadPush}),
                        fmt::format("a device uses {}, which can write push constants without leaving a record",
                                    device.unseenWriter)});
  }
  addUnknownShaders(context, withheld);
  if (const uint64_t draws = context.usage.drawsOfUnknownShaders()) {
    withheld.push_back(
        {rulesAboutDraws(),
         fmt::format("the shaders of {} are unknown: generated commands chose them, or no known pipeline was bound",
                     counted(draws, "draw"))});
  }
  const auto tooLong = [](const Layout& layout) { return layout.valid() && layout.end > kSimulatedBytes; };
  if (std::ranges::any_of(context.model.layouts(), tooLong)) {
    withheld.push_back({rulesAboutDraws(), fmt::format("bytes from offset {} on are not simulated", kSimulatedBytes)});
  }
  return withheld;
}

}  // namespace pushtrace::analyze
