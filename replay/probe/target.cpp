#include "replay/probe/target.h"

namespace pushtrace::replay::probing {

Target::Target(const ProbeDevice& device) : dynamic_(device.capabilities().dynamicRendering) {
  if (dynamic_) return;
  passes_[0] = makePass(device, false);
  if (device.capabilities().multiviewStages != 0) passes_[1] = makePass(device, true);
}

Target::Pass Target::makePass(const ProbeDevice& device, bool multiview) {
  const uint32_t mask = viewMask(multiview);
  const VkRenderPassMultiviewCreateInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO, nullptr, 1, &mask};
  const VkSubpassDescription subpass{};
  const VkRenderPassCreateInfo info{
      VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, multiview ? &views : nullptr, 0, 0, nullptr, 1, &subpass};
  Pass pass;
  pass.renderPass = device.create(vkCreateRenderPass, vkDestroyRenderPass, info, "vkCreateRenderPass");
  const VkFramebufferCreateInfo framebuffer{
      VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass.renderPass.get(), 0, nullptr, 1, 1, 1};
  pass.framebuffer = device.create(vkCreateFramebuffer, vkDestroyFramebuffer, framebuffer, "vkCreateFramebuffer");
  return pass;
}

void Target::beginCommandBuffer(VkCommandBuffer commands, const step::Enter& enter) const {
  VkCommandBufferInheritanceRenderingInfo rendering{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO};
  rendering.viewMask = viewMask(enter.multiview);
  rendering.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
  VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT, &inheritance};
  if (enter.continuesPass) {
    info.flags |= VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT;
    inheritance.pNext = dynamic_ ? &rendering : nullptr;
    inheritance.renderPass = renderPass(enter.multiview);
  }
  check(vkBeginCommandBuffer(commands, &info), "vkBeginCommandBuffer");
}

void Target::beginPass(VkCommandBuffer commands, const step::BeginPass& pass) const {
  if (dynamic_) {
    const VkRenderingFlags flags = pass.forSecondaries ? VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT : 0;
    const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, flags, kRenderArea, 1,
                               viewMask(pass.multiview)};
    vkCmdBeginRendering(commands, &info);
  } else {
    const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, renderPass(pass.multiview),
                                     passes_[pass.multiview].framebuffer.get(), kRenderArea};
    vkCmdBeginRenderPass(
        commands, &info,
        pass.forSecondaries ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS : VK_SUBPASS_CONTENTS_INLINE);
  }
}

void Target::endPass(VkCommandBuffer commands) const { (dynamic_ ? vkCmdEndRendering : vkCmdEndRenderPass)(commands); }

}  // namespace pushtrace::replay::probing
