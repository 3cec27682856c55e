// Hooks for the calls that a full trace holds in another form, or only names as missing.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace pushtrace::capture {

class Device;

// The next layer's functions behind them.
struct TranslatedFunctions {
  explicit TranslatedFunctions(const Device& device);

  PFN_vkCreateDescriptorUpdateTemplate createTemplate;
  PFN_vkDestroyDescriptorUpdateTemplate destroyTemplate;
  PFN_vkUpdateDescriptorSetWithTemplate updateWithTemplate;
  PFN_vkCmdPushDescriptorSetWithTemplate pushWithTemplate;
  PFN_vkCmdPushDescriptorSetWithTemplate2 pushWithTemplate2;
  PFN_vkCopyMemoryToImage copyMemoryToImage;
  PFN_vkQueueBindSparse bindSparse;
};

// Null for other names. The hooks need the device's FullCapture.
PFN_vkVoidFunction translatedCallHook(std::string_view name);

}  // namespace pushtrace::capture
