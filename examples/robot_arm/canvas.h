// The multisampled picture that each frame is drawn into, whether or not there is a display.
#pragma once

#include <filesystem>

#include "examples/robot_arm/gpu.h"

namespace robot_arm {

inline constexpr VkExtent2D kPictureSize{640, 480};
inline constexpr VkSampleCountFlagBits kSamples = VK_SAMPLE_COUNT_4_BIT;

class Canvas {
 public:
  explicit Canvas(const Gpu& gpu);

  [[nodiscard]] VkRenderPass renderPass() const { return renderPass_.get(); }
  // Ready to be copied from once the render pass has ended.
  [[nodiscard]] VkImage picture() const { return resolved_.image.get(); }

  void beginRenderPass(VkCommandBuffer commands) const;
  void copyToHost(VkCommandBuffer commands) const;
  void save(const std::filesystem::path& png) const;  // what the last copyToHost brought

 private:
  struct Attachment {
    Attachment(const Gpu& gpu, VkFormat format, VkSampleCountFlagBits samples, VkImageUsageFlags usage);

    Unique<VkDeviceMemory> memory;
    Unique<VkImage> image;
    Unique<VkImageView> view;
  };

  Attachment color_;
  Attachment depth_;
  Attachment resolved_;
  HostBuffer copy_;
  Unique<VkRenderPass> renderPass_;
  Unique<VkFramebuffer> framebuffer_;
};

}  // namespace robot_arm
