#include "capture/launch/layer_setup.h"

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

// The layer is an implicit one. That leaves the user's own layer settings alone, and puts it nearest to the program.
os::EnvironmentChanges LayerSetup::variables(const LaunchOptions& options, const std::filesystem::path& output,
                                             const std::string& statusFile) const {
  os::EnvironmentChanges changes = {
      {"XDG_DATA_DIRS",
       dataFolder_.string() + ":" + environment::value("XDG_DATA_DIRS", "/usr/local/share:/usr/share")},
      {environment::kCapture, "1"},
      {environment::kDisable, std::nullopt},
      {environment::kOutput, output.string()},
      {environment::kFull, options.full ? "1" : "0"},
      {environment::kFrames, std::to_string(options.frames)},
      {environment::kStatusFile, statusFile},
  };
  if (const std::string only = environment::value("VK_IMPLICIT_LAYER_PATH"); !only.empty()) {
    changes["VK_IMPLICIT_LAYER_PATH"] = manifestFolder_.string() + ":" + only;
  }
  if (!loaderFilter().empty()) {
    const std::string others = environment::value("VK_LOADER_LAYERS_ALLOW");
    changes["VK_LOADER_LAYERS_ALLOW"] = "VK_LAYER_PUSHTRACE_*" + (others.empty() ? "" : "," + others);
  }
  return changes;
}

}  // namespace pushtrace::capture
