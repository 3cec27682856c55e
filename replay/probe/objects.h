// The Vulkan objects behind layouts and programs, each made when it is first needed.
#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "replay/probe/probe_device.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

// What the probe draws to: one pixel without attachments. It uses dynamic rendering where the device has that, since
// shader objects need it, and render pass objects elsewhere.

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

class Objects {
 public:
  Objects(const ProbeDevice& device, const Target& target, VkDescriptorSetLayout setLayout)
      : device_(device), target_(target), setLayout_(setLayout) {}

  VkPipelineLayout layout(const analyze::Layout& original);
  VkPipeline pipeline(const Program& program);
  VkShaderEXT shaderObject(const Program& program);

  // Starts afresh if there are very many. No command buffer may still use them.
  void trim();

 private:
  [[nodiscard]] std::vector<VkPushConstantRange> ranges(const analyze::Layout& original) const;
  void createGraphicsPipeline(const Program& program, std::span<const VkPipelineShaderStageCreateInfo> stages,
                              VkPipeline* pipeline);

  const ProbeDevice& device_;
  const Target& target_;
  VkDescriptorSetLayout setLayout_;
  std::unordered_map<const analyze::Layout*, Unique<VkPipelineLayout>> layouts_;
  std::unordered_map<const Program*, Unique<VkPipeline>> pipelines_;
  std::unordered_map<const Program*, Unique<VkShaderEXT>> shaderObjects_;
};

// Sets for shader objects with these stages what a pipeline of the probe has built in.
void setShaderObjectState(VkCommandBuffer commands, VkShaderStageFlags stages);

}  // namespace pushtrace::replay::probing
