// The environment in which the Vulkan loader finds and enables the layer.
#pragma once

#include "capture/launch/launcher.h"
#include "capture/os/child.h"

namespace pushtrace::capture {

// From a game's second run, vkd3d-proton gives the driver cached identifiers in place of SPIR-V, and no layer sees the
// shaders. This option, which it also turns on for RenderDoc and Fossilize, has it translate them again.
inline constexpr const char* kVkd3dConfig = "VKD3D_CONFIG";
inline constexpr const char* kVkd3dIgnoreCache = "pipeline_library_ignore_spirv";

class LayerSetup {
 public:
  // Finds the layer beside this program. Throws Error if it is not there.
  LayerSetup();

  [[nodiscard]] bool has32BitLayer() const;
  // The user's NAME=VALUE that turns layers off, or nothing. Older loaders allow no exception from it.
  static std::string loaderFilter();
  // Whether variables() adds kVkd3dIgnoreCache. It does not if the user has chosen how that cache works.
  static bool bypassesVkd3dCache();
  [[nodiscard]] os::EnvironmentChanges variables(const LaunchOptions& options, const std::filesystem::path& output,
                                                 const std::string& statusFile) const;

 private:
  std::filesystem::path dataFolder_;
  std::filesystem::path manifestFolder_;
};

}  // namespace pushtrace::capture
