// Ray tracing as another driver has it. The driver below would accept most of what this refuses.
#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/memory.h"

namespace discrete {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using BuildRange = VkAccelerationStructureBuildRangeInfoKHR;
using Region = VkStridedDeviceAddressRegionKHR;

constexpr uint32_t kScratchAlignment = 256;
constexpr uint32_t kTableAlignment = 64;
constexpr uint32_t kHandleBytes = 32;  // and their alignment

std::map<VkAccelerationStructureKHR, VkDeviceSize> structureSizes;

VKAPI_ATTR void VKAPI_CALL GetAccelerationStructureBuildSizesKHR(VkDevice device,
                                                                 VkAccelerationStructureBuildTypeKHR type,
                                                                 const BuildInfo* info, const uint32_t* counts,
                                                                 VkAccelerationStructureBuildSizesInfoKHR* sizes) {
  NEXT(device, GetAccelerationStructureBuildSizesKHR)(device, type, info, counts, sizes);
  for (VkDeviceSize* size : {&sizes->accelerationStructureSize, &sizes->buildScratchSize, &sizes->updateScratchSize}) {
    *size = 2 * *size + 4096;
  }
}

VKAPI_ATTR VkResult VKAPI_CALL CreateAccelerationStructureKHR(VkDevice device,
                                                              const VkAccelerationStructureCreateInfoKHR* info,
                                                              const VkAllocationCallbacks* allocator,
                                                              VkAccelerationStructureKHR* structure) {
  const VkResult result = NEXT(device, CreateAccelerationStructureKHR)(device, info, allocator, structure);
  const auto lock = lockState();
  if (result == VK_SUCCESS) structureSizes[*structure] = info->size;
  return result;
}

VKAPI_ATTR void VKAPI_CALL CmdBuildAccelerationStructuresKHR(VkCommandBuffer commands, uint32_t count,
                                                             const BuildInfo* infos, const BuildRange* const* ranges) {
  for (uint32_t index = 0; index < count; ++index) {
    const BuildInfo& info = infos[index];
    std::vector<uint32_t> counts;
    for (const BuildRange& range : std::span(ranges[index], info.geometryCount)) counts.push_back(range.primitiveCount);
    VkAccelerationStructureBuildSizesInfoKHR sizes{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    GetAccelerationStructureBuildSizesKHR(deviceOf(commands).handle, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR,
                                          &info, counts.data(), &sizes);
    const bool updates = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
    const auto lock = lockState();
    require(structureSizes.at(info.dstAccelerationStructure) >= sizes.accelerationStructureSize,
            "an acceleration structure is too small for its build");
    require(info.scratchData.deviceAddress % kScratchAlignment == 0, "scratch memory is misaligned");
    require(bytesFrom(info.scratchData.deviceAddress).size() >=
                (updates ? sizes.updateScratchSize : sizes.buildScratchSize),
            "scratch memory is too small");
  }
  NEXT(commands, CmdBuildAccelerationStructuresKHR)(commands, count, infos, ranges);
}

// The driver has no such command, so ranges are read now. One that the GPU has yet to write is taken to be the largest.
VKAPI_ATTR void VKAPI_CALL CmdBuildAccelerationStructuresIndirectKHR(VkCommandBuffer commands, uint32_t count,
                                                                     const BuildInfo* infos,
                                                                     const VkDeviceAddress* addresses,
                                                                     const uint32_t* strides,
                                                                     const uint32_t* const* largest) {
  for (uint32_t index = 0; index < count; ++index) {
    std::vector<BuildRange> ranges(infos[index].geometryCount);
    for (size_t geometry = 0; geometry < ranges.size(); ++geometry) {
      const auto lock = lockState();
      const auto bytes = bytesFrom(addresses[index] + geometry * strides[index]);
      require(bytes.size() >= sizeof(BuildRange), "a build range is in no buffer");
      BuildRange& range = ranges[geometry];
      std::memcpy(&range, bytes.data(), sizeof range);
      if (range.primitiveCount == 0 || range.primitiveCount > largest[index][geometry])
        range = {largest[index][geometry]};
    }
    const BuildRange* first = ranges.data();
    CmdBuildAccelerationStructuresKHR(commands, 1, &infos[index], &first);
  }
}

// The driver numbers its groups as they come, so making the first pipeline twice changes every handle.
VKAPI_ATTR VkResult VKAPI_CALL CreateRayTracingPipelinesKHR(VkDevice device, VkDeferredOperationKHR operation,
                                                            VkPipelineCache cache, uint32_t count,
                                                            const VkRayTracingPipelineCreateInfoKHR* infos,
                                                            const VkAllocationCallbacks* allocator,
                                                            VkPipeline* pipelines) {
  static bool first = true;
  const auto create = NEXT(device, CreateRayTracingPipelinesKHR);
  if (std::exchange(first, false) && create(device, nullptr, cache, 1, infos, allocator, pipelines) == VK_SUCCESS) {
    NEXT(device, DestroyPipeline)(device, *pipelines, allocator);
  }
  return create(device, operation, cache, count, infos, allocator, pipelines);
}

void checkTables(std::initializer_list<const Region*> regions) {
  for (const Region* region : regions) {
    require(region->deviceAddress % kTableAlignment == 0 && region->stride % kHandleBytes == 0,
            "a shader binding table is misaligned");
  }
}

VKAPI_ATTR void VKAPI_CALL CmdTraceRaysKHR(VkCommandBuffer commands, const Region* generation, const Region* miss,
                                           const Region* hit, const Region* callable, uint32_t width, uint32_t height,
                                           uint32_t depth) {
  checkTables({generation, miss, hit, callable});
  NEXT(commands, CmdTraceRaysKHR)(commands, generation, miss, hit, callable, width, height, depth);
}

}  // namespace

void disguiseRays(void* propertiesOrFeatures) {
  if (auto* limits = findInChain<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
          propertiesOrFeatures, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)) {
    limits->shaderGroupBaseAlignment = kTableAlignment;
    limits->shaderGroupHandleAlignment = kHandleBytes;
  }
  if (auto* limits = findInChain<VkPhysicalDeviceAccelerationStructurePropertiesKHR>(
          propertiesOrFeatures, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_PROPERTIES_KHR)) {
    limits->minAccelerationStructureScratchOffsetAlignment = kScratchAlignment;
  }
  if (auto* features = findInChain<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
          propertiesOrFeatures, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR)) {
    features->accelerationStructureIndirectBuild = features->accelerationStructure;
  }
}

std::span<const Hook> rayHooks() {
  static const std::array kHooks{
      HOOK(GetAccelerationStructureBuildSizesKHR), HOOK(CreateAccelerationStructureKHR),
      HOOK(CmdBuildAccelerationStructuresKHR),     HOOK(CmdBuildAccelerationStructuresIndirectKHR),
      HOOK(CreateRayTracingPipelinesKHR),          HOOK(CmdTraceRaysKHR),
  };
  return kHooks;
}

}  // namespace discrete
