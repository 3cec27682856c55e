#include "examples/robot_arm/canvas.h"

#include "replay/image/image.h"

namespace robot_arm {
namespace {

constexpr VkFormat kColorFormat = VK_FORMAT_R8G8B8A8_UNORM;
constexpr VkFormat kDepthFormat = VK_FORMAT_D16_UNORM;

VkAttachmentDescription describe(VkFormat format, VkSampleCountFlagBits samples, VkImageLayout finalLayout) {
  const bool kept = samples == VK_SAMPLE_COUNT_1_BIT;
  VkAttachmentDescription attachment{0, format, samples};
  attachment.loadOp = kept ? VK_ATTACHMENT_LOAD_OP_DONT_CARE : VK_ATTACHMENT_LOAD_OP_CLEAR;
  attachment.storeOp = kept ? VK_ATTACHMENT_STORE_OP_STORE : VK_ATTACHMENT_STORE_OP_DONT_CARE;
  attachment.stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE;
  attachment.stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE;
  attachment.finalLayout = finalLayout;
  return attachment;
}

Unique<VkRenderPass> makeRenderPass(const Gpu& gpu) {
  const VkAttachmentReference color{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
  const VkAttachmentReference depth{1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
  const VkAttachmentReference resolved{2, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
  const VkAttachmentDescription attachments[] = {
      describe(kColorFormat, kSamples, color.layout), describe(kDepthFormat, kSamples, depth.layout),
      describe(kColorFormat, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL)};
  const VkSubpassDescription subpass{0, VK_PIPELINE_BIND_POINT_GRAPHICS, 0, nullptr, 1, &color, &resolved, &depth};
  VkSubpassDependency thenCopy{0, VK_SUBPASS_EXTERNAL};
  thenCopy.srcStageMask = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT;
  thenCopy.srcAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT;
  thenCopy.dstStageMask = VK_PIPELINE_STAGE_TRANSFER_BIT;
  thenCopy.dstAccessMask = VK_ACCESS_TRANSFER_READ_BIT;
  return gpu.create(vkCreateRenderPass, vkDestroyRenderPass,
                    {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, 3, attachments, 1, &subpass, 1, &thenCopy});
}

}  // namespace

Canvas::Attachment::Attachment(const Gpu& gpu, VkFormat format, VkSampleCountFlagBits samples,
                               VkImageUsageFlags usage) {
  VkImageCreateInfo info{VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, nullptr, 0, VK_IMAGE_TYPE_2D, format};
  info.extent = {kPictureSize.width, kPictureSize.height, 1};
  info.mipLevels = info.arrayLayers = 1;
  info.samples = samples;
  info.usage = usage;
  image = gpu.create(vkCreateImage, vkDestroyImage, info);
  VkMemoryRequirements needs{};
  vkGetImageMemoryRequirements(gpu.device(), image.get(), &needs);
  memory = gpu.allocate(needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  check(vkBindImageMemory(gpu.device(), image.get(), memory.get(), 0), "vkBindImageMemory");

  VkImageViewCreateInfo whole{VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, nullptr, 0, image.get(), VK_IMAGE_VIEW_TYPE_2D};
  whole.format = format;
  whole.subresourceRange = {format == kDepthFormat ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
  view = gpu.create(vkCreateImageView, vkDestroyImageView, whole);
}

Canvas::Canvas(const Gpu& gpu)
    : color_(gpu, kColorFormat, kSamples, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT),
      depth_(gpu, kDepthFormat, kSamples, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT),
      resolved_(gpu, kColorFormat, VK_SAMPLE_COUNT_1_BIT,
                VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT),
      copy_(gpu.hostBuffer(size_t{4} * kPictureSize.width * kPictureSize.height, VK_BUFFER_USAGE_TRANSFER_DST_BIT)),
      renderPass_(makeRenderPass(gpu)) {
  const VkImageView views[] = {color_.view.get(), depth_.view.get(), resolved_.view.get()};
  framebuffer_ = gpu.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                            {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, renderPass(), 3, views,
                             kPictureSize.width, kPictureSize.height, 1});
}

void Canvas::beginRenderPass(VkCommandBuffer commands) const {
  const VkClearValue clears[] = {{.color = {{0.11F, 0.13F, 0.18F, 1}}}, {.depthStencil = {1, 0}}};
  const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                   nullptr,
                                   renderPass(),
                                   framebuffer_.get(),
                                   {{}, kPictureSize},
                                   2,
                                   clears};
  vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
}

void Canvas::copyToHost(VkCommandBuffer commands) const {
  VkBufferImageCopy whole{};
  whole.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
  whole.imageExtent = {kPictureSize.width, kPictureSize.height, 1};
  vkCmdCopyImageToBuffer(commands, picture(), VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, copy_.buffer.get(), 1, &whole);
  const VkMemoryBarrier toHost{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_TRANSFER_WRITE_BIT,
                               VK_ACCESS_HOST_READ_BIT};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &toHost, 0, nullptr,
                       0, nullptr);
}

void Canvas::save(const std::filesystem::path& png) const {
  using pushtrace::replay::toImage;
  writePng(png, toImage(copy_.bytes, kColorFormat, kPictureSize.width, kPictureSize.height));
}

}  // namespace robot_arm
