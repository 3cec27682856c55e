#include "capture/full/ray_tracing.h"

#include "capture/layer/command_buffer.h"
#include "capture/layer/hooks.h"

namespace pushtrace::capture {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using BuildRange = VkAccelerationStructureBuildRangeInfoKHR;

// Records either build command as ptCmdBuildAccelerationStructures, which has no arrays of pointers.
void recordBuilds(VkCommandBuffer handle, std::span<const BuildInfo> given, const auto& rangeOf,
                  const VkDeviceAddress* indirectAddresses, const uint32_t* indirectStrides) {
  std::vector<BuildInfo> infos(given.begin(), given.end());
  std::vector<std::vector<VkAccelerationStructureGeometryKHR>> gathered(infos.size());
  std::vector<BuildRange> ranges;
  for (size_t build = 0; build < infos.size(); ++build) {
    BuildInfo& info = infos[build];
    for (uint32_t geometry = 0; geometry < info.geometryCount; ++geometry) {
      ranges.push_back(rangeOf(build, geometry));
      if (info.pGeometries == nullptr) gathered[build].push_back(*info.ppGeometries[geometry]);
    }
    if (info.pGeometries == nullptr) info.pGeometries = gathered[build].data();
  }
  const auto count = static_cast<uint32_t>(infos.size());
  if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle)) {
    commandBuffer->record(proto::args::CmdBuildAccelerationStructures{
        handle, count, infos.data(), static_cast<uint32_t>(ranges.size()), ranges.data(),
        indirectAddresses != nullptr ? count : 0, indirectAddresses, indirectStrides});
  }
}

VKAPI_ATTR void VKAPI_CALL buildStructures(VkCommandBuffer handle, uint32_t count, const BuildInfo* infos,
                                           const BuildRange* const* ranges) {
  Device& device = Device::of(handle);
  const auto rangeOf = [&](size_t build, uint32_t geometry) { return ranges[build][geometry]; };
  device.guard([&] { recordBuilds(handle, {infos, count}, rangeOf, nullptr, nullptr); });
  device.next<PFN_vkCmdBuildAccelerationStructuresKHR>("vkCmdBuildAccelerationStructures")(handle, count, infos,
                                                                                           ranges);
}

VKAPI_ATTR void VKAPI_CALL buildStructuresIndirect(VkCommandBuffer handle, uint32_t count, const BuildInfo* infos,
                                                   const VkDeviceAddress* addresses, const uint32_t* strides,
                                                   const uint32_t* const* mostPrimitives) {
  Device& device = Device::of(handle);
  const auto rangeOf = [&](size_t build, uint32_t geometry) { return BuildRange{mostPrimitives[build][geometry]}; };
  device.guard([&] { recordBuilds(handle, {infos, count}, rangeOf, addresses, strides); });
  device.next<PFN_vkCmdBuildAccelerationStructuresIndirectKHR>("vkCmdBuildAccelerationStructuresIndirect")(
      handle, count, infos, addresses, strides, mostPrimitives);
}

// A deferred call would hand out its handles at a later time that no hook sees. Vulkan lets any call finish at once.
VKAPI_ATTR VkResult VKAPI_CALL createRayPipelines(VkDevice handle, VkDeferredOperationKHR operation,
                                                  VkPipelineCache cache, uint32_t count,
                                                  const VkRayTracingPipelineCreateInfoKHR* infos,
                                                  const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
  const auto recorded =
      reinterpret_cast<PFN_vkCreateRayTracingPipelinesKHR>(deviceHook(proto::CallId::kCreateRayTracingPipelinesKHR));
  const VkResult result = recorded(handle, VK_NULL_HANDLE, cache, count, infos, allocator, pipelines);
  return result == VK_SUCCESS && operation != VK_NULL_HANDLE ? VK_OPERATION_NOT_DEFERRED_KHR : result;
}

// A structure that the program saved earlier is in the driver's own format. Told this, it builds the structure again.
VKAPI_ATTR void VKAPI_CALL refuseSavedStructure(VkDevice /*handle*/,
                                                const VkAccelerationStructureVersionInfoKHR* /*version*/,
                                                VkAccelerationStructureCompatibilityKHR* compatibility) {
  *compatibility = VK_ACCELERATION_STRUCTURE_COMPATIBILITY_INCOMPATIBLE_KHR;
}

}  // namespace

PFN_vkVoidFunction rayTracingHook(std::string_view name) {
  return findHook(name, {{"vkCmdBuildAccelerationStructures", buildStructures},
                         {"vkCmdBuildAccelerationStructuresIndirect", buildStructuresIndirect},
                         {"vkCreateRayTracingPipelines", createRayPipelines},
                         {"vkGetDeviceAccelerationStructureCompatibility", refuseSavedStructure}});
}

}  // namespace pushtrace::capture
