// Ray-traced scenes. Parallel rays, one for each cell of the grid, meet triangles and boxes that move between frames.
#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using BuildRange = VkAccelerationStructureBuildRangeInfoKHR;
using Geometry = VkAccelerationStructureGeometryKHR;
using Instance = VkAccelerationStructureInstanceKHR;

constexpr VkBufferUsageFlags kRayUsage = kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT |
                                         VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR |
                                         VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR |
                                         VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
constexpr uint32_t kInstanceCount = 3;

struct RayFeatures {
  VkPhysicalDeviceAccelerationStructureFeaturesKHR structures{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, nullptr, VK_TRUE};
  VkPhysicalDeviceRayQueryFeaturesKHR queries{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR, &structures,
                                              VK_TRUE};
  VkPhysicalDeviceRayTracingMaintenance1FeaturesKHR maintenance{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_MAINTENANCE_1_FEATURES_KHR, &queries, VK_TRUE, VK_TRUE};
  VkPhysicalDeviceRayTracingPipelineFeaturesKHR pipelines{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR,
      .pNext = &maintenance,
      .rayTracingPipeline = VK_TRUE,
      .rayTracingPipelineTraceRaysIndirect = VK_TRUE};

  GpuOptions options() {
    GpuOptions made{.extensions = {VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME, VK_KHR_RAY_QUERY_EXTENSION_NAME,
                                   VK_KHR_DEFERRED_HOST_OPERATIONS_EXTENSION_NAME,
                                   VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME, VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME,
                                   VK_KHR_RAY_TRACING_MAINTENANCE_1_EXTENSION_NAME}};
    made.features.v12.bufferDeviceAddress = VK_TRUE;
    made.features.next = &pipelines;
    return made;
  }
};

struct Structure {
  VkAccelerationStructureKHR handle;
  VkDeviceAddress address;
};

// Two kinds of bottom-level structure, and a top-level one of them.
class World {
 public:
  // With `indirect`, every build takes its ranges from a buffer.
  explicit World(Gpu& gpu, bool indirect = false) : gpu_(gpu), indirect_(indirect) {
    const float corners[][3] = {{9, 9, 9}, {0, 0, 0}, {3.2F, 0, 0}, {0, 3.2F, 0}, {3.2F, 3.2F, 0}};
    const uint16_t indices[] = {9, 9, 0, 1, 2, 1, 3, 2};
    const VkTransformMatrixKHR stretch{{{1.25F, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}}};
    Geometry triangles = geometry(VK_GEOMETRY_TYPE_TRIANGLES_KHR);
    triangles.geometry.triangles = {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR,
                                    nullptr,
                                    VK_FORMAT_R32G32B32_SFLOAT,
                                    {holding(corners).address},
                                    sizeof corners[0],
                                    4,
                                    VK_INDEX_TYPE_UINT16,
                                    {holding(indices).address},
                                    {holding(stretch).address}};
    const VkAabbPositionsKHR extents[] = {{0, 0, 0, 1, 2, 1}, {2, 0, 0, 3, 1, 1}};
    Geometry boxes = geometry(VK_GEOMETRY_TYPE_AABBS_KHR);
    boxes.geometry.aabbs = {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_AABBS_DATA_KHR,
                            nullptr,
                            {holding(extents).address},
                            sizeof extents[0]};
    Structure roomy{};
    gpu.run([&](VkCommandBuffer commands) {
      roomy = build(commands, triangles, {2, 2 * sizeof(uint16_t), 1});
      boxes_ = build(commands, boxes, {2});
    });
    triangles_ = copy(roomy, compactedSize(roomy), VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR);
    gpu.destroyNow(roomy.handle);
    boxes_ = copy(boxes_, lastSize_, VK_COPY_ACCELERATION_STRUCTURE_MODE_CLONE_KHR);
  }

  template <class T>
  Buffer holding(const T& value) {
    const Buffer buffer = gpu_.buffer(sizeof value, kRayUsage);
    std::memcpy(buffer.data, &value, sizeof value);
    return buffer;
  }

  // The first is not to be used.
  [[nodiscard]] std::array<Instance, 1 + kInstanceCount> instances(uint32_t frame) const {
    const auto at = [](uint32_t x, uint32_t y, uint32_t number, uint32_t record, const Structure& structure) {
      const VkTransformMatrixKHR place{
          {{1, 0, 0, static_cast<float>(x)}, {0, 1, 0, static_cast<float>(y)}, {0, 0, 1, static_cast<float>(number)}}};
      return Instance{place, number, 0xff, record, 0, structure.address};
    };
    return {Instance{}, at(frame, 0, 1, 0, triangles_), at(0, 1 + frame, 2, 1, triangles_),
            at(5, 6 - frame, 3, 2, boxes_)};
  }

  // Builds the top level anew, or with `update` moves its instances. `data` is like the result of instances().
  Structure arrange(VkCommandBuffer commands, VkDeviceAddress data, bool pointers, bool update) {
    Geometry all = geometry(VK_GEOMETRY_TYPE_INSTANCES_KHR);
    all.geometry.instances = {
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR, nullptr, pointers, {data}};
    const BuildRange range{kInstanceCount, pointers ? 0U : static_cast<uint32_t>(sizeof(Instance))};
    return top_ = build(commands, all, range, update ? &top_ : nullptr);
  }

 private:
  static Geometry geometry(VkGeometryTypeKHR type) {
    return {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_KHR, nullptr, type, {}, VK_GEOMETRY_OPAQUE_BIT_KHR};
  }

  Structure make(VkDeviceSize size, VkAccelerationStructureTypeKHR type) {
    constexpr VkDeviceSize kOffset = 256;
    const Buffer storage =
        gpu_.buffer(kOffset + size,
                    VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT,
                    VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    VkAccelerationStructureKHR handle = create(
        gpu_, vkCreateAccelerationStructureKHR, vkDestroyAccelerationStructureKHR,
        {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR, nullptr, 0, storage.handle, kOffset, size, type});
    const VkAccelerationStructureDeviceAddressInfoKHR which{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr, handle};
    return {handle, vkGetAccelerationStructureDeviceAddressKHR(gpu_.device, &which)};
  }

  Structure build(VkCommandBuffer commands, const Geometry& what, BuildRange range, const Structure* old = nullptr) {
    const bool top = what.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR;
    const Geometry* pointer = &what;
    BuildInfo info{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
        .type = top ? VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR : VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR,
        .flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR |
                 VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR,
        .mode = old ? VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR : VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR,
        .srcAccelerationStructure = old ? old->handle : VK_NULL_HANDLE,
        .geometryCount = 1,
        .pGeometries = top ? pointer : nullptr,
        .ppGeometries = top ? nullptr : &pointer};
    VkAccelerationStructureBuildSizesInfoKHR sizes{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    vkGetAccelerationStructureBuildSizesKHR(gpu_.device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info,
                                            &range.primitiveCount, &sizes);
    lastSize_ = sizes.accelerationStructureSize;
    const Structure made = old ? *old : make(lastSize_, info.type);
    info.dstAccelerationStructure = made.handle;
    const VkDeviceSize scratch = std::max(sizes.buildScratchSize, sizes.updateScratchSize);
    info.scratchData = {gpu_.buffer(scratch, kRayUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT).address};
    if (indirect_) {
      const VkDeviceAddress ranges = holding(range).address;
      gpu_.run(fullBarrier);  // the simulated GPU reads them when the command is recorded
      const uint32_t stride = sizeof range;
      const uint32_t* largest = &range.primitiveCount;
      vkCmdBuildAccelerationStructuresIndirectKHR(commands, 1, &info, &ranges, &stride, &largest);
    } else {
      const BuildRange* ranges = &range;
      vkCmdBuildAccelerationStructuresKHR(commands, 1, &info, &ranges);
    }
    fullBarrier(commands);
    return made;
  }

  VkDeviceSize compactedSize(const Structure& structure) {
    constexpr VkQueryType kType = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    VkQueryPool pool = create(gpu_, vkCreateQueryPool, vkDestroyQueryPool,
                              {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, kType, 1});
    gpu_.run([&](VkCommandBuffer commands) {
      vkCmdResetQueryPool(commands, pool, 0, 1);
      vkCmdWriteAccelerationStructuresPropertiesKHR(commands, 1, &structure.handle, kType, pool, 0);
    });
    VkDeviceSize size = 0;
    check(vkGetQueryPoolResults(gpu_.device, pool, 0, 1, sizeof size, &size, sizeof size,
                                VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    return size;
  }

  Structure copy(const Structure& from, VkDeviceSize size, VkCopyAccelerationStructureModeKHR mode) {
    const Structure to = make(size, VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR);
    const VkCopyAccelerationStructureInfoKHR info{VK_STRUCTURE_TYPE_COPY_ACCELERATION_STRUCTURE_INFO_KHR, nullptr,
                                                  from.handle, to.handle, mode};
    gpu_.run([&](VkCommandBuffer commands) { vkCmdCopyAccelerationStructureKHR(commands, &info); });
    return to;
  }

  Gpu& gpu_;
  bool indirect_;
  VkDeviceSize lastSize_ = 0;
  Structure triangles_{};
  Structure boxes_{};
  Structure top_{};
};

VkDescriptorSet setForStructure(Gpu& gpu, VkDescriptorSetLayout layout) {
  const VkDescriptorPoolSize size{VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1};
  VkDescriptorPool pool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size});
  const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1, &layout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(gpu.device, &info, &set));
  return set;
}

// The compute pipeline and its push come before the build, and must outlast whatever a replay does for that.
void queryRays(bool indirect) {
  RayFeatures features;
  features.structures.accelerationStructureIndirectBuild = indirect;
  Stage stage(features.options());
  Gpu& gpu = stage.gpu;
  World world(gpu, indirect);
  constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, kType, 1, VK_SHADER_STAGE_COMPUTE_BIT}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 8}});
  VkPipeline pipeline = gpu.computePipeline(layout, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
    #extension GL_EXT_ray_query : require
    #extension GL_EXT_buffer_reference : require
    layout(local_size_x = 8, local_size_y = 8) in;
    layout(binding = 0) uniform accelerationStructureEXT world;
    layout(buffer_reference) buffer Grid { uint words[]; };
    layout(push_constant) uniform Push { Grid grid; };
    void main() {
      rayQueryEXT ray;
      rayQueryInitializeEXT(ray, world, 0, 0xff, vec3(gl_LocalInvocationID.xy + 0.5, -1), 0, vec3(0, 0, 1), 99);
      while (rayQueryProceedEXT(ray)) rayQueryGenerateIntersectionEXT(ray, 9);
      uint word = 0;
      if (rayQueryGetIntersectionTypeEXT(ray, true) != gl_RayQueryCommittedIntersectionNoneEXT) {
        word = rayQueryGetIntersectionInstanceCustomIndexEXT(ray, true) * 80 +
               rayQueryGetIntersectionPrimitiveIndexEXT(ray, true) * 0xff00;
      }
      grid.words[gl_LocalInvocationIndex] = word;
    })"));
  const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, kType};
  VkDescriptorUpdateTemplate writer = create(gpu, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
                                             {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 1,
                                              &entry, VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, setLayout});
  const Buffer grid = gpu.buffer(kGridBytes, kRayUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof grid.address, &grid.address);
    const Structure top = world.arrange(commands, world.holding(world.instances(frame)).address, false, frame % 2 == 1);
    VkDescriptorSet set = setForStructure(gpu, setLayout);
    vkUpdateDescriptorSetWithTemplate(gpu.device, set, writer, &top.handle);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
    vkCmdDispatch(commands, 1, 1, 1);
    fullBarrier(commands);
    stage.show(commands, grid.handle);
  });
}

SCENE(RayQueries) { queryRays(false); }
SCENE(RayIndirectBuilds) { queryRays(true); }

// A linked pipeline whose groups are: ray generation, miss, callable, and from a library triangle and box hits.
VkPipeline linkRayPipeline(Gpu& gpu, VkPipelineLayout layout) {
  const auto shader = [&](VkShaderStageFlagBits stage, const std::string& source) {
    return gpu.shader(stage, R"(#version 460
      #extension GL_EXT_ray_tracing : require
      #extension GL_EXT_buffer_reference : require
      layout(buffer_reference) buffer Grid { uint words[]; };
      layout(shaderRecordEXT) buffer Record { Grid grid; uint tint; };)" +
                                 source);
  };
  const auto group = [](VkRayTracingShaderGroupTypeKHR type, uint32_t stage,
                        uint32_t intersection = VK_SHADER_UNUSED_KHR) {
    const bool general = type == VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR;
    return VkRayTracingShaderGroupCreateInfoKHR{VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
                                                nullptr,
                                                type,
                                                general ? stage : VK_SHADER_UNUSED_KHR,
                                                general ? VK_SHADER_UNUSED_KHR : stage,
                                                VK_SHADER_UNUSED_KHR,
                                                intersection};
  };
  const VkRayTracingPipelineInterfaceCreateInfoKHR interface {
    VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_INTERFACE_CREATE_INFO_KHR, nullptr, 4, 8
  };
  const auto make = [&](const auto& stages, const auto& groups, VkRayTracingPipelineCreateInfoKHR info) {
    info.sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR;
    info.stageCount = stages.size();
    info.pStages = stages.data();
    info.groupCount = groups.size();
    info.pGroups = groups.data();
    info.maxPipelineRayRecursionDepth = 1;
    info.pLibraryInterface = &interface;
    info.layout = layout;
    VkDeferredOperationKHR operation = VK_NULL_HANDLE;
    check(vkCreateDeferredOperationKHR(gpu.device, nullptr, &operation));
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(vkCreateRayTracingPipelinesKHR(gpu.device, operation, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    while (vkGetDeferredOperationResultKHR(gpu.device, operation) == VK_NOT_READY) {
      check(vkDeferredOperationJoinKHR(gpu.device, operation));
    }
    vkDestroyDeferredOperationKHR(gpu.device, operation, nullptr);
    return gpu.own(pipeline, vkDestroyPipeline);
  };

  const std::string payload = "layout(location = 0) rayPayloadInEXT uint word;";
  VkPipeline library = make(
      std::array{
          shader(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, payload + "void main() { word = tint + gl_PrimitiveID * 99; }"),
          shader(VK_SHADER_STAGE_INTERSECTION_BIT_KHR, "void main() { reportIntersectionEXT(9, 0); }")},
      std::array{group(VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR, 0),
                 group(VK_RAY_TRACING_SHADER_GROUP_TYPE_PROCEDURAL_HIT_GROUP_KHR, 0, 1)},
      {.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR});
  const VkPipelineLibraryCreateInfoKHR libraries{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, 1,
                                                 &library};
  const VkDynamicState stackSize = VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR;
  const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO, nullptr, 0, 1,
                                                 &stackSize};
  const char* generation = R"(
    layout(push_constant) uniform Push { uvec2 world; };
    layout(location = 0) rayPayloadEXT uint word;
    layout(location = 1) callableDataEXT uint called;
    void main() {
      traceRayEXT(accelerationStructureEXT(world), 0, 0xff, 0, 0, 0, vec3(gl_LaunchIDEXT.xy + 0.5, -1), 0,
                  vec3(0, 0, 1), 99, 0);
      executeCallableEXT(0, 1);
      grid.words[gl_LaunchIDEXT.y * 8 + gl_LaunchIDEXT.x] = word + called;
    })";
  constexpr auto kGeneral = VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR;
  return make(std::array{shader(VK_SHADER_STAGE_RAYGEN_BIT_KHR, generation),
                         shader(VK_SHADER_STAGE_MISS_BIT_KHR, payload + "void main() { word = tint; }"),
                         shader(VK_SHADER_STAGE_CALLABLE_BIT_KHR,
                                "layout(location = 1) callableDataInEXT uint word; void main() { word = tint; }")},
              std::array{group(kGeneral, 0), group(kGeneral, 1), group(kGeneral, 2)},
              {.pLibraryInfo = &libraries, .pDynamicState = &dynamic});
}

// Instances and shader records reach device memory by a copy just before their use. Records are as tight as the device
// allows and hold an address, the top level goes by its address, and each form of the command has its frame.
SCENE(RayPipeline) {
  RayFeatures features;
  Stage stage(features.options());
  Gpu& gpu = stage.gpu;
  World world(gpu);
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0, 8}});
  VkPipeline pipeline = linkRayPipeline(gpu, layout);
  uint8_t handles[5][32];
  check(vkGetRayTracingShaderGroupHandlesKHR(gpu.device, pipeline, 0, 5, sizeof handles, handles));
  VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &limits};
  vkGetPhysicalDeviceProperties2(gpu.physical, &properties);
  const VkDeviceSize stride = limits.shaderGroupHandleAlignment <= 16 ? 48 : 64;

  const Buffer grid = gpu.buffer(kGridBytes, kRayUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  const Buffer staging = gpu.buffer(1024, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  const Buffer local = gpu.buffer(staging.size, kRayUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  constexpr VkDeviceSize kInstancesAt = 512;
  const VkStridedDeviceAddressRegionKHR generation{local.address, stride, stride};
  const VkStridedDeviceAddressRegionKHR miss{local.address + 64, 0, stride};
  const VkStridedDeviceAddressRegionKHR callable{local.address + 128, stride, stride};
  const VkStridedDeviceAddressRegionKHR hit{local.address + 192, stride, 3 * stride};
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    auto* staged = static_cast<uint8_t*>(staging.data);
    const std::pair<VkDeviceSize, size_t> records[] = {{0, 0},   {64, 1},           {128, 2},
                                                       {192, 3}, {192 + stride, 3}, {192 + 2 * stride, 4}};
    for (const auto& [offset, group] : records) {
      std::memcpy(staged + offset, handles[group], 32);
      std::memcpy(staged + offset + 32, &grid.address, 8);
      std::memcpy(staged + offset + 40, pattern(offset).data(), 4);
    }
    const auto instances = world.instances(frame);
    std::memcpy(staged + kInstancesAt, &instances, sizeof instances);
    const VkBufferCopy everything{0, 0, staging.size};
    vkCmdCopyBuffer(commands, staging.handle, local.handle, 1, &everything);
    fullBarrier(commands);

    const VkDeviceAddress first = local.address + kInstancesAt;
    const VkDeviceAddress pointers[] = {first + 192, first + 64, first + 128};
    const Structure top =
        world.arrange(commands, frame == 3 ? world.holding(pointers).address : first, frame == 3, false);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
    vkCmdSetRayTracingPipelineStackSizeKHR(commands, 1024);
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0, sizeof top.address, &top.address);
    if (frame == 1) {
      const VkDeviceAddress size = world.holding(VkTraceRaysIndirectCommandKHR{8, 8, 1}).address;
      vkCmdTraceRaysIndirectKHR(commands, &generation, &miss, &hit, &callable, size);
    } else if (frame == 2) {
      const VkTraceRaysIndirectCommand2KHR command{generation.deviceAddress,
                                                   generation.size,
                                                   miss.deviceAddress,
                                                   miss.size,
                                                   miss.stride,
                                                   hit.deviceAddress,
                                                   hit.size,
                                                   hit.stride,
                                                   callable.deviceAddress,
                                                   callable.size,
                                                   callable.stride,
                                                   8,
                                                   8,
                                                   1};
      vkCmdTraceRaysIndirect2KHR(commands, world.holding(command).address);
    } else {
      vkCmdTraceRaysKHR(commands, &generation, &miss, &hit, &callable, 8, 8, 1);
    }
    fullBarrier(commands);
    stage.show(commands, grid.handle);
  });
}

}  // namespace
}  // namespace pushtrace::test
