#include "capture/launch/layer_setup.h"

#include "capture/launch/trace_window.h"
#include "capture/settings.h"
#include "common/error.h"

namespace pushtrace::capture {

LayerSetup::LayerSetup()
    : dataFolder_(os::ownExecutable().parent_path().parent_path() / "share" / "pushtrace"),
      manifestFolder_(dataFolder_ / "vulkan" / "implicit_layer.d") {
  const auto library = dataFolder_.parent_path().parent_path() / "lib" / "pushtrace" / "libVkLayer_pushtrace.so";
  for (const auto& needed : {manifestFolder_ / "pushtrace.json", library}) {
    if (!exists(needed))
      throw Error(needed.string() + " is missing; keep bin/, lib/ and share/ together, or install again");
  }
  if (dataFolder_.string().find(':') != std::string::npos) {
    throw Error("the Vulkan loader cannot search " + dataFolder_.string() +
                ", which has a colon; move pushtrace elsewhere");
  }
}

bool LayerSetup::has32BitLayer() const { return exists(manifestFolder_ / "pushtrace32.json"); }

std::string LayerSetup::loaderFilter() {
  const std::string layers = environment::value("VK_LOADER_LAYERS_DISABLE");
  return layers.empty() ? "" : "VK_LOADER_LAYERS_DISABLE=" + layers;
}

bool LayerSetup::bypassesVkd3dCache() {
  return environment::value(kVkd3dConfig).find("pipeline_library_") == std::string::npos;
}

os::EnvironmentChanges LayerSetup::variables(const LaunchOptions& options, const std::filesystem::path& output,
                                             const std::string& statusFile) const {
  os::EnvironmentChanges changes = {
      {environment::kCapture, "1"},
      {environment::kDisable, std::nullopt},
      {environment::kOutput, output.string()},
      {environment::kFull, options.full ? "1" : "0"},
      {environment::kFrames, std::to_string(options.frames)},
      {environment::kPieceSeconds, std::to_string(TraceWindow::pieceSeconds(options))},
      {environment::kOrigins, options.origins},
      {environment::kStatusFile, statusFile},
  };
  const auto prepend = [&](const char* name, const std::string& item, char separator, const char* fallback = "") {
    const std::string others = environment::value(name, fallback);
    changes[name] = others.empty() ? item : item + separator + others;
  };

  // The layer is an implicit one, which leaves the user's own layer settings alone. Of those, the first that the loader
  // finds is nearest to the program, and sees no overlay's draws. It searches in the order of these lines, and Steam
  // puts its overlay between the last two. Loaders before 1.3.296 know only the XDG variables.
  if (!environment::value("VK_IMPLICIT_LAYER_PATH").empty()) prepend("VK_IMPLICIT_LAYER_PATH", manifestFolder_, ':');
  prepend("VK_ADD_IMPLICIT_LAYER_PATH", manifestFolder_, ':');
  prepend("XDG_CONFIG_DIRS", dataFolder_, ':', "/etc/xdg");
  prepend("XDG_DATA_DIRS", dataFolder_, ':', "/usr/local/share:/usr/share");
  if (!loaderFilter().empty()) prepend("VK_LOADER_LAYERS_ALLOW", "VK_LAYER_PUSHTRACE_*", ',');

  // Steam's container brings in the layers by itself, but not the folder of the trace and the status file.
  if (const std::string folder = output.parent_path(); folder.find(':') == std::string::npos) {
    prepend("PRESSURE_VESSEL_FILESYSTEMS_RW", folder, ':');
  }
  if (bypassesVkd3dCache()) prepend(kVkd3dConfig, kVkd3dIgnoreCache, ',');
  return changes;
}

}  // namespace pushtrace::capture
