// Full capture shows the program a device without the extensions and features that it cannot record.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace pushtrace::capture {

class Device;
struct Instance;

// Null for the queries that go on as they are.
PFN_vkVoidFunction hidingHook(std::string_view name);

// Names what was hidden, in the trace and to the user, and what the program enables all the same.
void reportHidden(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info);

}  // namespace pushtrace::capture
