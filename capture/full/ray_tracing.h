// The ray-tracing calls that full capture records in another form, or answers itself.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace pushtrace::capture {

// Null for other names.
PFN_vkVoidFunction rayTracingHook(std::string_view name);

}  // namespace pushtrace::capture
