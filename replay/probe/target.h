// What the probe draws to: one pixel without attachments. It uses dynamic rendering where the device has that, since
// shader objects need it, and render pass objects elsewhere.
#pragma once

#include <array>

#include "replay/probe/probe_device.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

inline constexpr VkViewport kViewport{0, 0, 1, 1, 0, 1};
inline constexpr VkRect2D kRenderArea{{0, 0}, {1, 1}};

class Target {
 public:
  explicit Target(const ProbeDevice& device);

  static uint32_t viewMask(bool multiview) { return multiview ? 0b11 : 0; }
  // Null with dynamic rendering.
  [[nodiscard]] VkRenderPass renderPass(bool multiview) const { return passes_[multiview].renderPass.get(); }

  void beginCommandBuffer(VkCommandBuffer commands, const step::Enter& enter) const;
  void beginPass(VkCommandBuffer commands, const step::BeginPass& pass) const;
  void endPass(VkCommandBuffer commands) const;

 private:
  struct Pass {
    Unique<VkRenderPass> renderPass;
    Unique<VkFramebuffer> framebuffer;
  };

  static Pass makePass(const ProbeDevice& device, bool multiview);

  bool dynamic_;
  std::array<Pass, 2> passes_;  // without and with multiview
};

}  // namespace pushtrace::replay::probing
