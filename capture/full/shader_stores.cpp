#include "capture/full/shader_stores.h"

#include "proto/codec/structs.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;
using proto::handleValue;

Stores ofCode(const void* code, size_t size) {
  return spirv::findStores(elements(static_cast<const uint32_t*>(code), size / 4));
}

// With descriptor heaps, a binding may stand for an address and not for a descriptor.
Stores withMappings(Stores stores, const void* chain) {
  const auto* info = proto::findInChain<VkShaderDescriptorSetAndBindingMappingInfoEXT>(
      chain, VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT);
  if (info == nullptr) return stores;
  for (const VkDescriptorSetAndBindingMappingEXT& mapping : elements(info->pMappings, info->mappingCount)) {
    const bool pushed = mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT;
    const bool loaded = mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT ||
                        mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT;
    const auto isMapped = [&](const std::pair<uint32_t, uint32_t>& place) {
      return place.first == mapping.descriptorSet && place.second >= mapping.firstBinding &&
             place.second - mapping.firstBinding < mapping.bindingCount;
    };
    if ((!pushed && !loaded) || std::ranges::none_of(stores.bindings, isMapped)) continue;
    stores.byAddress = true;
    if (loaded) stores.byLoadedAddress = true;
    if (pushed) {
      const uint64_t offset = mapping.sourceData.pushAddressOffset;
      stores.pushedAddresses.add({offset, offset + sizeof(VkDeviceAddress)});
    }
  }
  return stores;
}

}  // namespace

void ShaderStores::after(const args::CreateShaderModule& call) {
  if (call.result != VK_SUCCESS) return;
  keep(VK_OBJECT_TYPE_SHADER_MODULE, handleValue(*call.pShaderModule),
       ofCode(call.pCreateInfo->pCode, call.pCreateInfo->codeSize));
}

void ShaderStores::after(const args::CreateGraphicsPipelines& call) {
  proto::forEachPipeline(call, [&](const proto::PipelineView& view, VkPipeline made) { addPipeline(view, made); });
}

void ShaderStores::after(const args::CreateComputePipelines& call) {
  proto::forEachPipeline(call, [&](const proto::PipelineView& view, VkPipeline made) { addPipeline(view, made); });
}

void ShaderStores::after(const args::CreateRayTracingPipelinesKHR& call) {
  proto::forEachPipeline(call, [&](const proto::PipelineView& view, VkPipeline made) { addPipeline(view, made); });
}

void ShaderStores::addPipeline(const proto::PipelineView& view, VkPipeline pipeline) {
  Stores stores;
  for (const VkPipelineShaderStageCreateInfo& stage : view.stages)
    stores.add(withMappings(ofStage(stage), stage.pNext));
  for (VkPipeline library : view.libraries) {
    if (const auto own = find(VK_OBJECT_TYPE_PIPELINE, handleValue(library))) stores.add(*own);
  }
  keep(VK_OBJECT_TYPE_PIPELINE, handleValue(pipeline), std::move(stores));
}

void ShaderStores::after(const args::CreateShadersEXT& call) {
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    const VkShaderCreateInfoEXT& info = call.pCreateInfos[i];
    if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) continue;
    keep(VK_OBJECT_TYPE_SHADER_EXT, handleValue(call.pShaders[i]),
         withMappings(ofCode(info.pCode, info.codeSize), info.pNext));
  }
}

void ShaderStores::before(const args::DestroyShaderModule& call) {
  keep(VK_OBJECT_TYPE_SHADER_MODULE, handleValue(call.shaderModule), {});
}

void ShaderStores::before(const args::DestroyPipeline& call) {
  keep(VK_OBJECT_TYPE_PIPELINE, handleValue(call.pipeline), {});
}

void ShaderStores::before(const args::DestroyShaderEXT& call) {
  keep(VK_OBJECT_TYPE_SHADER_EXT, handleValue(call.shader), {});
}

Stores ShaderStores::ofStage(const VkPipelineShaderStageCreateInfo& stage) {
  if (const auto module = find(VK_OBJECT_TYPE_SHADER_MODULE, handleValue(stage.module))) return *module;
  const auto* code =
      proto::findInChain<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
  return code != nullptr ? ofCode(code->pCode, code->codeSize) : Stores{};
}

void ShaderStores::keep(VkObjectType type, uint64_t handle, Stores stores) {
  const std::lock_guard lock(mutex_);
  objects_.erase({type, handle});
  if (handle == 0 || !stores.any()) return;
  any_ = true;
  if (stores.byAddress) anyByAddress_ = true;
  objects_[{type, handle}] = std::make_shared<Stores>(std::move(stores));
}

std::shared_ptr<const Stores> ShaderStores::find(VkObjectType type, uint64_t handle) {
  const std::lock_guard lock(mutex_);
  const auto found = objects_.find({type, handle});
  return found != objects_.end() ? found->second : nullptr;
}

}  // namespace pushtrace::capture
