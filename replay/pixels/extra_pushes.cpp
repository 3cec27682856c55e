#include "replay/pixels/extra_pushes.h"

#include "replay/device/device.h"
#include "replay/pixels/gpu.h"
#include "replay/portability/push_words.h"

namespace pushtrace::replay::pixels {
namespace {

bool isUsable(const analyze::Layout* layout, const Gpu& gpu) {
  return layout != nullptr && layout->wellFormed && layout->end <= gpu.session.offered.limits().maxPushConstantsSize;
}

// Layouts with equal ranges are compatible for pushes, so one without sets stands for the program's, which may be gone.
VkPipelineLayout layoutWith(Gpu& gpu, const analyze::Layout& layout) {
  std::vector<uint32_t> key;
  std::vector<VkPushConstantRange> ranges;
  for (const analyze::Range& range : layout.ranges) {
    key.insert(key.end(), {range.stages, range.offset, range.size});
    ranges.push_back({range.stages, range.offset, range.size});
  }
  const auto [found, isNew] = gpu.pushLayouts.try_emplace(key, gpu.handle(), vkDestroyPipelineLayout);
  if (isNew) {
    const VkPipelineLayoutCreateInfo info{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                          .pushConstantRangeCount = static_cast<uint32_t>(ranges.size()),
                                          .pPushConstantRanges = ranges.data()};
    check(vkCreatePipelineLayout(gpu.handle(), &info, nullptr, found->second.out()), "vkCreatePipelineLayout");
  }
  return found->second.get();
}

// A push must name every stage whose range holds its bytes, and no other.
VkShaderStageFlags stagesAt(const analyze::Layout& layout, uint32_t offset) {
  VkShaderStageFlags stages = 0;
  for (const analyze::Range& range : layout.ranges) stages |= range.bytes().contains(offset) ? range.stages : 0;
  return stages;
}

void pushWords(Step& step, const analyze::Layout& layout, const PushWords& words) {
  Gpu& gpu = gpuOf(step);
  const VkPipelineLayout handle = layoutWith(gpu, layout);
  for (auto at = words.begin(); at != words.end();) {
    const uint32_t first = at->first;
    const VkShaderStageFlags stages = stagesAt(layout, first);
    std::vector<uint32_t> run;
    for (; at != words.end() && at->first == first + run.size() * kPushWord && stagesAt(layout, at->first) == stages;
         ++at) {
      run.push_back(at->second);
    }
    if (stages == 0) continue;
    const auto size = static_cast<uint32_t>(run.size() * kPushWord);
    gpu.call(args::CmdPushConstants{step.recording->commands.get(), handle, stages, first, size, run.data()});
  }
}

PushWords translatedAddresses(Gpu& gpu, const analyze::Draw& draw) {
  PushWords words = findAddresses(draw, gpu.addresses);
  if (!words.empty() && !std::exchange(gpu.reportedPushedAddresses, true)) {
    gpu.session.log.adapt("address", "addresses in push constants", "they are translated at each draw that reads them");
  }
  if (addGuessedAddresses(draw, gpu.addresses, words) && !std::exchange(gpu.reportedPushedIntegers, true)) {
    gpu.session.log.adapt("address", "pushed integers",
                          "8-byte values that lie in a buffer's address range are translated, which is a guess");
  }
  return words;
}

}  // namespace

bool pushBeforeDraw(Step& step, const analyze::Draw& draw) {
  Gpu& gpu = gpuOf(step);
  if (draw.pipeline == nullptr || !isUsable(draw.pipeline->layout, gpu)) return false;
  PushWords words;
  if (gpu.session.experiment == Experiment::kPoison) addPoison(draw, words);
  if (gpu.session.experiment == Experiment::kRepush) addOwnValues(draw, words);
  if (!words.empty()) ++step.recording->alteredDraws;

  // A poisoned pointer would crash the device instead of showing in the picture, so addresses go on top.
  if (!gpu.addresses.empty()) {
    PushWords addresses = translatedAddresses(gpu, draw);
    addresses.merge(words);
    words = std::move(addresses);
  }
  if (!words.empty()) pushWords(step, *draw.pipeline->layout, words);
  return !words.empty();
}

// Repeating in their order the pushes that still hold any byte gives the same state however the driver keeps it.
void restoreAfterDraw(Step& step, const analyze::Draw& draw) {
  Gpu& gpu = gpuOf(step);
  std::map<uint64_t, const analyze::Write*> writes;
  for (unsigned stage = 0; stage < kStageCount; ++stage) {
    for (const analyze::Run& run : draw.state->bank(1U << stage)) {
      if (run.write != nullptr && run.write->known()) writes[run.write->push] = run.write;
    }
  }
  for (const auto& [number, write] : writes) {
    const analyze::PushCall& call = *write->call;
    if (!isUsable(call.layout, gpu) || write->values.size() != call.range.size) continue;
    gpu.call(args::CmdPushConstants{step.recording->commands.get(), layoutWith(gpu, *call.layout), call.range.stages,
                                    call.range.offset, call.range.size, write->values.data()});
  }
}

}  // namespace pushtrace::replay::pixels
