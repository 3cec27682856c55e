#include "analyze/model/object_table.h"

#include <algorithm>

#include "proto/calls.h"

namespace pushtrace::analyze {
namespace {

namespace args = proto::args;
using proto::CallId;
using proto::elements;
using proto::findInChain;
using proto::handleValue;

bool isMultiview(const VkRenderPassCreateInfo& info) {
  const auto* views =
      findInChain<VkRenderPassMultiviewCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO);
  return views && std::ranges::any_of(elements(views->pViewMasks, views->subpassCount), std::identity{});
}

bool isMultiview(const VkRenderPassCreateInfo2& info) {
  return std::ranges::any_of(elements(info.pSubpasses, info.subpassCount), &VkSubpassDescription2::viewMask);
}

VkObjectType objectType(VkDebugReportObjectTypeEXT type) {
  // The two enums agree on the types of Vulkan 1.0.
  return type <= VK_DEBUG_REPORT_OBJECT_TYPE_COMMAND_POOL_EXT ? static_cast<VkObjectType>(type)
                                                              : VK_OBJECT_TYPE_UNKNOWN;
}

}  // namespace

DeviceHandles& ObjectTable::addDevice(VkDevice device) {
  budget_.spend(sizeof(Device) + sizeof(DeviceHandles) + 8 * kNodeBytes);
  DeviceHandles& handles = handles_.emplace_back(DeviceHandles{&devices.emplace_back()});
  handles.device->origins = &origins;
  handles.device->buffers = std::make_shared<AddressSpace>(budget_);
  live_[device] = &handles;
  return handles;
}

DeviceHandles& ObjectTable::handlesOf(VkDevice device) {
  const auto found = live_.find(device);
  return found == live_.end() ? addDevice(device) : *found->second;
}

template <class Args>
void ObjectTable::createPipelines(const Args& call) {
  DeviceHandles& handles = handlesOf(call.device);
  proto::forEachPipeline(call, [&](const proto::PipelineView& view, VkPipeline made) {
    // "Compile it for me first" is an answer to a question, not a pipeline.
    if (made == VK_NULL_HANDLE && call.result == VK_PIPELINE_COMPILE_REQUIRED) return;
    handles.pipelines.set(made, &pipelines.create(handles, view), budget_);
  });
}

template <class Args>
void ObjectTable::createShaderObjects(const Args& call) {
  DeviceHandles& handles = handlesOf(call.device);
  const auto infos = elements(call.pCreateInfos, call.createInfoCount);
  for (size_t i = 0; i < infos.size(); ++i) {
    Pipeline& object = pipelines.create(handles, infos[i]);
    if (call.pShaders) handles.shaderObjects.set(call.pShaders[i], &object, budget_);
  }
}

template <class Args>
void ObjectTable::createRenderPass(const Args& call) {
  if (!call.pCreateInfo || !call.pRenderPass) return;
  handlesOf(call.device).multiviewPasses.set(*call.pRenderPass, isMultiview(*call.pCreateInfo), budget_);
}

template <class Args, class Map>
void ObjectTable::createGeneratedCommands(const Args& call, Map DeviceHandles::*map) {
  if (!call.pCreateInfo || !call.pIndirectCommandsLayout) return;
  DeviceHandles& handles = handlesOf(call.device);
  const auto commands = std::make_shared<GeneratedCommands>(layouts.describeTokens(handles, *call.pCreateInfo));
  budget_.spend(kNodeBytes * (1 + commands->pushes.size()));
  (handles.*map).set(*call.pIndirectCommandsLayout, commands, budget_);
}

void ObjectTable::createLayout(VkDevice device, const VkPipelineLayoutCreateInfo* info,
                               const VkPipelineLayout* created) {
  if (!info) return;
  DeviceHandles& handles = handlesOf(device);
  Layout& layout = layouts.layout(*handles.device, elements(info->pPushConstantRanges, info->pushConstantRangeCount));
  ++layout.creations;
  const bool independentSets = (info->flags & VK_PIPELINE_LAYOUT_CREATE_INDEPENDENT_SETS_BIT_EXT) != 0;
  if (created) handles.layouts.set(*created, {&layout, independentSets}, budget_);
}

void ObjectTable::name(VkDevice device, VkObjectType type, uint64_t handle, const char* text) {
  const DeviceHandles& handles = handlesOf(device);
  if (type == VK_OBJECT_TYPE_SHADER_MODULE) {
    shaders.nameModule(*handles.device, handle, nameFrom(text));
  } else if (type == VK_OBJECT_TYPE_BUFFER) {
    handles.device->buffers->name(handle, nameFrom(text));
  } else if (type == VK_OBJECT_TYPE_PIPELINE_LAYOUT) {
    Layout* layout = handles.layouts.get(handle).layout;
    if (layout && layout->name.empty()) layout->name = nameFrom(text);
  } else if (type == VK_OBJECT_TYPE_PIPELINE || type == VK_OBJECT_TYPE_SHADER_EXT) {
    Pipeline* pipeline = (type == VK_OBJECT_TYPE_PIPELINE ? handles.pipelines : handles.shaderObjects).get(handle);
    if (!pipeline) return;
    pipeline->name = nameFrom(text);
    if (type == VK_OBJECT_TYPE_SHADER_EXT && !pipeline->shaders.empty()) pipeline->shaders[0].name = pipeline->name;
  }
}

void ObjectTable::takeDeviceCall(proto::Decoder& decoder, const proto::Call& call) {
  if (call.id == CallId::kCreateDevice) {
    const auto& create = decoder.decode<args::CreateDevice>(call);
    if (create.result != VK_SUCCESS || !create.pDevice || !create.pCreateInfo) return;
    Device& device = *addDevice(*create.pDevice).device;
    device.noteEnabled(*create.pCreateInfo);
    for (const std::string& extension : device.extensions) budget_.spend(kNodeBytes + extension.size());
  } else if (call.id == CallId::kDescribeDevice) {
    const auto& description = decoder.decode<args::DescribeDevice>(call);
    Device& device = *handlesOf(description.device).device;
    device.requestedApiVersion = std::max(description.instanceApiVersion, VK_API_VERSION_1_0);
    if (description.pProperties) device.noteProperties(*description.pProperties);
  } else if (call.id == CallId::kDescribePushLimits) {
    const auto& limits = decoder.decode<args::DescribePushLimits>(call);
    handlesOf(limits.device).device->notePushLimits(limits);
  } else {
    const auto found = live_.find(decoder.decode<args::DestroyDevice>(call).device);
    if (found != live_.end()) shaders.destroyModules(*found->second->device);
  }
}

void ObjectTable::takeBufferCall(proto::Decoder& decoder, const proto::Call& call) {
  const auto buffersOf = [&](VkDevice device) -> AddressSpace& { return *handlesOf(device).device->buffers; };
  if (call.id == CallId::kCreateBuffer) {
    const auto& create = decoder.decode<args::CreateBuffer>(call);
    if (create.result == VK_SUCCESS && create.pCreateInfo && create.pBuffer)
      buffersOf(create.device).create(handleValue(*create.pBuffer), create.pCreateInfo->size, nextBuffer_++);
  } else if (call.id == CallId::kGetBufferDeviceAddress) {
    const auto& get = decoder.decode<args::GetBufferDeviceAddress>(call);
    if (get.pInfo) buffersOf(get.device).locate(handleValue(get.pInfo->buffer), get.result);
  } else {
    const auto& destroy = decoder.decode<args::DestroyBuffer>(call);
    buffersOf(destroy.device).destroy(handleValue(destroy.buffer), frame_);
  }
}

void ObjectTable::takeModuleCall(proto::Decoder& decoder, const proto::Call& call) {
  if (call.id == CallId::kCreateShaderModule) {
    const auto& create = decoder.decode<args::CreateShaderModule>(call);
    const uint64_t handle =
        create.result == VK_SUCCESS && create.pShaderModule ? handleValue(*create.pShaderModule) : 0;
    if (create.pCreateInfo) shaders.createModule(*handlesOf(create.device).device, handle, *create.pCreateInfo);
  } else if (call.id == CallId::kGetShaderModuleIdentifierEXT) {
    const auto& get = decoder.decode<args::GetShaderModuleIdentifierEXT>(call);
    if (get.pIdentifier)
      shaders.identify(*handlesOf(get.device).device, handleValue(get.shaderModule), *get.pIdentifier);
  } else if (call.id == CallId::kGetShaderModuleCreateInfoIdentifierEXT) {
    const auto& get = decoder.decode<args::GetShaderModuleCreateInfoIdentifierEXT>(call);
    if (get.pCreateInfo && get.pIdentifier)
      shaders.identify(*handlesOf(get.device).device, *get.pCreateInfo, *get.pIdentifier);
  } else {
    const auto& destroy = decoder.decode<args::DestroyShaderModule>(call);
    shaders.destroyModule(*handlesOf(destroy.device).device, handleValue(destroy.shaderModule));
  }
}

void ObjectTable::take(proto::Decoder& decoder, const proto::Call& call) {
  switch (call.id) {
    case CallId::kCreateDevice:
    case CallId::kDescribeDevice:
    case CallId::kDescribePushLimits:
    case CallId::kDestroyDevice:
      return takeDeviceCall(decoder, call);
    case CallId::kCreateBuffer:
    case CallId::kGetBufferDeviceAddress:
    case CallId::kDestroyBuffer:
      return takeBufferCall(decoder, call);
    case CallId::kCreatePipelineLayout: {
      const auto& create = decoder.decode<args::CreatePipelineLayout>(call);
      return createLayout(create.device, create.pCreateInfo, create.pPipelineLayout);
    }
    case CallId::kCreateShaderModule:
    case CallId::kGetShaderModuleIdentifierEXT:
    case CallId::kGetShaderModuleCreateInfoIdentifierEXT:
    case CallId::kDestroyShaderModule:
      return takeModuleCall(decoder, call);
    case CallId::kCreateGraphicsPipelines:
      return createPipelines(decoder.decode<args::CreateGraphicsPipelines>(call));
    case CallId::kCreateComputePipelines:
      return createPipelines(decoder.decode<args::CreateComputePipelines>(call));
    case CallId::kCreateRayTracingPipelinesKHR:
      return createPipelines(decoder.decode<args::CreateRayTracingPipelinesKHR>(call));
    case CallId::kCreateRayTracingPipelinesNV:
      return createPipelines(decoder.decode<args::CreateRayTracingPipelinesNV>(call));
    case CallId::kCreateShadersEXT:
      return createShaderObjects(decoder.decode<args::CreateShadersEXT>(call));
    case CallId::kCreateRenderPass:
      return createRenderPass(decoder.decode<args::CreateRenderPass>(call));
    case CallId::kCreateRenderPass2:
      return createRenderPass(decoder.decode<args::CreateRenderPass2>(call));
    case CallId::kCreateIndirectCommandsLayoutEXT:
      return createGeneratedCommands(decoder.decode<args::CreateIndirectCommandsLayoutEXT>(call),
                                     &DeviceHandles::generatedExt);
    case CallId::kCreateIndirectCommandsLayoutNV:
      return createGeneratedCommands(decoder.decode<args::CreateIndirectCommandsLayoutNV>(call),
                                     &DeviceHandles::generatedNv);
    case CallId::kSetDebugUtilsObjectNameEXT: {
      const auto& set = decoder.decode<args::SetDebugUtilsObjectNameEXT>(call);
      if (const auto* info = set.pNameInfo) name(set.device, info->objectType, info->objectHandle, info->pObjectName);
      return;
    }
    case CallId::kDebugMarkerSetObjectNameEXT: {
      const auto& set = decoder.decode<args::DebugMarkerSetObjectNameEXT>(call);
      if (const auto* info = set.pNameInfo)
        name(set.device, objectType(info->objectType), info->object, info->pObjectName);
      return;
    }
    default:
      return;
  }
}

}  // namespace pushtrace::analyze
