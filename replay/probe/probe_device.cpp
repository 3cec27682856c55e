#include "replay/probe/probe_device.h"

#include <algorithm>
#include <vector>

#include "analyze/model/device.h"
#include "common/error.h"

namespace pushtrace::replay::probing {
namespace {

// The feature structs that apply to a device, chained, and the extensions that bring them.
struct Features {
  explicit Features(const PhysicalDevice& physical) {
    const auto offers = [&](uint32_t version, const char* extension) {
      if (physical.apiVersion < version || !physical.hasExtension(extension)) return false;
      extensions.push_back(extension);
      return true;
    };
    if (physical.apiVersion >= VK_API_VERSION_1_1) link(multiview);
    if (physical.apiVersion >= VK_API_VERSION_1_3) link(dynamicRendering);
    if (physical.apiVersion >= VK_API_VERSION_1_3 || offers(VK_API_VERSION_1_1, "VK_KHR_maintenance4")) {
      link(maintenance4);
    }
    if (offers(VK_API_VERSION_1_2, "VK_EXT_mesh_shader")) link(mesh);
    if (offers(VK_API_VERSION_1_3, "VK_EXT_shader_object")) link(shaderObject);
    if (offers(VK_API_VERSION_1_1, "VK_EXT_nested_command_buffer")) link(nested);
    if (physical.apiVersion >= VK_API_VERSION_1_3 && physical.hasExtension(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME) &&
        (physical.apiVersion >= VK_API_VERSION_1_4 || offers(VK_API_VERSION_1_3, "VK_KHR_maintenance5"))) {
      extensions.push_back(VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME);
      link(maintenance5);
      link(addresses);
      link(heaps);
    }
  }
  Features(const Features&) = delete;
  Features& operator=(const Features&) = delete;

  template <class Struct>
  void link(Struct& features) {
    features.pNext = std::exchange(all.pNext, &features);
  }

  VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
  VkPhysicalDeviceMultiviewFeatures multiview{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTIVIEW_FEATURES};
  VkPhysicalDeviceDynamicRenderingFeatures dynamicRendering{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DYNAMIC_RENDERING_FEATURES};
  VkPhysicalDeviceMaintenance4Features maintenance4{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES};
  VkPhysicalDeviceMeshShaderFeaturesEXT mesh{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT};
  VkPhysicalDeviceShaderObjectFeaturesEXT shaderObject{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT};
  VkPhysicalDeviceNestedCommandBufferFeaturesEXT nested{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_NESTED_COMMAND_BUFFER_FEATURES_EXT};
  VkPhysicalDeviceMaintenance5Features maintenance5{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES};
  VkPhysicalDeviceBufferDeviceAddressFeatures addresses{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES};
  VkPhysicalDeviceDescriptorHeapFeaturesEXT heaps{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT};
  std::vector<const char*> extensions;
};

// Other features would cost time, as robust buffer access does, or ask for more state.
void keepWanted(const PhysicalDevice& physical, Features& features) {
  VkPhysicalDeviceFeatures offered{};
  vkGetPhysicalDeviceFeatures(physical.handle, &offered);
  if (features.all.pNext != nullptr) vkGetPhysicalDeviceFeatures2(physical.handle, &features.all);
  VkPhysicalDeviceFeatures& core = features.all.features;
  core = {};
  core.geometryShader = offered.geometryShader;
  core.tessellationShader = offered.tessellationShader;
  core.vertexPipelineStoresAndAtomics = offered.vertexPipelineStoresAndAtomics;
  core.fragmentStoresAndAtomics = offered.fragmentStoresAndAtomics;
  features.mesh.primitiveFragmentShadingRateMeshShader = features.mesh.meshShaderQueries = VK_FALSE;
  features.addresses.bufferDeviceAddressCaptureReplay = features.addresses.bufferDeviceAddressMultiDevice = VK_FALSE;
  features.heaps.descriptorHeapCaptureReplay = VK_FALSE;
}

uint32_t nestingLevels(const PhysicalDevice& physical) {
  VkPhysicalDeviceNestedCommandBufferPropertiesEXT nested{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_NESTED_COMMAND_BUFFER_PROPERTIES_EXT};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &nested};
  vkGetPhysicalDeviceProperties2(physical.handle, &properties);
  return std::min(nested.maxCommandBufferNestingLevel, analyze::kMaxSecondaryDepth);
}

VkShaderStageFlags when(VkBool32 feature, VkShaderStageFlags stages) { return feature != VK_FALSE ? stages : 0; }

Capabilities describe(const PhysicalDevice& physical, const Features& features) {
  constexpr VkShaderStageFlags kGeometry = VK_SHADER_STAGE_GEOMETRY_BIT;
  constexpr VkShaderStageFlags kVertexAndFragment = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;
  const VkPhysicalDeviceFeatures& core = features.all.features;
  const VkPhysicalDeviceLimits& limits = physical.properties.limits;
  Capabilities device;
  device.pushLimit = std::min<uint32_t>(limits.maxPushConstantsSize, kSimulatedBytes);
  device.slotAlignment = std::max<uint32_t>(limits.minStorageBufferOffsetAlignment, sizeof(uint32_t));
  device.stages = kVertexAndFragment | VK_SHADER_STAGE_COMPUTE_BIT | when(core.geometryShader, kGeometry) |
                  when(core.tessellationShader, kTessellationStages) |
                  when(features.mesh.meshShader, VK_SHADER_STAGE_MESH_BIT_EXT) |
                  when(features.mesh.taskShader, VK_SHADER_STAGE_TASK_BIT_EXT);
  device.storingStages =
      VK_SHADER_STAGE_COMPUTE_BIT | kMeshStages | when(core.fragmentStoresAndAtomics, VK_SHADER_STAGE_FRAGMENT_BIT) |
      when(core.vertexPipelineStoresAndAtomics, VK_SHADER_STAGE_VERTEX_BIT | kTessellationStages | kGeometry);
  device.multiviewStages = when(features.multiview.multiview, kVertexAndFragment) |
                           when(features.multiview.multiviewGeometryShader, kGeometry) |
                           when(features.multiview.multiviewTessellationShader, kTessellationStages) |
                           when(features.mesh.multiviewMeshShader, kMeshStages);
  device.maintenance4 = features.maintenance4.maintenance4 != VK_FALSE;
  device.dynamicRendering = features.dynamicRendering.dynamicRendering != VK_FALSE;
  device.shaderObjects = device.dynamicRendering && features.shaderObject.shaderObject != VK_FALSE;
  if (features.nested.nestedCommandBuffer && features.nested.nestedCommandBufferRendering) {
    device.secondaryDepth += nestingLevels(physical);
  }
  return device;
}

}  // namespace

ProbeDevice::ProbeDevice(const PhysicalDevice& physical)
    : physical_(physical), queueFamily_(physical.mainQueueFamily()) {
  if (!physical.mainQueueHas(VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) {
    throw Error(physical.name + " has no queue for both graphics and compute; choose another with --device");
  }
  Features features(physical);
  keepWanted(physical, features);
  capabilities_ = describe(physical, features);
  if (features.heaps.descriptorHeap && features.addresses.bufferDeviceAddress) {
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &heapProperties_};
    vkGetPhysicalDeviceProperties2(physical.handle, &properties);
    capabilities_.pushDataLimit = static_cast<uint32_t>(
        std::clamp<uint64_t>(heapProperties_.maxPushDataSize, analyze::kLeastPushDataSize, kSimulatedBytes));
  }

  device_ = createDevice(physical, {features.extensions, &features.all.features, features.all.pNext});
  volkLoadDevice(handle());
  vkGetDeviceQueue(handle(), queueFamily_, 0, &queue_);
}

}  // namespace pushtrace::replay::probing
