// The commands that begin, end, bind, push and label.
#include "replay/probe/objects.h"
#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

constexpr VkRect2D kPixel{{}, {1, 1}};

void beginBuffer(const World& /*world*/, const Recorder& recorder, const Line& line) {
  VkCommandBufferInheritanceRenderingInfo rendering{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO};
  rendering.viewMask = line.number("views");
  rendering.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
  const bool continues = line.has("continues");
  const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                   continues ? &rendering : nullptr};
  VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT, &inheritance};
  if (continues) info.flags |= VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT;
  check(vkBeginCommandBuffer(recorder.commands, &info));
}

void endBuffer(const World& /*world*/, const Recorder& recorder, const Line& /*line*/) {
  check(vkEndCommandBuffer(recorder.commands));
}

void resetBuffer(const World& /*world*/, const Recorder& recorder, const Line& /*line*/) {
  check(vkResetCommandBuffer(recorder.commands, 0));
}

void bindPipeline(const World& world, const Recorder& recorder, const Line& line) {
  vkCmdBindPipeline(recorder.commands, static_cast<VkPipelineBindPoint>(line.number("point")),
                    world.pipelines.at(line.word("pipeline")));
}

// A stage whose shader is "-" gets null.
void bindShaders(const World& world, const Recorder& recorder, const Line& line) {
  std::vector<VkShaderStageFlagBits> stages;
  std::vector<VkShaderEXT> shaders;
  for (const uint32_t stage : line.numbers("stages")) stages.push_back(static_cast<VkShaderStageFlagBits>(stage));
  for (const std::string& name : line.words("shaders")) {
    shaders.push_back(name == "-" ? VK_NULL_HANDLE : world.shaderObjects.at(name));
  }
  vkCmdBindShadersEXT(recorder.commands, countOf(stages), stages.data(), shaders.data());
  if (line.has("state_for")) replay::probing::setShaderObjectState(recorder.commands, line.number("state_for"));
}

void push(const World& world, const Recorder& recorder, const Line& line) {
  const Layout& layout = world.layouts.at(line.word("layout"));
  std::string values = line.text("values");
  if (line.has("address_of")) {
    const VkDeviceAddress address = world.addressed.at(line.word("address_of")).address + line.number("plus");
    values.insert(0, reinterpret_cast<const char*>(&address), sizeof address);
  }
  const VkPipelineLayoutCreateInfo described = layoutInfo(*recorder.rig, layout);
  const VkPushConstantsInfo info{VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO,
                                 layout.handle == VK_NULL_HANDLE ? &described : nullptr,
                                 layout.handle,
                                 line.number("stages"),
                                 line.number("offset"),
                                 countOf(values),
                                 values.data()};
  if (line.word("call") == "vkCmdPushConstants") {
    vkCmdPushConstants(recorder.commands, info.layout, info.stageFlags, info.offset, info.size, info.pValues);
  } else {
    recorder.rig->function<PFN_vkCmdPushConstants2>(line.word("call"))(recorder.commands, &info);
  }
}

void execute(const World& world, const Recorder& recorder, const Line& line) {
  std::vector<VkCommandBuffer> secondaries;
  for (const std::string& name : line.words("buffers")) secondaries.push_back(world.recorders.at(name).commands);
  vkCmdExecuteCommands(recorder.commands, countOf(secondaries), secondaries.data());
}

void beginRendering(const World& /*world*/, const Recorder& recorder, const Line& line) {
  const VkRenderingInfo info{
      VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, line.number("flags"), kPixel, 1, line.number("views")};
  recorder.rig->function<PFN_vkCmdBeginRendering>("vkCmdBeginRendering" + line.word("suffix"))(recorder.commands,
                                                                                               &info);
}

void endRendering(const World& /*world*/, const Recorder& recorder, const Line& line) {
  recorder.rig->function<PFN_vkCmdEndRendering>("vkCmdEndRendering" + line.word("suffix"))(recorder.commands);
}

constexpr VkSubpassBeginInfo kSubpassBegin{VK_STRUCTURE_TYPE_SUBPASS_BEGIN_INFO};
constexpr VkSubpassEndInfo kSubpassEnd{VK_STRUCTURE_TYPE_SUBPASS_END_INFO};

void beginPass(const World& world, const Recorder& recorder, const Line& line) {
  const Pass& pass = world.passes.at(line.word("render_pass"));
  const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, pass.handle, pass.framebuffer,
                                   kPixel};
  if (line.has("version2")) return vkCmdBeginRenderPass2(recorder.commands, &info, &kSubpassBegin);
  vkCmdBeginRenderPass(recorder.commands, &info, VK_SUBPASS_CONTENTS_INLINE);
}

void nextSubpass(const World& /*world*/, const Recorder& recorder, const Line& line) {
  if (line.has("version2")) return vkCmdNextSubpass2(recorder.commands, &kSubpassBegin, &kSubpassEnd);
  vkCmdNextSubpass(recorder.commands, VK_SUBPASS_CONTENTS_INLINE);
}

void endPass(const World& /*world*/, const Recorder& recorder, const Line& line) {
  if (line.has("version2")) return vkCmdEndRenderPass2(recorder.commands, &kSubpassEnd);
  vkCmdEndRenderPass(recorder.commands);
}

void beginLabel(const World& /*world*/, const Recorder& recorder, const Line& line) {
  const std::string text = line.text("text");
  const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, text.c_str()};
  vkCmdBeginDebugUtilsLabelEXT(recorder.commands, &label);
}

void endLabel(const World& /*world*/, const Recorder& recorder, const Line& /*line*/) {
  vkCmdEndDebugUtilsLabelEXT(recorder.commands);
}

void pushDataOfLine(const World& /*world*/, const Recorder& recorder, const Line& line) {
  const VkPushConstantBankInfoNV bank{VK_STRUCTURE_TYPE_PUSH_CONSTANT_BANK_INFO_NV, nullptr, line.number("bank")};
  pushData(recorder, line.number("offset"), line.text("values"), line.has("bank") ? &bank : nullptr);
}

// For the null driver only: the heap leads nowhere.
void bindHeap(const World& /*world*/, const Recorder& recorder, const Line& line) {
  const VkBindHeapInfoEXT info{VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT};
  recorder.rig->function<PFN_vkCmdBindResourceHeapEXT>(line.word("call"))(recorder.commands, &info);
}

void bindSet(const World& world, const Recorder& recorder, const Line& line) {
  const uint32_t offset = 0;
  vkCmdBindDescriptorSets(recorder.commands, static_cast<VkPipelineBindPoint>(line.number("point")),
                          world.layouts.at(line.word("layout")).handle, line.number("set"), 1, &recorder.rig->set, 1,
                          &offset);
}

}  // namespace

void pushData(const Recorder& recorder, uint32_t offset, std::string_view values, const void* chain) {
  const VkPushDataInfoEXT info{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, chain, offset, {values.data(), values.size()}};
  recorder.rig->function<PFN_vkCmdPushDataEXT>("vkCmdPushDataEXT")(recorder.commands, &info);
}

bool recordState(const World& world, const Recorder& recorder, const Line& line) {
  static const std::map<std::string, void (*)(const World&, const Recorder&, const Line&)> kVerbs = {
      {"begin", beginBuffer},
      {"end", endBuffer},
      {"reset", resetBuffer},
      {"bind", bindPipeline},
      {"bind-shaders", bindShaders},
      {"push", push},
      {"push-data", pushDataOfLine},
      {"bind-heap", bindHeap},
      {"bind-set", bindSet},
      {"execute", execute},
      {"begin-rendering", beginRendering},
      {"end-rendering", endRendering},
      {"begin-pass", beginPass},
      {"next-subpass", nextSubpass},
      {"end-pass", endPass},
      {"begin-label", beginLabel},
      {"end-label", endLabel}};
  if (kVerbs.count(line.verb()) == 0) return false;
  kVerbs.at(line.verb())(world, recorder, line);
  return true;
}

}  // namespace pushtrace::test
