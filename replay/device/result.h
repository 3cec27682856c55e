// Turns a failed Vulkan call into an Error.
#pragma once

#include <volk.h>

#include <string>
#include <string_view>

namespace pushtrace::replay {

// "VK_ERROR_DEVICE_LOST"
std::string resultName(VkResult result);

// Throws Error, as "`call` failed with VK_ERROR_...", for an error code. Status codes such as VK_TIMEOUT pass.
void check(VkResult result, std::string_view call);

}  // namespace pushtrace::replay
