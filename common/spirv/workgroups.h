// The size of a shader's workgroups, which may be known only once a pipeline specializes the shader.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace pushtrace::spirv {

using WorkgroupSize = std::array<uint32_t, 3>;

// The part of a module that its workgroup sizes depend on. Empty if no entry point has workgroups.
std::span<const uint32_t> workgroupDeclarations(std::span<const uint32_t> code);

// None if the declarations do not say, or cannot be understood.
std::optional<WorkgroupSize> findWorkgroupSize(std::span<const uint32_t> declarations, std::string_view entryPoint,
                                               const VkSpecializationInfo* constants);

}  // namespace pushtrace::spirv
