// bad-push, push-outside-range, overlap-missing-stage, and the pushes that break size-limit or bad-range.
#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

const char* vuidPrefix(const PushCall& call) {
  if (call.space.pushData) return "VUID-VkPushDataInfoEXT-";
  return call.source == PushSource::kPushConstants2 ? "VUID-VkPushConstantsInfo-" : "VUID-vkCmdPushConstants-";
}

std::string fixByPushing(const PushCall& call) {
  const std::string pushes = validPushes(*call.layout, call.range.bytes());
  return pushes.empty() ? "" : "push " + pushes;
}

// Where a push that misses its stages' range was probably meant to go. Widening the range would not cure that.
bool describeMisplaced(const PushCall& call, Finding& finding) {
  const Interval range = call.layout->bytesOf(call.range.stages).hull();
  if (range.empty() || call.space.pushData) return false;
  const uint64_t offset = call.range.offset;
  const uint64_t size = call.range.size;
  constexpr const char* kTooLarge = "is four times what fits: something takes bytes for words, and multiplies them";
  Interval meant;
  std::string why;
  if (offset != 0 && offset == 4 * range.begin && (size <= range.size() || size == 4 * range.size())) {
    meant = {range.begin, range.begin + std::min(size, range.size())};
    why = fmt::format("the offset {} {}", offset, kTooLarge);
  } else if (offset >= range.end && offset % 16 == 0 && range.contains(offset / 4)) {
    meant = {offset / 4, offset / 4 + (offset / 4 + size <= range.end ? size : size / 4)};
    why = fmt::format("the offset {} {}", offset, kTooLarge);
  } else if (offset == range.begin && size == 4 * range.size()) {
    meant = range;
    why = fmt::format("the size {} {}", size, kTooLarge);
  } else if (offset != 0 && 4 * offset == range.begin && size <= range.size()) {
    meant = {range.begin, range.begin + (4 * size == range.size() ? range.size() : size)};
    why =
        fmt::format("the offset {} is a quarter of the range's: it may count words, where Vulkan wants bytes", offset);
  } else if (offset == 0 && range.begin != 0 && size == range.size()) {
    meant = range;
    why = "a push's offset counts from 0, not from the start of its range";
  }
  if (meant.empty() || meant.size() % 4 != 0 || (call.range.stages & ~call.layout->stagesHolding(meant)) != 0)
    return false;
  finding.details.push_back(why);
  finding.fix = fmt::format("push at offset {} with size {}", meant.begin, meant.size());
  finding.symptoms = {{Rule::kUndefinedRead}, meant, true};
  return true;
}

void describePastLimit(const PushCall& call, Finding& finding) {
  const uint64_t limit = call.layout->limit();
  finding.rule = Rule::kSizeLimit;
  finding.message = fmt::format("a push ends at {}, past the device's {} bytes", call.range.bytes().end, limit);
  finding.vuid += call.space.pushData ? "offset-11243" : call.range.offset >= limit ? "offset-00370" : "size-00371";
  finding.bytes = call.range.bytes() & Interval{limit, UINT64_MAX};
  if (describeMisplaced(call, finding)) return;
  finding.fix = "check the offset and the size; what does not fit belongs in a uniform or storage buffer";
}

void describeOutside(const PushCall& call, Finding& finding) {
  const Layout& layout = *call.layout;
  const Interval bytes = call.range.bytes();
  finding.rule = Rule::kPushOutsideRange;
  finding.stages = call.range.stages & ~layout.stagesHolding(bytes);
  finding.bytes = {};
  for (VkShaderStageFlags rest = finding.stages; rest != 0; rest &= rest - 1) {
    finding.bytes |= ByteSet(bytes) - layout.bytesOf(1U << stageIndex(rest));
  }
  const ByteSet present = layout.bytesOf(finding.stages);
  const std::string stages = stagesText(finding.stages);
  finding.message = present.empty()
                        ? fmt::format("a push names stages that have no range: {}", stages)
                        : fmt::format("bytes {} of a push are outside the {} range", toText(finding.bytes), stages);
  finding.vuid += "offset-01795";
  const VkShaderStageFlags leftOut = layout.stagesTouching(bytes) & ~call.range.stages;
  if (leftOut != 0)
    finding.details.push_back(fmt::format("it also leaves out {}, whose range it touches", stagesText(leftOut)));
  const std::string hint = pipelineStageHint(call.range.stages, leftOut);
  if (!hint.empty()) finding.details.push_back(hint);
  if (describeMisplaced(call, finding)) return;

  const VkShaderStageFlags widened = layout.stagesSharingRanges(present.empty() ? call.range.stages : finding.stages);
  const std::string widen = "declare the range " + rangeCode(widened, (layout.bytesOf(widened) | bytes).hull());
  const bool allInRanges = (ByteSet(bytes) - layout.bytesOf(VK_SHADER_STAGE_ALL)).empty();
  const std::string split = fixByPushing(call);
  finding.fix = allInRanges ? split : split.empty() ? widen : widen + ", or only " + split;
}

void describeMissingStage(const PushCall& call, Finding& finding) {
  finding.rule = Rule::kOverlapMissingStage;
  finding.stages = call.layout->stagesTouching(call.range.bytes()) & ~call.range.stages;
  finding.bytes = call.layout->bytesOf(finding.stages) & call.range.bytes();
  finding.message = fmt::format("a push leaves out {}, whose range holds bytes {} too", stagesText(finding.stages),
                                toText(finding.bytes));
  finding.vuid += "offset-01796";
  finding.fix = fixByPushing(call) + "; or, for values of their own, give the stages ranges that do not overlap";
}

void describeFault(const PushCall& call, Finding& finding) {
  switch (call.fault) {
    case PushFault::kNullLayoutWithoutFeature:
      finding.message = "a push has a null layout, but dynamicPipelineLayout is not enabled";
      finding.vuid += "None-09495";
      finding.fix = "pass the layout of the pipeline that will read these bytes";
      return;
    case PushFault::kNoSuchBank:
      finding.message = fmt::format("a push names bank {}, which the device lacks", call.nvBank);
      finding.vuid = fmt::format("VUID-VkPushConstantBankInfoNV-bank-{}",
                                 call.space.pushData                                ? 12342
                                 : call.range.stages == VK_SHADER_STAGE_COMPUTE_BIT ? 12345
                                                                                    : 12344);
      finding.fix = "stay below the numbers of banks in VkPhysicalDevicePushConstantBankPropertiesNV";
      return;
    case PushFault::kNoLayout:
      finding.message = "a push has a null or unknown layout";
      finding.vuid += call.source == PushSource::kPushConstants2 ? "layout-09496" : "layout-parameter";
      finding.fix = "pass the layout of the pipeline that will read these bytes";
      return;
    case PushFault::kNoValues:
      finding.message = "a push has a null pointer for its values";
      finding.vuid = call.space.pushData ? "VUID-VkHostAddressRangeConstEXT-address-parameter"
                                         : finding.vuid + "pValues-parameter";
      finding.fix =
          fmt::format("point {} at {} bytes", call.space.pushData ? "data.address" : "pValues", call.range.size);
      return;
    case PushFault::kPastLimit:
      return describePastLimit(call, finding);
    case PushFault::kMalformed:
      finding.rule = Rule::kBadRange;
      if (call.space.pushData)
        return describeMalformed(finding, call.range, "push",
                                 {vuidPrefix(call), nullptr, "offset-11418", "data-11419"});
      return describeMalformed(finding, call.range, "push",
                               {vuidPrefix(call), "size-arraylength", "offset-00368", "size-00369"});
    case PushFault::kOutsideRange:
      return describeOutside(call, finding);
    default:
      return describeMissingStage(call, finding);
  }
}

// A token's rules have numbers of their own.
std::string tokenVuid(const PushCall& call, std::string_view vuidOfCommand) {
  if (call.fault == PushFault::kNoSuchBank) return "";
  if (call.source == PushSource::kTokenExt)
    return call.fault == PushFault::kOutsideRange ? "VUID-VkIndirectCommandsPushConstantTokenEXT-updateRange-11132"
                                                  : "";
  constexpr std::array<std::pair<std::string_view, const char*>, 8> kVuids = {{
      {"00368", "TokenNV-tokenType-02978"},
      {"00369", "TokenNV-tokenType-02979"},
      {"00370", "TokenNV-tokenType-02980"},
      {"00371", "TokenNV-tokenType-02981"},
      {"01795", "TokenNV-tokenType-02982"},
      {"11243", "PushDataTokenNV-pushDataOffset-11335"},
      {"11418", "PushDataTokenNV-pushDataOffset-11420"},
      {"11419", "PushDataTokenNV-pushDataSize-11421"},
  }};
  for (const auto& [ofCommand, ofToken] : kVuids) {
    if (vuidOfCommand.ends_with(ofCommand)) return std::string("VUID-VkIndirectCommandsLayout") + ofToken;
  }
  return "";
}

// Whether the finding about its layout says all there is to say.
bool followsFromLayout(const PushCall& call) {
  if (call.fault == PushFault::kPastLimit) return call.range.bytes().end <= call.layout->end;
  return call.fault == PushFault::kBadLayout;
}

// The members of the shaders that use the push's layout.
void addMembers(const std::vector<const Shader*>& shaders, Finding& finding) {
  Evidence evidence;
  for (const Shader* shader : shaders) {
    if (shader->stage & finding.stages) evidence.add(*shader, finding.bytes & shader->reflection->extent);
  }
  evidence.describe(finding);
}

// A push that was recorded but never submitted counts too: a driver may crash as it records one.
void checkPushes(const Context& context) {
  std::map<const Layout*, std::vector<const Shader*>> shaders;
  for (const Pipeline& pipeline : context.model.pipelines()) {
    constexpr size_t kEnough = 256;
    std::vector<const Shader*>& known = shaders[pipeline.layout];
    if (known.size() < kEnough) known.insert(known.end(), pipeline.readers.begin(), pipeline.readers.end());
  }
  for (const PushCall& call : context.model.pushCalls()) {
    const Tally& executed = context.usage.of(call).executed;
    if (call.fault == PushFault::kNone || followsFromLayout(call)) continue;
    if (executed.count == 0 && !context.frames.contains(call.frame)) continue;

    Finding finding{.rule = Rule::kBadPush, .severity = Severity::kError, .vuid = vuidPrefix(call)};
    finding.stages = call.range.stages;
    finding.bytes = call.range.bytes();
    finding.unit = "push";
    finding.count = executed.count != 0 ? executed.count : call.recordings;
    finding.first =
        executed.count != 0 ? executed.first : Place{.frame = call.frame, .command = call.command(), .site = call.site};
    finding.details = {fmt::format("it is for {}, at offset {} with size {}", stagesText(call.range.stages),
                                   call.range.offset, call.range.size)};
    if (executed.count == 0) finding.details.emplace_back("it was recorded, but not submitted");
    describeFault(call, finding);
    if (call.generated()) finding.vuid = tokenVuid(call, finding.vuid);
    if (call.layout) {
      finding.first.object = layoutTitle(*call.layout);
      finding.layoutKey = causeOf(call.layout).value();
      finding.map = rangeRows(*call.layout);
      addMembers(shaders[call.layout], finding);
    }
    finding.map.push_back({"push", call.range.bytes()});
    context.findings.add(std::move(finding), causeOf(call));
  }
}

}  // namespace

const Check kPushCheck{.atEnd = checkPushes};

}  // namespace pushtrace::analyze
