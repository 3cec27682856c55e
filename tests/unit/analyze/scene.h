// What the analyzer's tests start from.
#pragma once

#include <string>
#include <vector>

#include "analyze/analyze.h"
#include "common/text.h"
#include "tests/support/trace_script.h"

namespace pushtrace::test {

using analyze::Report;

// "error size-limit 128..132; warning ...", without notes.
inline std::string verdict(const Report& report) {
  std::vector<std::string> parts;
  for (const analyze::Finding& finding : report.findings) {
    if (finding.severity == analyze::Severity::kNote) continue;
    parts.push_back(join({severityName(finding.severity), ruleInfo(finding.rule).name, toText(finding.bytes)}, " "));
  }
  return join(parts, "; ");
}

// One command buffer, and a pipeline that is bound in it.
struct Scene : TraceScript {
  Scene(const std::vector<VkPushConstantRange>& ranges, const std::vector<TestShader>& shaders,
        const TestDevice& traits = {})
      : TraceScript(traits), own(layout(ranges)), bound(pipeline(own, shaders)) {
    begin();
    bind(bound);
  }

  Report finish(const analyze::Options& options = {}) {
    submit(end());
    return analyze::analyze(save(), options);
  }

  VkPipelineLayout own;
  VkPipeline bound;
};

inline TestShader vertex(const std::vector<BlockMember>& members) { return blockShader(kVertex, members); }
inline TestShader fragment(const std::vector<BlockMember>& members) { return blockShader(kFragment, members); }

}  // namespace pushtrace::test
