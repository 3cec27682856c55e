// The commands of VK_KHR_device_address_commands. A full trace holds each as the older command that takes a buffer and
// an offset, so it replays on any device, and all that follows the older commands follows these too.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>
#include <vector>

namespace pushtrace::capture {

class Device;

// The next layer's functions, in the order of the table in the source file.
std::vector<PFN_vkVoidFunction> loadAddressCommands(const Device& device);

// Null for other names. The hooks need the device's FullCapture.
PFN_vkVoidFunction addressCommandHook(std::string_view name);

}  // namespace pushtrace::capture
