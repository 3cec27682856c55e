// What decides whether Vulkan reads a member, beyond the struct that holds it. The tests are in the generator's LIVE.
#pragma once

#include "proto/calls.h"
#include "proto/codec/pipeline_state.h"

namespace pushtrace::proto {

// What only the owner of the objects knows: the layer, or the replayer.
class EncodingContext {
 public:
  virtual ~EncodingContext() = default;
  // The handle may be garbage.
  virtual SubpassUse subpass(VkRenderPass renderPass, uint32_t index) = 0;
  // The encoder left out a chained struct that the schema lacks.
  virtual void omitted(VkStructureType /*type*/) {}
};

struct Scope {
  // Set by the caller.
  EncodingContext* context = nullptr;  // without it, every subpass is taken to use colour and depth
  bool light = false;                  // follow only what bears on push constants
  bool secondary = false;              // of vkBeginCommandBuffer's command buffer

  // Set on the way down, by enter().
  LivePipelineState pipeline;
  VkDescriptorType descriptorType = VK_DESCRIPTOR_TYPE_MAX_ENUM;
  bool pushesDescriptors = false;
  bool continuesRenderPass = false;
  bool inheritsRendering = false;
};

void enter(const VkGraphicsPipelineCreateInfo& info, Scope& scope);

inline void enter(const VkWriteDescriptorSet& write, Scope& scope) { scope.descriptorType = write.descriptorType; }
inline void enter(const args::CmdPushDescriptorSet& /*call*/, Scope& scope) { scope.pushesDescriptors = true; }
inline void enter(const args::CmdPushDescriptorSet2& /*call*/, Scope& scope) { scope.pushesDescriptors = true; }

inline void enter(const VkCommandBufferBeginInfo& info, Scope& scope) {
  scope.continuesRenderPass = (info.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
}

inline void enter(const VkCommandBufferInheritanceInfo& info, Scope& scope) {
  scope.inheritsRendering = scope.continuesRenderPass && info.renderPass == VK_NULL_HANDLE;
}

constexpr bool usesSampler(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_SAMPLER || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
}

constexpr bool usesImageView(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER || type == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE || type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT;
}

constexpr bool usesBuffer(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
         type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

constexpr bool usesBufferView(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER;
}

}  // namespace pushtrace::proto
