#include "analyze/rules/fixes.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <vector>

#include "common/text.h"

namespace pushtrace::analyze {

std::string rangeCode(VkShaderStageFlags stages, Interval bytes) {
  const Interval words = wholeWords(bytes).hull();
  return fmt::format("{{{}, {}, {}}}", stagesCode(stages), words.begin, words.size());
}

std::string validPushes(const Layout& layout, const ByteSet& bytes) {
  const Interval hull = wholeWords(bytes).hull();
  if (layout.pushData) return toText(hull) + " with vkCmdPushDataEXT";
  std::set<uint64_t> edges = {hull.begin, hull.end};
  for (const Range& range : layout.ranges) edges.insert({range.bytes().begin, range.bytes().end});
  std::vector<std::string> pushes;
  for (auto edge = edges.begin(); std::next(edge) != edges.end(); ++edge) {
    const Interval segment = (wholeWords(bytes) & Interval{*edge, *std::next(edge)}).hull();
    const VkShaderStageFlags stages = layout.stagesTouching(segment);
    if (stages != 0) pushes.push_back(fmt::format("{}..{} for {}", segment.begin, segment.end, stagesText(stages)));
  }
  return join(pushes, ", then ");
}

std::string pipelineStageHint(VkShaderStageFlags mask, VkShaderStageFlags wanted) {
  const VkShaderStageFlags meant = stagesFromPipelineStageBits(mask);
  if ((meant & wanted) == 0) return "";
  return fmt::format("the mask {:#x} seems to hold VK_PIPELINE_STAGE bits; the shader stages are {}", mask,
                     stagesCode(meant));
}

ByteSet wholeWords(const ByteSet& bytes) {
  ByteSet words;
  for (const Interval interval : bytes) words.add({interval.begin / 4 * 4, (interval.end + 3) / 4 * 4});
  return words;
}

std::string offsetCode(const Reflection& shader, uint64_t offset) {
  if (shader.language == Language::kHlsl || shader.language == Language::kSlang)
    return fmt::format("[[vk::offset({})]]", offset);
  return shader.language == Language::kOther ? fmt::format("the offset {}", offset)
                                             : fmt::format("layout(offset = {})", offset);
}

std::string sizeHint(uint64_t given, uint64_t needed) {
  if (given >= needed) return "";
  const bool words = needed >= 16 && 4 * given >= needed && 4 * given <= alignUp(needed, 16);
  const bool pointer = given == sizeof(uint64_t);
  if (words) {
    return fmt::format("the size {} is a quarter of {}: it may count words, where Vulkan wants bytes{}", given,
                       4 * given, pointer ? ", or be the size of a pointer" : "");
  }
  return pointer ? "the size 8 is that of a pointer: sizeof may have been given the pointer, not what it points to"
                 : "";
}

Interval packedBytes(const Reflection& block) {
  return {block.extent.begin, alignUp(block.extent.begin + block.packedSize, 4)};
}

std::string paddingFix(const Reflection& block) {
  constexpr size_t kMostSteps = 4;
  std::vector<std::string> steps;
  uint64_t end = block.extent.begin;
  for (const Leaf& leaf : block.leaves) {
    if (leaf.extent.begin > end) {
      steps.push_back(fmt::format("put {} of padding before `{}`, so that it is at {}",
                                  counted(leaf.extent.begin - end, "byte"), leaf.name, leaf.extent.begin));
    }
    end = std::max(end, leaf.extent.end);
    if (leaf.bytes().count() == leaf.extent.size()) continue;
    const uint32_t stride = std::max(leaf.columnStep, leaf.rowStep);
    end = alignUp(end, stride);
    steps.push_back(fmt::format("pad each {} of `{}` to {} bytes, which alignas cannot do",
                                leaf.columnStep > leaf.rowStep ? "column" : "row", leaf.name, stride));
  }
  if (steps.size() > kMostSteps) {
    steps.resize(kMostSteps);
    steps.emplace_back("and so on");
  }
  const char* scalar = block.language == Language::kHlsl || block.language == Language::kSlang
                           ? "compile the shader with -fvk-use-scalar-layout"
                           : "declare the block layout(push_constant, scalar)";
  return fmt::format(
      "in the host struct {}, and push all {} bytes through a range that holds them; or {} and enable "
      "scalarBlockLayout",
      join(steps, "; "), alignUp(block.extent.size(), 4), scalar);
}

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
    if (!finding.fix.empty()) return;
    if (!empty) finding.details.emplace_back("the mask looks uninitialised");
    finding.fix = "set stageFlags to the VK_SHADER_STAGE bits of the stages that use these bytes";
  } else if (range.size == 0) {
    finding.message = fmt::format("a {} has size 0", noun);
    finding.vuid = vuids.zeroSize ? finding.vuid + vuids.zeroSize : "";
    finding.fix = fmt::format("leave the {} out, or give it the size of its data", noun);
  } else {
    const bool offset = range.offset % 4 != 0;
    finding.message = fmt::format("a {}'s {} {} is not a multiple of 4", noun, offset ? "offset" : "size",
                                  offset ? range.offset : range.size);
    finding.vuid += offset ? vuids.offset : vuids.size;
    const Interval words = wholeWords(range.bytes()).hull();
    finding.fix = fmt::format("use offset {} and size {}", words.begin, words.size());
    finding.details.emplace_back("offsets and sizes count bytes, not words or members");
  }
}

}  // namespace pushtrace::analyze
