#include "replay/portability/demands.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/pixels/model/bounds.h"

namespace pushtrace::replay::pixels {
namespace {

// Extensions without a feature struct, and the features that took their place in the core.
constexpr std::pair<const char*, const char*> kImpliedFeatures[] = {
    {VK_KHR_SHADER_DRAW_PARAMETERS_EXTENSION_NAME, "shaderDrawParameters"},
    {VK_KHR_DRAW_INDIRECT_COUNT_EXTENSION_NAME, "drawIndirectCount"},
    {VK_KHR_SAMPLER_MIRROR_CLAMP_TO_EDGE_EXTENSION_NAME, "samplerMirrorClampToEdge"},
    {VK_EXT_DESCRIPTOR_INDEXING_EXTENSION_NAME, "descriptorIndexing"},
    {VK_EXT_SAMPLER_FILTER_MINMAX_EXTENSION_NAME, "samplerFilterMinmax"},
    {VK_EXT_SHADER_VIEWPORT_INDEX_LAYER_EXTENSION_NAME, "shaderOutputViewportIndex"},
    {VK_EXT_SHADER_VIEWPORT_INDEX_LAYER_EXTENSION_NAME, "shaderOutputLayer"},
    {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME, "pushDescriptor"}};

// The replayer stands in for the window system and for debugging aids, so it neither enables nor misses them.
bool isReplayersOwn(std::string_view name) {
  constexpr std::string_view kWords[] = {"swapchain", "present",       "hdr_metadata",
                                         "debug_",    "frameBoundary", "frame_boundary"};
  return std::ranges::any_of(kWords, [&](std::string_view word) { return name.find(word) != std::string_view::npos; });
}

// Many KHR extensions are an EXT extension under another name.
std::string khronosName(std::string_view extension) {
  constexpr std::string_view kPrefix = "VK_EXT_";
  return extension.starts_with(kPrefix) ? "VK_KHR_" + std::string(extension.substr(kPrefix.size())) : std::string();
}

const char* whyAbsent(std::string_view extension) {
  const proto::ExtensionInfo* known = proto::findExtension(extension);
  return known != nullptr && known->support == proto::Support::kFull ? "the device lacks it"
                                                                     : "replay does not cover it";
}

std::string shortVersion(uint32_t version) {
  return fmt::format("Vulkan {}.{}", VK_API_VERSION_MAJOR(version), VK_API_VERSION_MINOR(version));
}

}  // namespace

Demands::Demands(const Capabilities& offered, const Device& captured, const VkDeviceCreateInfo& info, MismatchLog& log)
    : offered_(offered), captured_(captured), log_(log), features_(requestedFeatures(info)) {
  for (const char* name : proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
    if (!isReplayersOwn(name)) extensions_.emplace(name);
  }
  std::erase_if(features_, isReplayersOwn);
  for (const std::string& name : extensions_) {
    if (offered.hasExtension(name)) plan_.extensions.insert(name);
  }
}

bool Demands::wasAvailable(std::string_view provider) const {
  const uint32_t version = coreVersionOf(provider);
  return version != 0 ? version <= captured_.apiVersion : extensions_.contains(provider);
}

bool Demands::hasInCore(std::string_view extension) const {
  const proto::ExtensionInfo* known = proto::findExtension(extension);
  if (known == nullptr || known->promotedTo == 0 || known->promotedTo > offered_.device().apiVersion) return false;
  return std::ranges::all_of(
      kImpliedFeatures, [&](const auto& row) { return row.first != extension || offered_.hasFeature(row.second); });
}

// Enables `extension`, if the device has it, to do the job of a version or extension that it lacks.
bool Demands::standIn(std::string_view extension, std::string_view wanted) {
  if (!offered_.hasExtension(extension)) return false;
  if (!plan_.extensions.emplace(extension).second) return true;
  for (std::string& feature : offered_.featuresOf(extension)) plan_.features.insert(std::move(feature));
  const uint32_t version = coreVersionOf(wanted);
  log_.adapt("extension", std::string(extension),
             fmt::format("enabled in place of {}", version != 0 ? shortVersion(version) : std::string(wanted)));
  return true;
}

void Demands::lackProvider(std::string_view provider, std::string_view use) {
  if (const uint32_t version = coreVersionOf(provider)) return needVersion(version, use);
  cannot("extension", std::string(provider), fmt::format("{}, and {} needs it", whyAbsent(provider), use));
}

void Demands::needFeature(std::string_view feature, std::string_view use) {
  if (offered_.hasFeature(feature)) return;
  for (const auto& [extension, implied] : kImpliedFeatures) {
    if (implied != feature || !(askedFor(feature) || extensions_.contains(extension))) continue;
    if (standIn(extension, feature)) return;
    if (!askedFor(feature)) return lackProvider(extension, use);
  }
  if (askedFor(feature))
    cannot("feature", std::string(feature), fmt::format("the device lacks it, and {} needs it", use));
}

void Demands::needExtension(std::string_view extension, std::string_view use) {
  const proto::ExtensionInfo* known = proto::findExtension(extension);
  const bool wasCore = known != nullptr && known->promotedTo != 0 && known->promotedTo <= captured_.apiVersion;
  if (plan_.extensions.contains(extension) || !(wasCore || extensions_.contains(extension))) return;
  const std::string twin = khronosName(extension);
  if (hasInCore(extension) || hasInCore(twin) || standIn(extension, "the core") || standIn(twin, extension)) return;
  lackProvider(extension, use);
}

void Demands::needProvider(std::string_view structOrCall) {
  if (offered_.hasInCore(structOrCall)) return;
  const auto providers = providersOf(structOrCall);
  if (std::ranges::any_of(providers, [&](std::string_view each) { return plan_.extensions.contains(each); })) return;
  auto wanted = std::ranges::find_if(providers, [&](std::string_view each) { return wasAvailable(each); });
  // A struct of an extension that was not enabled meant nothing to the captured driver either. A call has to be made.
  if (wanted == providers.end() && structOrCall.starts_with("vk")) wanted = providers.begin();
  if (wanted == providers.end()) return;
  if (std::ranges::any_of(providers, [&](std::string_view each) { return standIn(each, *wanted); })) return;
  lackProvider(*wanted, structOrCall);
}

void Demands::needVersion(uint32_t version, std::string_view use) {
  if (version <= offered_.device().apiVersion) return;
  cannot("api-version", shortVersion(version),
         fmt::format("the device has {}, and {} needs more", shortVersion(offered_.device().apiVersion), use));
}

void Demands::needLimit(std::string_view limit, uint64_t needed, uint64_t offered) {
  if (needed <= offered) return;
  cannot("limit", std::string(limit), fmt::format("the trace needs {}, and the device has {}", needed, offered));
}

void Demands::needNullDescriptors() {
  require(askedFor("nullDescriptor"), "a descriptor or vertex buffer is null, which the program did not enable");
  needFeature("nullDescriptor", "a null descriptor or vertex buffer");
}

void Demands::cannot(std::string kind, std::string subject, std::string detail) {
  if (std::ranges::any_of(unmet, [&](const Mismatch& each) { return each.subject == subject; })) return;
  unmet.push_back({Verdict::kBlocking, std::move(kind), std::move(subject), std::move(detail)});
}

void Demands::inherit(const Object& used) {
  for (const Mismatch& each : used.unmet) cannot(each.kind, each.subject, each.detail);
}

DevicePlan Demands::finish() {
  const std::string unused = ", and no use of it was found";
  if (VK_API_VERSION_MINOR(captured_.apiVersion) > VK_API_VERSION_MINOR(offered_.device().apiVersion)) {
    log_.add({Verdict::kDropped, "api-version", shortVersion(captured_.apiVersion),
              fmt::format("the device has {}, which is enough", shortVersion(offered_.device().apiVersion))});
  }
  for (const std::string& name : extensions_) {
    if (offered_.hasExtension(name) || hasInCore(name) || hasInCore(khronosName(name))) continue;
    log_.add({Verdict::kDropped, "extension", name, whyAbsent(name) + unused});
  }
  for (const std::string& name : features_) {
    if (!offered_.hasFeature(name)) {
      log_.add({Verdict::kDropped, "feature", name, "the device lacks it" + unused});
      continue;
    }
    plan_.features.insert(name);
    if (const auto extension = offered_.extensionFor(name); !extension.empty()) plan_.extensions.emplace(extension);
  }
  for (const auto& [extension, feature] : kImpliedFeatures) {
    const bool wanted = extensions_.contains(extension) || plan_.extensions.contains(extension);
    if (wanted && offered_.hasFeature(feature)) plan_.features.emplace(feature);
  }
  return plan_;
}

}  // namespace pushtrace::replay::pixels
