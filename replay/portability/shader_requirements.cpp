// What shaders ask of a device.
#include <fmt/core.h>

#include "common/spirv/module.h"
#include "common/spirv/stores.h"
#include "common/spirv/workgroups.h"
#include "proto/shader_enablers.h"
#include "replay/portability/device_support.h"

namespace pushtrace::replay::pixels {
namespace {

void needSubgroupOperations(DeviceSupport& support, VkSubgroupFeatureFlags operations) {
  if ((support.offered().subgroupOperations() & operations) == operations) return;
  support.addUnmet("feature", "subgroupSupportedOperations",
                   fmt::format("the device lacks the operations {:#x}, and a shader needs them", operations));
}

// For a capability or an extension that a module declares. What the registry does not know is left to the driver.
void needEnabler(DeviceSupport& support, const auto& table, auto declared) {
  std::vector<std::string_view> names;
  VkSubgroupFeatureFlags operations = 0;
  for (const auto& [key, enabler] : table) {
    if (key != declared) continue;
    if (!enabler.name.empty()) names.push_back(enabler.name);
    operations |= enabler.subgroupOperations;
  }
  if (names.empty()) return needSubgroupOperations(support, operations);
  support.needAnyOf(names, "a shader");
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

void needDeclarations(DeviceSupport& support, const spirv::Module& module) {
  constexpr uint32_t kLargestIdBound = 4'194'304;  // SPIR-V's own limit; drivers allocate by the bound
  require(!module.instructions().empty() && module.idBound() <= kLargestIdBound, "a shader is not SPIR-V");
  needSpirv(support, (module.version() >> 8U) & 0xFFU);
  for (const spirv::Instruction& each : module.instructions()) {
    if (each.opcode == spv::Op::OpCapability) needEnabler(support, proto::lists::kSpirvCapabilities, each[0]);
    if (each.opcode == spv::Op::OpDecorate && each[1] == static_cast<uint32_t>(spv::Decoration::BuiltIn) &&
        each[2] == static_cast<uint32_t>(spv::BuiltIn::DrawIndex)) {
      support.lowering.readsDrawIndex = true;
    }
    if (each.opcode == spv::Op::OpExtension) needEnabler(support, proto::lists::kSpirvExtensions, each.text(0));
  }
}

void needCode(DeviceSupport& support, std::span<const uint32_t> code) {
  try {
    const spirv::Module module(code);
    needDeclarations(support, module);
    support.addressHolders.add(spirv::findAddressSources(module));
    const spirv::Stores stores = spirv::findStores(module);
    for (const auto& [set, binding] : stores.bindings) support.writableBindings.insert(binding);
    if (stores.byAddress) support.heapUse.storesByAddress = true;
    if (module.has(spv::Capability::DescriptorHeapEXT)) support.heapUse.indexedByShaders = true;
  } catch (const spirv::Unreadable& unreadable) {
    refuse(fmt::format("a shader is not SPIR-V: {}", unreadable.what()).c_str());
  }
}

void needWorkgroup(DeviceSupport& support, std::span<const uint32_t> declarations, const auto& stage) {
  const auto size =
      spirv::findWorkgroupSize(declarations, stage.pName != nullptr ? stage.pName : "", stage.pSpecializationInfo);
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
    if (findSplit(info, support.limits())) return;
    return needWorkgroup(support, module->workgroupDeclarations, info);
  }
  const auto* chained = findInChain<VkShaderModuleCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
  require(chained != nullptr, "a pipeline stage has no shader");
  needWorkgroup(support, spirv::workgroupDeclarations(wordsOf(chained->pCode, chained->codeSize)), info);
}

// A driver's binary is machine code that it trusts, so a trace must not be able to hand it one.
void shaderObject(DeviceSupport& support, const VkShaderCreateInfoEXT& info) {
  if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) {
    const std::span<const uint32_t> code = wordsOf(info.pCode, info.codeSize);
    needCode(support, code);
    return needWorkgroup(support, spirv::workgroupDeclarations(code), info);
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
