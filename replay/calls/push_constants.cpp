// The program's pushes. portability/extra_pushes.h adds others.

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

// A push outside its layout's ranges is a finding, and is replayed; one outside the device's storage is not.
template <class Call>
void trackPush(DecodedCall& decoded, Call& call) {
  const auto& push = parametersOf(call);
  require(push.layout != VK_NULL_HANDLE || chainedLayoutOf(push) != nullptr, "the push has no layout");
  const uint32_t limit = decoded.device->properties.limits.maxPushConstantsSize;
  requireRange(*decoded.device, "bytes of push constants", push.offset, push.size, limit);
  require(push.pValues != nullptr, "the push has no values");
}

// Both forms are made through Vulkan 1.0's.
template <class Call>
void executePush(DecodedCall& decoded, Call& call) {
  const auto& push = parametersOf(call);
  const VkPipelineLayout layout = driverLayoutOf(decoded, push);
  ReplayDevice& device = replayDeviceOf(decoded);
  require(push.offset + push.size <= device.pushLimit, "the push ends past this device's maxPushConstantsSize");
  device.call(args::CmdPushConstants{decoded.recording->commands.get(), layout, push.stageFlags, push.offset, push.size,
                                     push.pValues});
}

void planPushData(DecodedCall& decoded, args::CmdPushDataEXT& call) {
  const VkPushDataInfoEXT& push = *call.pPushDataInfo;
  require(push.data.size <= proto::kMaxPushBytes, "the push has no values");
  DevicePlan& plan = planOf(decoded);
  plan.descriptors.offeredBy(plan.support);
  plan.support.needLimit("maxPushDataSize", push.offset + push.data.size, plan.descriptors.pushDataLimit);
}

void executePushData(DecodedCall& decoded, args::CmdPushDataEXT& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  VkPushDataInfoEXT& push = *edit(call.pPushDataInfo);
  require(push.data.address != nullptr && push.offset + push.data.size <= device.plan.descriptors.pushDataLimit,
          "the push has no values, or ends past this device's maxPushDataSize");
  push.pNext = nullptr;
  device.call(args::CmdPushDataEXT{decoded.recording->commands.get(), &push});
}

}  // namespace

void addPushConstantCalls(CallTables& calls) {
  calls.track.add<trackPush<args::CmdPushConstants>, trackPush<args::CmdPushConstants2>>();
  calls.plan.add<planPushData>();
  calls.execute.add<executePush<args::CmdPushConstants>, executePush<args::CmdPushConstants2>, executePushData>();
}

}  // namespace pushtrace::replay::pixels
