// The Vulkan objects behind layouts and programs, each made when it is first needed.
#pragma once

#include <unordered_map>
#include <vector>

#include "replay/probe/target.h"

namespace pushtrace::replay::probing {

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
