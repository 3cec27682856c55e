// Render passes, framebuffers and dynamic rendering. They are checked, and go to the driver as they are.

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

void checkSubpass(const RenderPass& pass, const auto& subpass) {
  const auto check = [&](const auto* references, uint32_t count) {
    for (const auto& reference : elements(references, count)) {
      if (reference.attachment == VK_ATTACHMENT_UNUSED) continue;
      requireRange(pass, "attachments", reference.attachment, 1, pass.attachmentCount);
    }
  };
  check(subpass.pInputAttachments, subpass.inputAttachmentCount);
  check(subpass.pColorAttachments, subpass.colorAttachmentCount);
  check(subpass.pResolveAttachments, subpass.colorAttachmentCount);
  check(subpass.pDepthStencilAttachment, 1);
  for (const uint32_t preserved : elements(subpass.pPreserveAttachments, subpass.preserveAttachmentCount)) {
    requireRange(pass, "attachments", preserved, 1, pass.attachmentCount);
  }
  if constexpr (requires { subpass.pNext; }) {
    if (const auto* resolve = findInChain<VkSubpassDescriptionDepthStencilResolve>(
            subpass.pNext, VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE)) {
      check(resolve->pDepthStencilResolveAttachment, 1);
    }
  }
}

template <class Call>
void trackCreateRenderPass(DecodedCall& decoded, Call& call) {
  auto& pass = decoded.made<RenderPass>();
  const auto& info = *call.pCreateInfo;
  require(info.subpassCount != 0, "the render pass has no subpass");
  pass.attachmentCount = info.attachmentCount;
  for (uint32_t i = 0; i < info.attachmentCount; ++i) {
    const auto& attachment = info.pAttachments[i];
    const proto::FormatInfo* format = proto::findFormat(attachment.format);
    require(format != nullptr, "an attachment's format is unknown");
    requireSampleCount(attachment.samples);
    const bool clearsStencil = format->stencilBits != 0 && attachment.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
    if (attachment.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR || clearsStencil) pass.clearValueCount = i + 1;
  }
  for (const auto& subpass : elements(info.pSubpasses, info.subpassCount)) {
    checkSubpass(pass, subpass);
    pass.subpasses.push_back(proto::subpassUse(subpass));
  }
  for (const auto& dependency : elements(info.pDependencies, info.dependencyCount)) {
    for (const uint32_t subpass : {dependency.srcSubpass, dependency.dstSubpass}) {
      if (subpass != VK_SUBPASS_EXTERNAL) requireRange(pass, "subpasses", subpass, 1, info.subpassCount);
    }
  }
  const auto* multiview =
      findInChain<VkRenderPassMultiviewCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO);
  require(multiview == nullptr || multiview->subpassCount == 0 || multiview->subpassCount == info.subpassCount,
          "the view masks are not one for each subpass");
}

template <class Info>
void needColorAttachments(DeviceSupport& support, const Info& info) {
  NEED_LIMIT(support, maxColorAttachments, info.colorAttachmentCount);
}

void requireCovers(VkImageView handle, VkRect2D area, uint32_t layers) {
  const ImageView* view = objectOf<ImageView>(handle);
  if (view == nullptr) return;
  // These two kinds of attachment have one texel for many pixels.
  constexpr VkImageUsageFlags kCoarse =
      VK_IMAGE_USAGE_FRAGMENT_DENSITY_MAP_BIT_EXT | VK_IMAGE_USAGE_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR;
  if ((view->image->info.usage & kCoarse) != 0) return;
  const VkExtent3D size = mipExtent(*view->image, view->mipLevel);
  requireRange(*view, "columns", static_cast<uint32_t>(area.offset.x), area.extent.width, size.width);
  requireRange(*view, "rows", static_cast<uint32_t>(area.offset.y), area.extent.height, size.height);
  requireRange(*view, "layers", 0, layers, view->layerCount);
}

void trackCreateFramebuffer(DecodedCall& decoded, args::CreateFramebuffer& call) {
  auto& framebuffer = decoded.made<Framebuffer>();
  const VkFramebufferCreateInfo& info = *call.pCreateInfo;
  framebuffer.extent = {info.width, info.height};
  framebuffer.layers = info.layers;
  framebuffer.attachmentCount = info.attachmentCount;
  framebuffer.imageless = (info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0;
  require(info.attachmentCount == objectOf<RenderPass>(info.renderPass)->attachmentCount,
          "the attachments are not as many as the render pass has");
  for (const VkImageView view : elements(info.pAttachments, framebuffer.imageless ? 0 : info.attachmentCount)) {
    require(view != VK_NULL_HANDLE, "an attachment is null");
    requireCovers(view, {{}, framebuffer.extent}, info.layers);
  }
}

void needFramebuffer(DeviceSupport& support, const VkFramebufferCreateInfo& info) {
  NEED_LIMIT(support, maxFramebufferWidth, info.width);
  NEED_LIMIT(support, maxFramebufferHeight, info.height);
  NEED_LIMIT(support, maxFramebufferLayers, info.layers);
}

template <class Call>
void trackBeginRenderPass(DecodedCall& decoded, Call& call) {
  const VkRenderPassBeginInfo& info = *call.pRenderPassBegin;
  const RenderPass& pass = *objectOf<RenderPass>(info.renderPass);
  const Framebuffer& framebuffer = *objectOf<Framebuffer>(info.framebuffer);
  const VkRect2D area = info.renderArea;
  require(framebuffer.attachmentCount == pass.attachmentCount, "the framebuffer does not fit the render pass");
  require(elements(info.pClearValues, info.clearValueCount).size() >= pass.clearValueCount, "clear values are missing");
  requireRange(framebuffer, "columns", static_cast<uint32_t>(area.offset.x), area.extent.width,
               framebuffer.extent.width);
  requireRange(framebuffer, "rows", static_cast<uint32_t>(area.offset.y), area.extent.height,
               framebuffer.extent.height);
  decoded.recording->renderExtent = framebuffer.extent;
  decoded.recording->renderLayers = framebuffer.layers;
  decoded.recording->subpassesLeft = pass.subpasses.size() - 1;
  if (!framebuffer.imageless || pass.attachmentCount == 0) return;
  const auto* views =
      findInChain<VkRenderPassAttachmentBeginInfo>(info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
  require(views != nullptr && views->attachmentCount == pass.attachmentCount, "the framebuffer's views are missing");
  for (const VkImageView view : elements(views->pAttachments, views->attachmentCount)) {
    requireCovers(view, area, framebuffer.layers);
  }
}

template <class Call>
void trackNextSubpass(DecodedCall& decoded, Call& /*call*/) {
  require(decoded.recording->subpassesLeft != 0, "there is no further subpass");
  --decoded.recording->subpassesLeft;
}

void trackBeginRendering(DecodedCall& decoded, args::CmdBeginRendering& call) {
  const VkRenderingInfo& info = *call.pRenderingInfo;
  const VkRect2D area = info.renderArea;
  decoded.recording->renderExtent = {area.offset.x + area.extent.width, area.offset.y + area.extent.height};
  const uint32_t layers = info.viewMask != 0 ? std::bit_width(info.viewMask) : info.layerCount;
  decoded.recording->renderLayers = layers;
  for (const auto attachments : {elements(info.pColorAttachments, info.colorAttachmentCount),
                                 elements(info.pDepthAttachment, 1), elements(info.pStencilAttachment, 1)}) {
    for (const VkRenderingAttachmentInfo& attachment : attachments) {
      requireCovers(attachment.imageView, area, layers);
      requireCovers(attachment.resolveImageView, area, layers);
    }
  }
}

void trackClearAttachments(DecodedCall& decoded, args::CmdClearAttachments& call) {
  const std::optional<VkExtent2D> extent = decoded.recording->renderExtent;
  if (!extent) return require(decoded.recording->secondary, "no render pass has begun");
  for (const VkClearRect& clear : elements(call.pRects, call.rectCount)) {
    const auto [offset, size] = clear.rect;
    requireRange(*decoded.commandBuffer, "columns to render to", static_cast<uint32_t>(offset.x), size.width,
                 extent->width);
    requireRange(*decoded.commandBuffer, "rows to render to", static_cast<uint32_t>(offset.y), size.height,
                 extent->height);
    requireRange(*decoded.commandBuffer, "layers to render to", clear.baseArrayLayer, clear.layerCount,
                 decoded.recording->renderLayers);
  }
}

void needClearAttachment(DeviceSupport& support, const VkClearAttachment& clear) {
  if ((clear.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) == 0 || clear.colorAttachment == VK_ATTACHMENT_UNUSED) return;
  NEED_LIMIT(support, maxColorAttachments, uint64_t{clear.colorAttachment} + 1);
}

// Only its chain sets it apart from the older form.
void executeEndRendering(DecodedCall& decoded, args::CmdEndRendering2KHR& call) {
  if (call.pRenderingEndInfo != nullptr && call.pRenderingEndInfo->pNext != nullptr) return forward(decoded);
  replayDeviceOf(decoded).call(args::CmdEndRendering{decoded.recording->commands.get()});
}

}  // namespace

void addRenderPassCalls(CallTables& calls) {
  calls.execute.add<executeEndRendering>();
  calls.track
      .add<trackCreateRenderPass<args::CreateRenderPass>, trackCreateRenderPass<args::CreateRenderPass2>,
           trackCreateFramebuffer, trackBeginRenderPass<args::CmdBeginRenderPass>,
           trackBeginRenderPass<args::CmdBeginRenderPass2>, trackBeginRendering, trackNextSubpass<args::CmdNextSubpass>,
           trackNextSubpass<args::CmdNextSubpass2>, trackClearAttachments>();
  calls.requirements.add<needColorAttachments<VkSubpassDescription>>("VkSubpassDescription");
  calls.requirements.add<needColorAttachments<VkSubpassDescription2>>("VkSubpassDescription2");
  calls.requirements.add<needColorAttachments<VkRenderingInfo>>("VkRenderingInfo");
  calls.requirements.add<needColorAttachments<VkPipelineRenderingCreateInfo>>("VkPipelineRenderingCreateInfo");
  calls.requirements.add<needClearAttachment>("VkClearAttachment");
  calls.requirements.add<needFramebuffer>("VkFramebufferCreateInfo");
}

}  // namespace pushtrace::replay::pixels
