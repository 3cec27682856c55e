// Descriptor update templates. Their data has no type of its own, so it is recorded as the writes that it stands for.
#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "proto/calls.h"

namespace pushtrace::capture {

struct TemplateWrites {
  VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;  // of a template for push descriptors
  std::vector<VkWriteDescriptorSet> writes;
  // What the writes point at.
  std::list<std::vector<uint64_t>> arrays;
  std::list<VkWriteDescriptorSetInlineUniformBlock> blocks;
};

class Templates {
 public:
  void add(VkDescriptorUpdateTemplate handle, const VkDescriptorUpdateTemplateCreateInfo& info);
  void remove(VkDescriptorUpdateTemplate handle);
  TemplateWrites expand(VkDescriptorUpdateTemplate handle, VkDescriptorSet set, const void* data);

 private:
  struct Template {
    VkPipelineBindPoint bindPoint;
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
  };

  std::mutex mutex_;
  std::unordered_map<VkDescriptorUpdateTemplate, Template> templates_;
};

}  // namespace pushtrace::capture
