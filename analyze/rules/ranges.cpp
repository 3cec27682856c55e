#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "analyze/rules/checks.h"
#include "analyze/rules/range_fault.h"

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
  finding.vuid = "VUID-VkPipelineLayoutCreateInfo-pPushConstantRanges-00292";
  finding.stages = twice;
  finding.bytes = layout.bytesOf(twice);
  finding.fix = fmt::format("name each stage once, as in {}; the ranges of different stages may overlap",
                            rangeCode(twice, finding.bytes.hull()));
  context.findings.add(std::move(finding), causeOf(&layout));
}

// With independent sets, a library's layout need only be right about the library's own stages.
bool agrees(const Pipeline& whole, const Pipeline& part) {
  if (!whole.layout || !part.layout || whole.layout == part.layout) return true;
  if (whole.kind == Pipeline::Kind::kShaderSet || !(whole.independentSets || part.independentSets)) return false;
  const ByteSet own = part.layout->bytesOf(part.stages);
  return own.empty() || own == whole.layout->bytesOf(part.stages);
}

void reportMismatch(const Context& context, const Pipeline& whole, const Pipeline& part) {
  Finding finding{.rule = Rule::kRangeMismatch, .severity = Severity::kError, .stages = part.stages};
  const Pipeline* reference = &whole;
  if (whole.kind == Pipeline::Kind::kShaderSet) {
    const Tally& draws = context.usage.of(whole).draws;
    if (draws.count == 0) return;  // not in the frames asked for
    reference = whole.parts.front();
    finding.message = "the bound shader objects do not all have the same push-constant ranges";
    finding.vuid = fmt::format("VUID-{}-None-08878", draws.first.command);
    finding.count = draws.count;
    finding.first = draws.first;
    finding.stages |= reference->stages;
    finding.fix = "create all graphics shader objects that are bound together with one list of ranges";
  } else {
    finding.message = "a pipeline library has other push-constant ranges than the pipeline that it is linked into";
    finding.vuid = whole.bindPoint == BindPoint::kGraphics
                       ? "VUID-VkGraphicsPipelineCreateInfo-layout-07827"
                       : "VUID-VkRayTracingPipelineCreateInfoKHR-pLibraryInfo-03592";
    finding.count = 1;
    finding.unit = "pipeline";
    finding.first = context.usage.placeOf(whole);
    finding.fix = "give the layouts of the libraries and of the linked pipeline one list of ranges";
  }
  for (const Pipeline* each : {reference, &part}) {
    finding.details.push_back(fmt::format("{} has {}", each->title(), each->layout->text()));
  }
  const ByteSet expected = whole.layout->bytesOf(VK_SHADER_STAGE_ALL);
  const ByteSet found = part.layout->bytesOf(VK_SHADER_STAGE_ALL);
  finding.bytes = expected == found ? found : (expected - found) | (found - expected);
  context.findings.add(std::move(finding), causeOf(whole.layout).add(causeOf(part.layout).value()));
}

}  // namespace

void describeMalformed(Finding& finding, const Range& range, const char* noun, const RangeVuids& vuids) {
  finding.stages = range.stages;
  finding.bytes = range.bytes();
  finding.vuid = vuids.prefix;
  if (!isValidStageMask(range.stages)) {
    const bool empty = range.stages == 0;
    finding.message =
        empty ? fmt::format("a {} names no stage", noun)
              : fmt::format("a {}'s stage mask {:#x} has bits that are no shader stage", noun, range.stages);
    finding.vuid += empty ? "stageFlags-requiredbitmask" : "stageFlags-parameter";
    finding.fix = pipelineStageHint(range.stages, VK_SHADER_STAGE_ALL);
    if (finding.fix.empty())
      finding.fix = "set stageFlags to the VK_SHADER_STAGE bits of the stages that use these bytes";
  } else if (range.size == 0) {
    finding.message = fmt::format("a {} has size 0", noun);
    finding.vuid += vuids.zeroSize;
    finding.fix = fmt::format("leave the {} out, or give it the size of its data", noun);
  } else {
    const bool offset = range.offset % 4 != 0;
    finding.message = fmt::format("a {}'s {} {} is not a multiple of 4", noun, offset ? "offset" : "size",
                                  offset ? range.offset : range.size);
    finding.vuid += offset ? vuids.offset : vuids.size;
    const Interval words = wholeWords(range.bytes()).hull();
    finding.fix = fmt::format("use offset {} and size {}", words.begin, words.size());
  }
}

void checkRanges(const Context& context) {
  for (const Layout& layout : context.model.layouts()) {
    if (!layout.wellFormed) checkLayout(context, layout);
  }
  for (const Pipeline& pipeline : context.model.pipelines()) {
    const auto odd =
        std::ranges::find_if(pipeline.parts, [&](const Pipeline* part) { return !agrees(pipeline, *part); });
    if (odd != pipeline.parts.end()) reportMismatch(context, pipeline, **odd);
  }
}

}  // namespace pushtrace::analyze
