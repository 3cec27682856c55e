// What shaders ask of a device.
#include <spirv/unified1/spirv.h>

#include <fmt/core.h>

#include "replay/portability/device_support.h"
#include "replay/portability/shader_summary.h"
#include "replay/portability/workgroups.h"

namespace pushtrace::replay::pixels {
namespace {

// The feature or extension behind each optional capability; where several would do, the most basic.
constexpr std::pair<uint32_t, std::string_view> kCapabilities[] = {
    {SpvCapabilityGeometry, "geometryShader"},
    {SpvCapabilityTessellation, "tessellationShader"},
    {SpvCapabilityFloat64, "shaderFloat64"},
    {SpvCapabilityInt64, "shaderInt64"},
    {SpvCapabilityInt64Atomics, "shaderBufferInt64Atomics"},
    {SpvCapabilityAtomicFloat16AddEXT, "shaderBufferFloat16AtomicAdd"},
    {SpvCapabilityAtomicFloat32AddEXT, "shaderBufferFloat32AtomicAdd"},
    {SpvCapabilityAtomicFloat64AddEXT, "shaderBufferFloat64AtomicAdd"},
    {SpvCapabilityAtomicFloat16MinMaxEXT, "shaderBufferFloat16AtomicMinMax"},
    {SpvCapabilityAtomicFloat32MinMaxEXT, "shaderBufferFloat32AtomicMinMax"},
    {SpvCapabilityAtomicFloat64MinMaxEXT, "shaderBufferFloat64AtomicMinMax"},
    {SpvCapabilityInt64ImageEXT, "shaderImageInt64Atomics"},
    {SpvCapabilityInt16, "shaderInt16"},
    {SpvCapabilityTessellationPointSize, "shaderTessellationAndGeometryPointSize"},
    {SpvCapabilityGeometryPointSize, "shaderTessellationAndGeometryPointSize"},
    {SpvCapabilityImageGatherExtended, "shaderImageGatherExtended"},
    {SpvCapabilityStorageImageMultisample, "shaderStorageImageMultisample"},
    {SpvCapabilityUniformBufferArrayDynamicIndexing, "shaderUniformBufferArrayDynamicIndexing"},
    {SpvCapabilitySampledImageArrayDynamicIndexing, "shaderSampledImageArrayDynamicIndexing"},
    {SpvCapabilityStorageBufferArrayDynamicIndexing, "shaderStorageBufferArrayDynamicIndexing"},
    {SpvCapabilityStorageImageArrayDynamicIndexing, "shaderStorageImageArrayDynamicIndexing"},
    {SpvCapabilityClipDistance, "shaderClipDistance"},
    {SpvCapabilityCullDistance, "shaderCullDistance"},
    {SpvCapabilityImageCubeArray, "imageCubeArray"},
    {SpvCapabilitySampleRateShading, "sampleRateShading"},
    {SpvCapabilitySparseResidency, "shaderResourceResidency"},
    {SpvCapabilityMinLod, "shaderResourceMinLod"},
    {SpvCapabilitySampledCubeArray, "imageCubeArray"},
    {SpvCapabilityImageMSArray, "shaderStorageImageMultisample"},
    {SpvCapabilityInterpolationFunction, "sampleRateShading"},
    {SpvCapabilityMultiViewport, "multiViewport"},
    {SpvCapabilityDrawParameters, "shaderDrawParameters"},
    {SpvCapabilityMultiView, "multiview"},
    {SpvCapabilityVariablePointersStorageBuffer, "variablePointersStorageBuffer"},
    {SpvCapabilityVariablePointers, "variablePointers"},
    {SpvCapabilityShaderClockKHR, "VK_KHR_shader_clock"},
    {SpvCapabilityStencilExportEXT, "VK_EXT_shader_stencil_export"},
    {SpvCapabilitySubgroupBallotKHR, "VK_EXT_shader_subgroup_ballot"},
    {SpvCapabilitySubgroupVoteKHR, "VK_EXT_shader_subgroup_vote"},
    {SpvCapabilityShaderViewportIndex, "shaderOutputViewportIndex"},
    {SpvCapabilityShaderLayer, "shaderOutputLayer"},
    {SpvCapabilityShaderViewportIndexLayerEXT, "VK_EXT_shader_viewport_index_layer"},
    {SpvCapabilityStorageBuffer16BitAccess, "storageBuffer16BitAccess"},
    {SpvCapabilityUniformAndStorageBuffer16BitAccess, "uniformAndStorageBuffer16BitAccess"},
    {SpvCapabilityStoragePushConstant16, "storagePushConstant16"},
    {SpvCapabilityStorageInputOutput16, "storageInputOutput16"},
    {SpvCapabilitySampleMaskPostDepthCoverage, "VK_EXT_post_depth_coverage"},
    {SpvCapabilityRuntimeDescriptorArray, "runtimeDescriptorArray"},
    {SpvCapabilityInputAttachmentArrayDynamicIndexing, "shaderInputAttachmentArrayDynamicIndexing"},
    {SpvCapabilityUniformTexelBufferArrayDynamicIndexing, "shaderUniformTexelBufferArrayDynamicIndexing"},
    {SpvCapabilityStorageTexelBufferArrayDynamicIndexing, "shaderStorageTexelBufferArrayDynamicIndexing"},
    {SpvCapabilityUniformBufferArrayNonUniformIndexing, "shaderUniformBufferArrayNonUniformIndexing"},
    {SpvCapabilitySampledImageArrayNonUniformIndexing, "shaderSampledImageArrayNonUniformIndexing"},
    {SpvCapabilityStorageBufferArrayNonUniformIndexing, "shaderStorageBufferArrayNonUniformIndexing"},
    {SpvCapabilityStorageImageArrayNonUniformIndexing, "shaderStorageImageArrayNonUniformIndexing"},
    {SpvCapabilityInputAttachmentArrayNonUniformIndexing, "shaderInputAttachmentArrayNonUniformIndexing"},
    {SpvCapabilityUniformTexelBufferArrayNonUniformIndexing, "shaderUniformTexelBufferArrayNonUniformIndexing"},
    {SpvCapabilityStorageTexelBufferArrayNonUniformIndexing, "shaderStorageTexelBufferArrayNonUniformIndexing"},
    {SpvCapabilityFragmentFullyCoveredEXT, "VK_EXT_conservative_rasterization"},
    {SpvCapabilityFloat16, "shaderFloat16"},
    {SpvCapabilityInt8, "shaderInt8"},
    {SpvCapabilityStorageBuffer8BitAccess, "storageBuffer8BitAccess"},
    {SpvCapabilityUniformAndStorageBuffer8BitAccess, "uniformAndStorageBuffer8BitAccess"},
    {SpvCapabilityStoragePushConstant8, "storagePushConstant8"},
    {SpvCapabilityVulkanMemoryModel, "vulkanMemoryModel"},
    {SpvCapabilityVulkanMemoryModelDeviceScope, "vulkanMemoryModelDeviceScope"},
    {SpvCapabilityTransformFeedback, "transformFeedback"},
    {SpvCapabilityGeometryStreams, "geometryStreams"},
    {SpvCapabilityPhysicalStorageBufferAddresses, "bufferDeviceAddress"},
    {SpvCapabilityFragmentShaderSampleInterlockEXT, "fragmentShaderSampleInterlock"},
    {SpvCapabilityFragmentShaderPixelInterlockEXT, "fragmentShaderPixelInterlock"},
    {SpvCapabilityDemoteToHelperInvocation, "shaderDemoteToHelperInvocation"},
    {SpvCapabilityFragmentShadingRateKHR, "pipelineFragmentShadingRate"},
    {SpvCapabilityWorkgroupMemoryExplicitLayoutKHR, "workgroupMemoryExplicitLayout"},
    {SpvCapabilityWorkgroupMemoryExplicitLayout8BitAccessKHR, "workgroupMemoryExplicitLayout8BitAccess"},
    {SpvCapabilityWorkgroupMemoryExplicitLayout16BitAccessKHR, "workgroupMemoryExplicitLayout16BitAccess"},
    {SpvCapabilityDotProductInputAll, "shaderIntegerDotProduct"},
    {SpvCapabilityDotProductInput4x8Bit, "shaderIntegerDotProduct"},
    {SpvCapabilityDotProductInput4x8BitPacked, "shaderIntegerDotProduct"},
    {SpvCapabilityDotProduct, "shaderIntegerDotProduct"},
    {SpvCapabilityFragmentBarycentricKHR, "fragmentShaderBarycentric"},
    {SpvCapabilityMeshShadingEXT, "VK_EXT_mesh_shader"},
    {SpvCapabilityGroupNonUniformRotateKHR, "shaderSubgroupRotate"},
    {SpvCapabilityExpectAssumeKHR, "shaderExpectAssume"}};

// These capabilities are in the order of VkSubgroupFeatureFlagBits.
void needSubgroups(DeviceSupport& support, uint32_t capability) {
  if (capability < SpvCapabilityGroupNonUniform || capability > SpvCapabilityGroupNonUniformQuad) return;
  const VkSubgroupFeatureFlags operation = 1U << (capability - SpvCapabilityGroupNonUniform);
  if ((support.offered().subgroupOperations() & operation) != 0) return;
  support.addUnmet("feature", "subgroupSupportedOperations",
                   fmt::format("the device lacks the operations {:#x}, and a shader needs them", operation));
}

void needCapability(DeviceSupport& support, uint32_t capability) {
  needSubgroups(support, capability);
  for (const auto& [known, name] : kCapabilities) {
    if (known != capability) continue;
    if (name.starts_with("VK_")) {
      support.needExtension(name, "a shader");
    } else {
      support.needFeature(name, "a shader");
    }
  }
}

void needSpirv(DeviceSupport& support, uint32_t minor) {
  const std::string use = fmt::format("a shader in SPIR-V 1.{}", minor);
  if (minor == 4 && support.offered().hasExtension(VK_KHR_SPIRV_1_4_EXTENSION_NAME)) {
    support.needExtension(VK_KHR_SPIRV_1_4_EXTENSION_NAME, use);
  } else if (minor != 0) {
    support.needVersion(minor >= 6 ? VK_API_VERSION_1_3 : minor >= 4 ? VK_API_VERSION_1_2 : VK_API_VERSION_1_1, use);
  }
}

std::span<const uint32_t> wordsOf(const void* code, size_t size) {
  require(size % sizeof(uint32_t) == 0, "a shader is not made of whole words");
  return elements(static_cast<const uint32_t*>(code), size / sizeof(uint32_t));
}

void needCode(DeviceSupport& support, std::span<const uint32_t> code) {
  const ShaderSummary summary = summarizeShader(code);
  needSpirv(support, summary.minorVersion);
  for (const uint32_t capability : summary.capabilities) needCapability(support, capability);
  for (const auto& [set, binding] : summary.writable) support.writableBindings.insert(binding);
}

void needWorkgroup(DeviceSupport& support, std::span<const uint32_t> declarations, const auto& stage) {
  const auto size =
      findWorkgroupSize(declarations, stage.pName != nullptr ? stage.pName : "", stage.pSpecializationInfo);
  if (!size) return;
  const auto [x, y, z] = *size;
  const VkPhysicalDeviceLimits& limits = support.limits();
  support.needLimit("maxComputeWorkGroupSize[0]", x, limits.maxComputeWorkGroupSize[0]);
  support.needLimit("maxComputeWorkGroupSize[1]", y, limits.maxComputeWorkGroupSize[1]);
  support.needLimit("maxComputeWorkGroupSize[2]", z, limits.maxComputeWorkGroupSize[2]);
  support.needLimit("maxComputeWorkGroupInvocations", uint64_t{x} * y * z, limits.maxComputeWorkGroupInvocations);
}

void shaderModule(DeviceSupport& support, const VkShaderModuleCreateInfo& info) {
  needCode(support, wordsOf(info.pCode, info.codeSize));
}

void stageCode(DeviceSupport& support, const VkPipelineShaderStageCreateInfo& info) {
  if (const ShaderModule* module = objectOf<ShaderModule>(info.module)) {
    return needWorkgroup(support, module->workgroupDeclarations, info);
  }
  const auto* chained = findInChain<VkShaderModuleCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
  require(chained != nullptr, "a pipeline stage has no shader");
  needWorkgroup(support, workgroupDeclarations(wordsOf(chained->pCode, chained->codeSize)), info);
}

// A driver's binary is machine code that it trusts, so a trace must not be able to hand it one.
void shaderObject(DeviceSupport& support, const VkShaderCreateInfoEXT& info) {
  if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) {
    const std::span<const uint32_t> code = wordsOf(info.pCode, info.codeSize);
    needCode(support, code);
    return needWorkgroup(support, workgroupDeclarations(code), info);
  }
  support.addUnmet("feature", "shader binaries",
                   "only SPIR-V is replayed; capture again with the game's shader cache empty");
}

}  // namespace

void addShaderRequirements(StructTable<DeviceSupport>& requirements) {
  requirements.add<shaderModule>("VkShaderModuleCreateInfo");
  requirements.add<stageCode>("VkPipelineShaderStageCreateInfo");
  requirements.add<shaderObject>("VkShaderCreateInfoEXT");
}

}  // namespace pushtrace::replay::pixels
