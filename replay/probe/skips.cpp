#include "replay/probe/skips.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>

#include "common/stages.h"

namespace pushtrace::replay::probing {
namespace {

struct Wording {
  const char* name;
  const char* message;  // {0} is the detail, {1} and {2} the device's limits
};

constexpr Wording kWordings[] = {
    {"size-limit", "the ranges end at byte {0}, past this device's maxPushConstantsSize of {1}"},
    {"invalid-layout", "the layout is unknown or invalid; pushtrace analyze says why"},
    {"invalid-call", "the call is invalid"},
    {"unknown-shaders", "nothing is bound, or the trace does not hold what is"},
    {"stage", "this device cannot probe the {0} stage"},
    {"shader-objects", "this device has no shader objects"},
    {"descriptor-heaps", "this device has no descriptor heaps (VK_EXT_descriptor_heap), and so no push data"},
    {"size-limit", "the push data ends at byte {0}, past this device's maxPushDataSize of {2}"},
    {"banks", "the probe does not run the banks of VK_NV_push_constant_bank"},
    {"undefined-read", "reading push data that was not pushed is invalid"},
    {"invalid-call", "the latest state was set for descriptor heaps and the shaders take a layout, or the reverse"},
    {"multiview", "this device cannot run these stages with multiview"},
    {"nested-secondary", "this device cannot nest secondary command buffers that deep"},
    {"mixed-secondary", "a secondary command buffer that begins its own rendering needs Vulkan 1.3"},
    {"undefined-read", "reading bytes that were not pushed needs maintenance4, which this device lacks"},
    {"ray-tracing", "the probe does not run ray-tracing stages"},
    {"generated-commands", "the probe does not run device-generated commands"},
    {"inherited-state", "the probe does not inherit state from other command buffers"},
    {"push-not-sent", "some words come from a push that was not sent, or whose values are unknown"},
    {"too-long", "the command buffer is longer than the probe can hold"},
    {"not-executed", "the driver did not run the shader"},
};
static_assert(std::size(kWordings) == static_cast<size_t>(Reason::kNotExecuted) + 1);

constexpr const char* kSkippedNames[] = {"draw", "shader", "push", "bind"};

}  // namespace

void Skips::add(Skipped what, Skip why, uint64_t draw) {
  ++tallies_.try_emplace({why, what}, Tally{0, draw}).first->second.count;
}

std::vector<ProbeSkip> Skips::list(const Capabilities& device) const {
  std::vector<ProbeSkip> skips;
  for (const auto& [key, tally] : tallies_) {
    const auto& [why, what] = key;
    const Wording& wording = kWordings[static_cast<size_t>(why.reason)];
    const std::string detail = why.reason == Reason::kStage ? stagesText(static_cast<VkShaderStageFlags>(why.detail))
                                                            : std::to_string(why.detail);
    skips.push_back({wording.name, kSkippedNames[static_cast<size_t>(what)],
                     fmt::format(fmt::runtime(wording.message), detail, device.pushLimit, device.pushDataLimit),
                     tally.count, tally.firstDraw});
  }
  return skips;
}

uint64_t Skips::bytesNeeded() const {
  uint64_t needed = 0;
  for (const auto& [key, tally] : tallies_) {
    const auto& [why, what] = key;
    if (why.reason == Reason::kSizeLimit && what == Skipped::kDraw) needed = std::max(needed, why.detail);
  }
  return needed;
}

}  // namespace pushtrace::replay::probing
