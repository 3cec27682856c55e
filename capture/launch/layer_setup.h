// The environment in which the Vulkan loader finds and enables the layer.
#pragma once

#include "capture/launch/launcher.h"
#include "capture/os/child.h"

namespace pushtrace::capture {

class LayerSetup {
 public:
  // Finds the layer beside this program. Throws Error if it is not there.
  LayerSetup();

  [[nodiscard]] bool has32BitLayer() const;
  // The user's NAME=VALUE that turns layers off, or nothing. Older loaders allow no exception from it.
  static std::string loaderFilter();
  [[nodiscard]] os::EnvironmentChanges variables(const LaunchOptions& options, const std::filesystem::path& output,
                                                 const std::string& statusFile) const;

 private:
  std::filesystem::path dataFolder_;
  std::filesystem::path manifestFolder_;
};

}  // namespace pushtrace::capture
