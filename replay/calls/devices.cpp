// Devices, their queues, and debugging aids. The passes themselves make a device's plan and its ReplayDevice.
#include <fmt/core.h>

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreateDevice(DecodedCall& decoded, args::CreateDevice& call) {
  const auto* robustness = findInChain<VkPhysicalDeviceRobustness2FeaturesEXT>(
      call.pCreateInfo->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT);
  decoded.device->robustIndices = robustness != nullptr && robustness->robustBufferAccess2 != VK_FALSE;
}

void planGetQueue(DecodedCall& decoded, args::GetDeviceQueue& call) {
  supportOf(decoded).queues.noteQueue(decoded.created.front()->serial, call.queueFamilyIndex);
}

void planGetQueue2(DecodedCall& decoded, args::GetDeviceQueue2& call) {
  supportOf(decoded).queues.noteQueue(decoded.created.front()->serial, call.pQueueInfo->queueFamilyIndex);
}

void trackDescribeDevice(DecodedCall& decoded, args::DescribeDevice& call) {
  Device& device = *decoded.device;
  device.properties = *call.pProperties;
  device.memory = *call.pMemoryProperties;
  device.apiVersion = std::min(std::max(call.instanceApiVersion, VK_API_VERSION_1_0), call.pProperties->apiVersion);
}

void planDescribeDevice(DecodedCall& decoded, args::DescribeDevice& call) {
  DeviceSupport& support = supportOf(decoded);
  support.queues.describeCaptured(elements(call.pQueueFamilies, call.queueFamilyCount));
  support.describeCaptured(*decoded.device);
  const VkPhysicalDeviceMemoryProperties& captured = decoded.device->memory;
  const VkPhysicalDeviceMemoryProperties& device = support.physical().memory;
  if (std::ranges::equal(std::span(captured.memoryTypes, captured.memoryTypeCount),
                         std::span(device.memoryTypes, device.memoryTypeCount), {}, &VkMemoryType::propertyFlags,
                         &VkMemoryType::propertyFlags)) {
    return;
  }
  support.log().adapt("memory", "memory types",
                      fmt::format("the device's {} differ from the captured {}, so each resource gets one by its flags",
                                  device.memoryTypeCount, captured.memoryTypeCount));
}

void emulateDescribeDevice(DecodedCall& decoded, args::DescribeDevice& /*call*/) {
  decoded.device->tracesRays = replayDeviceOf(decoded).plan.support.enables("rayTracingPipeline");
}

void trackObjectName(DecodedCall& decoded, args::SetDebugUtilsObjectNameEXT& call) {
  const VkDebugUtilsObjectNameInfoEXT& info = *call.pNameInfo;
  if (Object* object = decoded.device->objects.find(info.objectType, info.objectHandle)) {
    object->name = info.pObjectName != nullptr ? info.pObjectName : "";
  }
}

void trackUnknownCommand(DecodedCall& /*decoded*/, args::CmdUnknown& call) {
  throw Error(fmt::format(
      "{} cannot be rendered, since it is newer than the layer that captured it; use --probe instead", call.pName));
}

}  // namespace

void addDeviceCalls(CallTables& calls) {
  calls.track.add<trackCreateDevice, trackDescribeDevice, trackObjectName, trackUnknownCommand>();
  calls.plan.add<planGetQueue, planGetQueue2, planDescribeDevice>();
  calls.emulate.add<emulateDescribeDevice>();
  calls.emulate.ignore<args::GetDeviceQueue, args::GetDeviceQueue2, args::CmdSetDeviceMask,
                       args::DebugMarkerSetObjectNameEXT, args::CmdDebugMarkerBeginEXT, args::CmdDebugMarkerEndEXT,
                       args::CmdDebugMarkerInsertEXT, args::CmdOrigin, args::CmdSkip, args::CmdUnknown>();
}

}  // namespace pushtrace::replay::pixels
