// Multi-draws, null buffers and workgroups that are too large: what each asks of a device, and how it is lowered.
#include "replay/calls/lowered_calls.h"

#include "common/spirv/workgroup_split.h"
#include "proto/views/pipelines.h"

namespace pushtrace::replay::pixels {
namespace {

template <class Call>
void planMultiDraw(DecodedCall& decoded, Call& call) {
  DeviceSupport& support = supportOf(decoded);
  if (call.drawCount <= 1 || !support.lowering.multiDraws || !support.lowering.readsDrawIndex) return;
  support.addUnmet("feature", "multiDraw",
                   "the device lacks it, and single draws will not do: a shader reads DrawIndex");
}

void drawSingly(DecodedCall& decoded, args::CmdDrawMultiEXT& call) {
  bindBakedPipeline(decoded);
  if (!loweringOf(decoded).multiDraws) return executeAsUsual(decoded);
  for (const auto& [firstVertex, count] : elements(call.pVertexInfo, call.drawCount)) {
    vkCmdDraw(decoded.recording->commands.get(), count, call.instanceCount, firstVertex, call.firstInstance);
  }
}

void drawIndexedSingly(DecodedCall& decoded, args::CmdDrawMultiIndexedEXT& call) {
  bindBakedPipeline(decoded);
  if (!loweringOf(decoded).multiDraws) return executeAsUsual(decoded);
  for (const auto& [firstIndex, count, vertexOffset] : elements(call.pIndexInfo, call.drawCount)) {
    vkCmdDrawIndexed(decoded.recording->commands.get(), count, call.instanceCount, firstIndex,
                     call.pVertexOffset != nullptr ? *call.pVertexOffset : vertexOffset, call.firstInstance);
  }
}

// Robust access gives zeros past its end too.
const std::shared_ptr<Buffer>& zeroBufferOf(const DecodedCall& decoded) {
  constexpr uint32_t kUsualUniformRange = 64 << 10U;
  ReplayDevice& device = replayDeviceOf(decoded);
  if (device.zeros) return device.zeros;
  device.zeros = std::static_pointer_cast<Buffer>(makeObject(VK_OBJECT_TYPE_BUFFER));
  Buffer& zeros = *device.zeros;
  zeros.device = decoded.device;
  zeros.size = std::min(kUsualUniformRange, device.plan.support.limits().maxUniformBufferRange);
  zeros.bound = true;
  VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, zeros.size,
                          VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT};
  device.rewriter.rewrite(info);
  VkBuffer handle = VK_NULL_HANDLE;
  check(vkCreateBuffer(device.handle(), &info, nullptr, &handle), "vkCreateBuffer");
  device.adopt(zeros, proto::handleValue(handle));
  emulateBind(decoded, zeros);
  return device.zeros;
}

void writeWithoutNulls(DecodedCall& decoded) {
  for (const auto& [set, key] : decoded.written) {
    Descriptor& descriptor = set->descriptors.at(key);
    if (!loweringOf(decoded).nullBuffers || descriptor.resource || !isUniformBuffer(descriptor.type)) continue;
    descriptor.resource = zeroBufferOf(decoded);
    descriptor.range = zeroBufferOf(decoded)->size;
  }
  executeAsUsual(decoded);
}

template <class Call>
void bindWithoutNulls(DecodedCall& decoded, Call& call) {
  for (VkBuffer& buffer : elements(edit(call.pBuffers), loweringOf(decoded).nullBuffers ? call.bindingCount : 0)) {
    if (buffer != VK_NULL_HANDLE) continue;
    buffer = proto::handleFrom<VkBuffer>(proto::handleValue(static_cast<Object*>(zeroBufferOf(decoded).get())));
  }
  executeAsUsual(decoded);
}

using Code = std::vector<uint32_t>;

void keepCodeToSplit(DecodedCall& decoded, args::CreateShaderModule& call) {
  if (Object& module = *decoded.created.front(); loweringOf(decoded).splitModules.contains(module.serial)) {
    const auto code = proto::spirvOf(*call.pCreateInfo);
    module.backing = std::make_shared<Code>(code.begin(), code.end());
  }
  executeAsUsual(decoded);
}

void createSplitPipelines(DecodedCall& decoded, args::CreateComputePipelines& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  std::vector<std::shared_ptr<Object>> modules;
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    const auto& splits = loweringOf(decoded).splits;
    const auto split = decoded.created[i] != nullptr ? splits.find(decoded.created[i]->serial) : splits.end();
    if (split == splits.end() || decoded.created[i]->dropped) continue;
    static_cast<Pipeline*>(decoded.created[i])->workgroupParts = split->second.parts;
    VkShaderModule& module = edit(&call.pCreateInfos[i])->stage.module;
    const Code code =
        spirv::withWorkgroupSize(*static_cast<Code*>(objectOf(module)->backing.get()), split->second.size);
    const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                        code.size() * sizeof(uint32_t), code.data()};
    check(vkCreateShaderModule(device.handle(), &info, nullptr, &module), "vkCreateShaderModule");
    Object& smaller = *modules.emplace_back(makeObject(VK_OBJECT_TYPE_SHADER_MODULE));
    device.adopt(smaller, proto::handleValue(module));
    module = proto::handleFrom<VkShaderModule>(proto::handleValue(&smaller));
  }
  executeAsUsual(decoded);
}

template <class Call>
void dispatchSplit(DecodedCall& decoded, Call& call) {
  const auto [x, y, z] = decoded.recording->workgroupParts;
  call.groupCountX *= x;
  call.groupCountY *= y;
  call.groupCountZ *= z;
  if constexpr (requires { call.baseGroupX; }) {
    call.baseGroupX *= x;
    call.baseGroupY *= y;
    call.baseGroupZ *= z;
  }
  executeAsUsual(decoded);
}

void planDispatchIndirect(DecodedCall& decoded, args::CmdDispatchIndirect& /*call*/) {
  if (std::ranges::max(decoded.recording->workgroupParts) == 1) return;
  supportOf(decoded).addUnmet("limit", "workgroup size",
                              "a shader's is too large for the device, and cannot be split in an indirect dispatch");
}

void planSetState(DecodedCall& decoded) {
  const BakeableState& row = *std::ranges::find(bakeableStates(), decoded.info->id, &BakeableState::command);
  const proto::Elements value = proto::elementsOf(decoded.info->arguments->fields.back(), decoded.arguments);
  if (proto::load<uint32_t>(value.first) != 0) supportOf(decoded).needFeature(row.neededIfSet, decoded.info->name);
}

}  // namespace

void addLoweringCalls(CallTables& calls) {
  calls.plan
      .add<planMultiDraw<args::CmdDrawMultiEXT>, planMultiDraw<args::CmdDrawMultiIndexedEXT>, planDispatchIndirect>();
  for (const BakeableState& each : bakeableStates()) {
    if (each.neededIfSet != nullptr) calls.plan.set(each.command, planSetState);
  }
}

CallTable executionTableFor(const TracePlan& plan) {
  CallTable execute = callTables().execute;
  if (std::ranges::none_of(plan.devices, [](const auto& device) { return device.second.support.lowering.any(); })) {
    return execute;
  }
  lowerDynamicState(execute);
  execute.add<drawSingly, drawIndexedSingly, bindWithoutNulls<args::CmdBindVertexBuffers>,
              bindWithoutNulls<args::CmdBindVertexBuffers2>, keepCodeToSplit, createSplitPipelines,
              dispatchSplit<args::CmdDispatch>, dispatchSplit<args::CmdDispatchBase>>();
  for (const proto::CallId id :
       {args::UpdateDescriptorSets::kId, args::CmdPushDescriptorSet::kId, args::CmdPushDescriptorSet2::kId}) {
    execute.set(id, writeWithoutNulls);
  }
  return execute;
}

}  // namespace pushtrace::replay::pixels
