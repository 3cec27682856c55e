// Device-generated commands: perhaps a push-constant token, then a draw. For the null driver only, as no stream exists.
#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

constexpr uint32_t kStride = 64;

VkIndirectCommandsLayoutEXT makeExt(Rig& rig, const Line& line, const Layout& layout, VkPushConstantRange range) {
  const VkIndirectCommandsPushConstantTokenEXT update{range};
  std::vector<VkIndirectCommandsLayoutTokenEXT> tokens;
  constexpr auto kToken = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT;
  const VkIndirectCommandsExecutionSetTokenEXT choice{VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                                                      range.stageFlags};
  if (line.has("chooses_pipeline")) {
    tokens.push_back(
        {kToken, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT, {.pExecutionSet = &choice}, kStride - 4});
  }
  if (range.size > 0) {
    const auto type = line.has("sequence_index") ? VK_INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT
                                                 : VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT;
    tokens.push_back({kToken, nullptr, type, {&update}, 0});
  }
  tokens.push_back({kToken, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_EXT, {}, range.size});
  const VkPipelineLayoutCreateInfo described = layoutInfo(rig, layout);
  const VkIndirectCommandsLayoutCreateInfoEXT info{VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT,
                                                   layout.handle == VK_NULL_HANDLE ? &described : nullptr,
                                                   0,
                                                   VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT,
                                                   kStride,
                                                   layout.handle,
                                                   countOf(tokens),
                                                   tokens.data()};
  VkIndirectCommandsLayoutEXT made = VK_NULL_HANDLE;
  check(vkCreateIndirectCommandsLayoutEXT(rig.gpu->device, &info, nullptr, &made));
  return rig.gpu->own(made, vkDestroyIndirectCommandsLayoutEXT);
}

VkIndirectCommandsLayoutNV makeNv(Rig& rig, const Layout& layout, VkPushConstantRange range) {
  constexpr auto kToken = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_NV;
  const VkIndirectCommandsLayoutTokenNV tokens[] = {
      {kToken, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_NV, 0, 0, 0, VK_FALSE, layout.handle,
       range.stageFlags, range.offset, range.size},
      {kToken, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_NV, 0, range.size}};
  const VkIndirectCommandsLayoutCreateInfoNV info{VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_NV,
                                                  nullptr,
                                                  0,
                                                  VK_PIPELINE_BIND_POINT_GRAPHICS,
                                                  2,
                                                  tokens,
                                                  1,
                                                  &kStride};
  VkIndirectCommandsLayoutNV made = VK_NULL_HANDLE;
  check(vkCreateIndirectCommandsLayoutNV(rig.gpu->device, &info, nullptr, &made));
  return rig.gpu->own(made, vkDestroyIndirectCommandsLayoutNV);
}

}  // namespace

bool makeTokens(World& world, const Line& line) {
  if (line.verb() != "tokens") return false;
  const Layout& layout = world.layouts.at(line.word("layout"));
  const VkPushConstantRange range{line.number("stages"), line.number("offset"), line.number("size")};
  if (line.has("nv")) {
    world.tokensNV[line.word("name")] = makeNv(*world.rig, layout, range);
  } else {
    world.tokens[line.word("name")] = makeExt(*world.rig, line, layout, range);
  }
  return true;
}

bool recordGenerated(const World& world, const Recorder& recorder, const Line& line) {
  if (line.verb() != "generate") return false;
  VkPipeline pipeline = world.pipelines.at(line.word("pipeline"));
  if (world.tokensNV.count(line.word("tokens")) != 0) {
    const VkIndirectCommandsStreamNV stream{recorder.rig->arguments.handle, 0};
    const VkGeneratedCommandsInfoNV info{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_NV,
                                         nullptr,
                                         VK_PIPELINE_BIND_POINT_GRAPHICS,
                                         pipeline,
                                         world.tokensNV.at(line.word("tokens")),
                                         1,
                                         &stream,
                                         1,
                                         stream.buffer};
    vkCmdExecuteGeneratedCommandsNV(recorder.commands, VK_FALSE, &info);
  } else {
    const VkGeneratedCommandsPipelineInfoEXT fixed{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_PIPELINE_INFO_EXT, nullptr,
                                                   pipeline};
    VkGeneratedCommandsInfoEXT info{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT, &fixed,
                                    VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT};
    info.indirectCommandsLayout = world.tokens.at(line.word("tokens"));
    info.maxSequenceCount = 1;
    vkCmdExecuteGeneratedCommandsEXT(recorder.commands, VK_FALSE, &info);
  }
  return true;
}

}  // namespace pushtrace::test
