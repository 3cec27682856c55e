// The push-constant size that each Vulkan version and profile guarantees. docs/analyzing.md has the sources.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace pushtrace::analyze {

struct Target {
  const char* name;   // "vulkan1.3"
  const char* title;  // "Vulkan 1.3"
  uint32_t limit;
};

std::span<const Target> allTargets();
const Target& parseTarget(std::string_view name);  // throws Error, naming the targets
const Target& targetOfVersion(uint32_t apiVersion);

}  // namespace pushtrace::analyze
