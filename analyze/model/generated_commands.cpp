#include "analyze/model/generated_commands.h"

#include <fmt/core.h>

namespace pushtrace::analyze {
namespace {

void addPush(GeneratedCommands& commands, const DeviceHandles& handles, LayoutStore& layouts, const Layout* layout,
             Range range) {
  if (commands.pushes.size() == kMaxRangesPerLayout) {
    throw Error(fmt::format("the trace has an indirect commands layout with more push tokens than the limit of {}",
                            kMaxRangesPerLayout));
  }
  PushCall& call = layouts.pushCall(*handles.device, layout, range, PushCall::Source::kGeneratedCommands, false);
  ++call.recordings;
  commands.pushes.push_back(&call);
}

}  // namespace

std::optional<BindPoint> toBindPoint(VkPipelineBindPoint bindPoint) {
  if (bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS) return BindPoint::kGraphics;
  if (bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) return BindPoint::kCompute;
  if (bindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) return BindPoint::kRayTracing;
  return std::nullopt;
}

GeneratedCommands describeTokens(const DeviceHandles& handles, LayoutStore& layouts,
                                 const VkIndirectCommandsLayoutCreateInfoEXT& info) {
  GeneratedCommands commands{bindPointOf(info.shaderStages)};
  const Layout* layout = layouts.resolve(handles, info.pipelineLayout, info.pNext);
  for (const VkIndirectCommandsLayoutTokenEXT& token : proto::elements(info.pTokens, info.tokenCount)) {
    switch (token.type) {
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT:
        commands.choosesShaders = true;
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT:
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT:
        if (const VkIndirectCommandsPushConstantTokenEXT* push = token.data.pPushConstant) {
          const VkPushConstantRange& range = push->updateRange;
          addPush(commands, handles, layouts, layout, {range.stageFlags, range.offset, range.size});
        }
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT:
        commands.bindPoint = BindPoint::kCompute;
        break;
      case VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT:
        commands.bindPoint = BindPoint::kRayTracing;
        break;
      default:
        break;
    }
  }
  return commands;
}

GeneratedCommands describeTokens(const DeviceHandles& handles, LayoutStore& layouts,
                                 const VkIndirectCommandsLayoutCreateInfoNV& info) {
  GeneratedCommands commands{toBindPoint(info.pipelineBindPoint).value_or(BindPoint::kGraphics)};
  for (const VkIndirectCommandsLayoutTokenNV& token : proto::elements(info.pTokens, info.tokenCount)) {
    commands.choosesShaders |= token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_SHADER_GROUP_NV ||
                               token.tokenType == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PIPELINE_NV;
    if (token.tokenType != VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_NV) continue;
    addPush(commands, handles, layouts, handles.layouts.get(token.pushconstantPipelineLayout).layout,
            {token.pushconstantShaderStageFlags, token.pushconstantOffset, token.pushconstantSize});
  }
  return commands;
}

}  // namespace pushtrace::analyze
