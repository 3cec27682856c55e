#include "analyze/rules/targets.h"

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <string>
#include <vector>

#include "common/error.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr uint32_t kNewestMinorVersion = 4;

// The Vulkan versions come first, by minor version.
constexpr std::array<Target, 14> kTargets = {{
    {"vulkan1.0", "Vulkan 1.0", 128},
    {"vulkan1.1", "Vulkan 1.1", 128},
    {"vulkan1.2", "Vulkan 1.2", 128},
    {"vulkan1.3", "Vulkan 1.3", 128},
    {"vulkan1.4", "Vulkan 1.4", 256},
    {"roadmap2022", "Roadmap 2022", 128},
    {"roadmap2024", "Roadmap 2024", 128},
    {"roadmap2026", "Roadmap 2026", 256},
    {"android-baseline2021", "Android Baseline 2021", 128},
    {"android-baseline2022", "Android Baseline 2022", 128},
    {"android-baseline2025", "Android Baseline 2025", 128},
    {"android15", "Android 15", 128},
    {"android16", "Android 16", 128},
    {"android17", "Android 17", 256},
}};

// "Vulkan 1.3", "vulkan-1.3" and "1.3" are one name; so are "VP_KHR_roadmap_2024" and "roadmap2024".
std::string essence(std::string_view name) {
  std::string letters;
  for (const unsigned char character : name) {
    if (std::isalnum(character)) letters += static_cast<char>(std::tolower(character));
  }
  for (const std::string_view prefix : {"vulkan", "vpkhr", "vp"}) {
    if (letters.starts_with(prefix)) return letters.substr(prefix.size());
  }
  return letters;
}

}  // namespace

std::span<const Target> allTargets() { return kTargets; }

const Target& parseTarget(std::string_view name) {
  std::vector<std::string> names;
  for (const Target& target : kTargets) {
    if (essence(target.name) == essence(name)) return target;
    names.emplace_back(target.name);
  }
  throw Error("there is no target \"" + std::string(name) + "\"; the targets are " + join(names, ", "));
}

const Target& targetOfVersion(uint32_t apiVersion) {
  const uint32_t minor = VK_API_VERSION_MAJOR(apiVersion) > 1 ? kNewestMinorVersion : VK_API_VERSION_MINOR(apiVersion);
  return kTargets.at(std::min(minor, kNewestMinorVersion));
}

}  // namespace pushtrace::analyze
