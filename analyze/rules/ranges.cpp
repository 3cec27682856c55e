// bad-range for layouts, and range-mismatch.
#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

constexpr RangeVuids kRangeVuids{"VUID-VkPushConstantRange-", "size-00296", "offset-00295", "size-00297"};

Finding aboutLayout(const Context& context, const Layout& layout) {
  return {.rule = Rule::kBadRange,
          .severity = Severity::kError,
          .count = std::max<uint64_t>(layout.creations, 1),
          .unit = "layout",
          .first = context.usage.placeOf(layout),
          .map = rangeRows(layout)};
}

void checkLayout(const Context& context, const Layout& layout) {
  VkShaderStageFlags taken = 0;
  VkShaderStageFlags twice = 0;
  for (const Range& range : layout.ranges) {
    const Hash cause = causeOf(&layout).add(range.stages).add(range.offset).add(range.size);
    if (isValidStageMask(range.stages)) twice |= std::exchange(taken, taken | range.stages) & range.stages;
    if (range.wellFormed() || context.findings.repeat(Rule::kBadRange, Severity::kError, cause)) continue;
    Finding finding = aboutLayout(context, layout);
    describeMalformed(finding, range, "range", kRangeVuids);
    context.findings.add(std::move(finding), cause);
  }
  if (twice == 0) return;
  Finding finding = aboutLayout(context, layout);
  finding.message = fmt::format("more than one range names {}", stagesText(twice));
  finding.vuid = layout.creations != 0 && layout.creations == layout.shaderObjects
                     ? "VUID-VkShaderCreateInfoEXT-pPushConstantRanges-10063"
                     : "VUID-VkPipelineLayoutCreateInfo-pPushConstantRanges-00292";
  finding.stages = twice;
  finding.bytes = layout.bytesOf(twice);
  finding.fix = fmt::format("name each stage once, as in {}; the ranges of different stages may overlap",
                            rangeCode(twice, finding.bytes.hull()));
  context.findings.add(std::move(finding), causeOf(&layout));
}

// Two objects that have to agree on their ranges, and do not.
struct Mismatch {
  const Pipeline* first;
  const Pipeline* second;
  const char* vuid;
  Severity severity = Severity::kError;
};

bool differ(const Pipeline& first, const Pipeline& second) {
  return first.layout && second.layout && first.layout != second.layout;
}

// Libraries agree on the push constants "available to shader stages in each", so one that has none agrees with any.
// Without independent sets their layouts must be identical all the same, which drivers and validation let pass.
std::optional<Mismatch> compareLibraries(const Pipeline& first, const Pipeline& second, bool firstIsWhole) {
  if (!differ(first, second)) return std::nullopt;
  if (!first.layout->ranges.empty() && !second.layout->ranges.empty())
    return Mismatch{&first, &second, firstIsWhole ? "flags-06620" : "pLibraries-06621"};
  if (first.independentSets && second.independentSets) return std::nullopt;
  return Mismatch{&first, &second, firstIsWhole ? "flags-06612" : "pLibraries-06613", Severity::kWarning};
}

// The layout of a pipeline that is linked from libraries alone has to be the union of theirs.
std::optional<Mismatch> compareWithWhole(const Pipeline& whole, const Pipeline& part) {
  if (!differ(whole, part) || part.layout->ranges.empty()) return std::nullopt;
  if (!part.independentSets) return Mismatch{&whole, &part, "layout-07827"};
  return Mismatch{&whole, &part, whole.linkTimeOptimized ? "flags-06729" : "flags-06730"};
}

std::optional<Mismatch> findMismatch(const Pipeline& whole) {
  const bool shaderSet = whole.kind == Pipeline::Kind::kShaderSet;
  if (shaderSet || whole.bindPoint != BindPoint::kGraphics) {
    const auto odd = std::ranges::find_if(whole.parts, [&](const Pipeline* part) { return differ(whole, *part); });
    if (odd == whole.parts.end()) return std::nullopt;
    return Mismatch{shaderSet ? whole.parts.front() : &whole, *odd, ""};
  }
  for (const Pipeline* part : whole.parts) {
    const auto found =
        whole.ownStages ? compareLibraries(whole, *part, true) : compareLibraries(*whole.parts.front(), *part, false);
    if (found) return found;
  }
  for (const Pipeline* part : whole.parts) {
    if (const auto found = whole.ownStages ? std::nullopt : compareWithWhole(whole, *part)) return found;
  }
  return std::nullopt;
}

void reportMismatch(const Context& context, const Pipeline& whole, const Mismatch& mismatch) {
  const auto& [first, second, vuid, severity] = mismatch;
  Finding finding{.rule = Rule::kRangeMismatch, .severity = severity, .stages = second->stages};
  if (whole.kind == Pipeline::Kind::kShaderSet) {
    const Tally& draws = context.usage.of(whole).draws;
    if (draws.count == 0) return;  // not in the frames asked for
    finding.message = "the bound shader objects do not all have the same push-constant ranges";
    finding.vuid = fmt::format("VUID-{}-None-08878", draws.first.command);
    finding.count = draws.count;
    finding.first = draws.first;
    finding.stages |= first->stages;
    finding.fix = "create all graphics shader objects that are bound together with one list of ranges";
  } else {
    finding.message = first == &whole
                          ? "a pipeline library has other push-constant ranges than the pipeline that it is linked into"
                          : "pipeline libraries that are linked together have other push-constant ranges";
    finding.vuid = whole.bindPoint == BindPoint::kGraphics
                       ? std::string("VUID-VkGraphicsPipelineCreateInfo-") + vuid
                       : "VUID-VkRayTracingPipelineCreateInfoKHR-pLibraryInfo-03592";
    finding.count = 1;
    finding.unit = "pipeline";
    finding.first = context.usage.placeOf(whole);
    finding.fix = "give the layouts of the libraries and of the linked pipeline one list of ranges";
  }
  for (const Pipeline* each : {first, second}) {
    finding.details.push_back(fmt::format("{} has {}", each->title(), each->layout->text()));
  }
  if (severity == Severity::kWarning) {
    finding.details.emplace_back("a library may do without ranges only if both layouts have independent sets");
  }
  const ByteSet expected = first->layout->bytesOf(VK_SHADER_STAGE_ALL);
  const ByteSet found = second->layout->bytesOf(VK_SHADER_STAGE_ALL);
  finding.bytes = expected == found ? found : (expected - found) | (found - expected);
  context.findings.add(std::move(finding), causeOf(first->layout).add(causeOf(second->layout).value()));
}

void checkRanges(const Context& context) {
  for (const Layout& layout : context.model.layouts()) {
    if (!layout.wellFormed) checkLayout(context, layout);
  }
  for (const Pipeline& pipeline : context.model.pipelines()) {
    if (const auto mismatch = findMismatch(pipeline)) reportMismatch(context, pipeline, *mismatch);
  }
}

}  // namespace

const Check kRangeCheck{.atEnd = checkRanges};

}  // namespace pushtrace::analyze
