#include "replay/portability/device_support.h"

#include <fmt/core.h>

#include "proto/command_members.h"
#include "proto/replay_lists.h"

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

bool isForPresentingOrDebugging(std::string_view name) { return isListed(proto::lists::kPresentingOrDebugging, name); }

constexpr uint32_t kFirstExtensionValue = 1'000'000'000;

// The extension that brought an enum's value; null for a value of the core, or of an extension that is not known.
const char* extensionOfValue(uint32_t value) {
  constexpr uint32_t kValuesPerExtension = 1000;
  if (value < kFirstExtensionValue) return nullptr;
  const auto all = proto::allExtensions();
  const auto found =
      std::ranges::find(all, (value - kFirstExtensionValue) / kValuesPerExtension + 1, &proto::ExtensionInfo::number);
  return found == all.end() ? nullptr : found->name;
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

DeviceSupport::DeviceSupport(const DeviceFeatures& offered, const VkDeviceCreateInfo& info,
                             const StructTable<DeviceSupport>& requirements, MismatchLog& log)
    : offered_(offered),
      requirements_(requirements),
      log_(log),
      askedFeatures_(requestedFeatures(info)),
      settledTypes_(proto::kTypesWithMembers) {
  for (const char* name : proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
    if (!isForPresentingOrDebugging(name)) askedExtensions_.emplace(name);
  }
  std::erase_if(askedFeatures_, isForPresentingOrDebugging);
  for (const std::string& name : askedExtensions_) {
    if (offered.hasExtension(name)) enabledExtensions_.insert(name);
  }
  const auto query = [&](const char* feature, void* limits) {
    VkPhysicalDeviceProperties2 head{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, limits};
    if (offered.hasFeature(feature)) vkGetPhysicalDeviceProperties2(physical().handle, &head);
  };
  query("accelerationStructure", &structureLimits_);
  query("rayTracingPipeline", &rayLimits_);
}

void DeviceSupport::describeCaptured(const Device& captured) {
  capturedVersion_ = captured.apiVersion;
  capturedLimits_ = captured.properties.limits;
  const auto identityOf = [](const VkPhysicalDeviceProperties& each) {
    return std::tuple(each.vendorID, each.deviceID, each.driverVersion, std::string_view(each.deviceName));
  };
  isCapturedDevice_ = identityOf(captured.properties) == identityOf(physical().properties);
  std::ranges::fill(settledTypes_, 0);
  settledValues_.clear();
}

bool DeviceSupport::bakes(const BakeableState& state) {
  // Shader objects have no pipeline, and bring these commands along.
  if (!lacks(state.feature) || (askedFor("shaderObject") && !lacks("shaderObject"))) return false;
  const uint32_t bit = 1U << (&state - bakeableStates().data());
  if ((lowering.bakedStates & bit) != 0) return true;
  lowering.bakedStates |= bit;
  lowered_.emplace(state.feature);
  for (const std::string_view provider : providersOf(proto::findCall(state.command)->name)) lowered_.emplace(provider);
  log_.adapt("feature", "dynamic state",
             "the device lacks some that the trace sets, so each draw gets a pipeline that is made with its values");
  return true;
}

bool DeviceSupport::lowers(std::string_view call) {
  for (const BakeableState& state : bakeableStates()) {
    if (proto::findCall(state.command)->name == call) return bakes(state);
  }
  if ((call != "vkCmdDrawMultiEXT" && call != "vkCmdDrawMultiIndexedEXT") || !lacks("multiDraw")) return false;
  lowering.multiDraws = true;
  lowered_.insert({"multiDraw", VK_EXT_MULTI_DRAW_EXTENSION_NAME});
  log_.adapt("extension", VK_EXT_MULTI_DRAW_EXTENSION_NAME, "the device lacks it, so the draws are made one by one");
  return true;
}

const DeviceSupport::Inspection& DeviceSupport::inspectionOf(const proto::Message& message) {
  const auto [found, isNew] = inspections_.try_emplace(&message);
  Inspection& inspection = found->second;
  if (!isNew) return inspection;
  inspection.requirements = requirements_.find(message);
  const std::string_view name = message.name;
  const bool core10 = !providersOf(name).empty() && coreVersionOf(providersOf(name).front()) == VK_API_VERSION_1_0;
  const bool standsAlone = proto::findCall(name) != nullptr || message.chainNumber != 0;
  const bool dispensable = isListed(proto::lists::kHintStructs, name) ||
                           isListed(proto::lists::kLeftOutStructs, name) || isListed(proto::lists::kLoweredCalls, name);
  const bool lowered = lowers(name);
  inspection.needsProvider = standsAlone && !core10 && !dispensable && !lowered;
  for (const proto::Field& field : message.fields) {
    if (field.output) continue;
    if (isListed(proto::lists::kEnumTypes, field.type)) inspection.enums.push_back(&field);
    if (field.kind == proto::Kind::kHandle) inspection.handles.push_back(&field);
  }
  for (const auto& [user, feature] : proto::lists::kNeededFeatures) {
    if (user == name && !lowered) inspection.features.emplace_back(feature);
  }
  return inspection;
}

[[gnu::noinline]] void DeviceSupport::needAllOf(const proto::Message& message, void* value) {
  proto::forEachStruct(message, value, [&](const proto::Message& inner, void* each) { inspect(inner, each); });
}

void DeviceSupport::inspect(const proto::Message& message, void* value) {
  const Inspection& inspection = inspectionOf(message);
  if (inspection.needsProvider) needProvider(message.name);
  for (const char* feature : inspection.features) needFeature(feature, message.name);
  for (const auto need : inspection.requirements) need(*this, value);

  for (const proto::Field* field : inspection.enums) {
    const proto::Elements values = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < values.count; ++i) needValue(*field, proto::load<uint32_t>(values[i]));
  }
  for (const proto::Field* field : inspection.handles) {
    const proto::Elements handles = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < handles.count; ++i) {
      if (const auto* object = proto::load<Object*>(handles[i])) needObject(*object);
    }
  }
}

[[gnu::noinline]] void DeviceSupport::inspectInCommand(size_t type, const proto::Message& message, void* value) {
  inspect(message, value);
  settledTypes_[type] = inspectionOf(message).requirements.empty() ? 1 : 0;
}

void DeviceSupport::needValue(const proto::Field& field, uint32_t value) {
  if (std::string_view(field.type) == "VkDynamicState") {
    const auto isIt = [&](const BakeableState& each) { return static_cast<uint32_t>(each.state) == value; };
    const auto row = std::ranges::find_if(bakeableStates(), isIt);
    if (row != bakeableStates().end() && bakes(*row)) return;
  }
  if (const char* extension = extensionOfValue(value)) needExtension(extension, std::string("a ") + field.type);
}

struct DeviceSupport::CommandVisitor {
  DeviceSupport& support;

  template <class Args>
  [[gnu::flatten]] static void run(DeviceSupport& support, DecodedCall& decoded) {
    proto::walk(*decoded.info->arguments, *static_cast<Args*>(decoded.arguments), CommandVisitor{support});
  }

  static constexpr bool wants(std::string_view /*owner*/, const proto::Member& member) {
    return member.kind == proto::Kind::kHandle || member.isEnum;
  }

  template <class T>
  void enter(const proto::Message& message, T& value) const {
    constexpr size_t kType = proto::MembersOf<T>::kIndex;
    if (support.settledTypes_[kType] == 0) support.inspectInCommand(kType, message, &value);
  }
  void chain(VkBaseOutStructure& owner) const {
    support.needAllOf(*proto::findStruct(owner.pNext->sType), owner.pNext);
  }

  template <class Owner, size_t I, class T>
  void number(const proto::Field& field, const T& value) const {
    if constexpr (std::is_pointer_v<T>) {
      if (value != nullptr && !objectOf(value)->unmet.empty()) support.needObject(*objectOf(value));
    } else if (const auto bits = proto::load<uint32_t>(&value); bits >= kFirstExtensionValue) {
      extensionValue(support, field, bits);
    }
  }

  [[gnu::noinline]] static void extensionValue(DeviceSupport& support, const proto::Field& field, uint32_t value) {
    constexpr size_t kMostValues = 4096;  // a trace can make up any number
    if (support.settledValues_.contains(value)) return;
    support.needValue(field, value);
    if (support.settledValues_.size() < kMostValues) support.settledValues_.insert(value);
  }
};

const std::array<DeviceSupport::CommandNeeds, proto::kCallIdEnd> DeviceSupport::kCommandNeeds =
    proto::tableOf<proto::kCallIdEnd, CommandNeeds>(
        proto::CommandsWithMembers{},
        [](DeviceSupport& support, DecodedCall& decoded) {
          support.needAllOf(*decoded.info->arguments, decoded.arguments);
        },
        []<class Args>(std::type_identity<Args>) -> CommandNeeds { return &CommandVisitor::run<Args>; });

bool DeviceSupport::wasAvailable(std::string_view provider) const {
  const uint32_t version = coreVersionOf(provider);
  return version != 0 ? version <= capturedVersion_ : askedExtensions_.contains(provider);
}

bool DeviceSupport::hasInCore(std::string_view extension) const {
  const proto::ExtensionInfo* known = proto::findExtension(extension);
  if (known == nullptr || known->promotedTo == 0 || known->promotedTo > physical().apiVersion) return false;
  return std::ranges::all_of(
      kImpliedFeatures, [&](const auto& row) { return row.first != extension || offered_.hasFeature(row.second); });
}

bool DeviceSupport::enablesProviderOf(std::string_view structOrCall) const {
  return offered_.hasInCore(structOrCall) ||
         std::ranges::any_of(providersOf(structOrCall),
                             [&](std::string_view provider) { return enabledExtensions_.contains(provider); });
}

// Enables `extension`, if the device has it, to do the job of a version or extension that it lacks.
bool DeviceSupport::enableInstead(std::string_view extension, std::string_view wanted) {
  if (!offered_.hasExtension(extension)) return false;
  if (!enabledExtensions_.emplace(extension).second) return true;
  for (std::string& feature : offered_.featuresOf(extension)) enabledFeatures_.insert(std::move(feature));
  const uint32_t version = coreVersionOf(wanted);
  log_.adapt("extension", std::string(extension),
             fmt::format("enabled in place of {}", version != 0 ? shortVersion(version) : std::string(wanted)));
  return true;
}

void DeviceSupport::lackProvider(std::string_view provider, std::string_view use) {
  if (const uint32_t version = coreVersionOf(provider)) return needVersion(version, use);
  addUnmet("extension", std::string(provider), fmt::format("{}, and {} needs it", whyAbsent(provider), use));
}

void DeviceSupport::needFeature(std::string_view feature, std::string_view use) {
  if (offered_.hasFeature(feature)) return;
  for (const auto& [extension, implied] : kImpliedFeatures) {
    if (implied != feature || !(askedFor(feature) || askedExtensions_.contains(extension))) continue;
    if (enableInstead(extension, feature)) return;
    if (!askedFor(feature)) return lackProvider(extension, use);
  }
  if (askedFor(feature))
    addUnmet("feature", std::string(feature), fmt::format("the device lacks it, and {} needs it", use));
}

void DeviceSupport::needFeatures(std::string_view use, std::initializer_list<FeatureUse> features) {
  for (const FeatureUse& each : features) {
    if (each.used) needFeature(each.feature, use);
  }
}

void DeviceSupport::needExtension(std::string_view extension, std::string_view use) {
  const proto::ExtensionInfo* known = proto::findExtension(extension);
  const bool wasCore = known != nullptr && known->promotedTo != 0 && known->promotedTo <= capturedVersion_;
  if (enabledExtensions_.contains(extension) || !(wasCore || askedExtensions_.contains(extension))) return;
  const std::string twin = khronosName(extension);
  if (hasInCore(extension) || hasInCore(twin) || enableInstead(extension, "the core") || enableInstead(twin, extension))
    return;
  lackProvider(extension, use);
}

void DeviceSupport::needAnyOf(std::span<const std::string_view> names, std::string_view use) {
  const auto isVersion = [](std::string_view name) { return coreVersionOf(name) != 0; };
  const auto isOffered = [&](std::string_view name) {
    return isVersion(name) && coreVersionOf(name) <= physical().apiVersion;
  };
  if (std::ranges::any_of(names, isOffered)) return;
  auto chosen = std::ranges::find_if(
      names, [&](std::string_view name) { return askedFor(name) || askedExtensions_.contains(name); });
  if (chosen == names.end()) chosen = std::ranges::find_if_not(names, isVersion);  // it may have been in the core
  if (chosen == names.end()) return;
  if (chosen->starts_with("VK_")) return needExtension(*chosen, use);
  needFeature(*chosen, use);
}

void DeviceSupport::needProvider(std::string_view structOrCall) {
  if (enablesProviderOf(structOrCall)) return;
  const auto providers = providersOf(structOrCall);
  auto wanted = std::ranges::find_if(providers, [&](std::string_view each) { return wasAvailable(each); });
  // A struct of an extension that was not enabled meant nothing to the captured driver either. A call has to be made.
  if (wanted == providers.end() && proto::findCall(structOrCall) != nullptr) wanted = providers.begin();
  if (wanted == providers.end()) return;
  if (std::ranges::any_of(providers, [&](std::string_view each) { return enableInstead(each, *wanted); })) return;
  lackProvider(*wanted, structOrCall);
}

void DeviceSupport::needVersion(uint32_t version, std::string_view use) {
  if (version <= physical().apiVersion) return;
  addUnmet("api-version", shortVersion(version),
           fmt::format("the device has {}, and {} needs more", shortVersion(physical().apiVersion), use));
}

void DeviceSupport::lackLimit(std::string_view limit, uint64_t needed, uint64_t offered) {
  addUnmet("limit", std::string(limit), fmt::format("the trace needs {}, and the device has {}", needed, offered));
}

void DeviceSupport::needBufferFormat(VkFormat format, VkFormatFeatureFlags anyOf, const char* use) {
  const proto::FormatInfo* known = proto::findFormat(format);
  require(known != nullptr, "the format is unknown");
  VkFormatProperties properties{};
  vkGetPhysicalDeviceFormatProperties(physical().handle, format, &properties);
  if ((properties.bufferFeatures & anyOf) != 0) return;
  addUnmet("format", known->name, fmt::format("the device does not have it for {}", use));
}

std::string DeviceSupport::whyNoImage(const VkImageCreateInfo& info, VkFormat format) const {
  VkImageFormatProperties most{};
  const VkResult result = vkGetPhysicalDeviceImageFormatProperties(physical().handle, format, info.imageType,
                                                                   info.tiling, info.usage, info.flags, &most);
  if (result != VK_SUCCESS) {
    return fmt::format("the device does not have it for {} images with usage {:#x}",
                       info.tiling == VK_IMAGE_TILING_LINEAR ? "linear" : "optimal", info.usage);
  }
  if ((most.sampleCounts & info.samples) == 0) {
    return fmt::format("the device does not have it with {} samples", static_cast<uint32_t>(info.samples));
  }
  const VkExtent3D size = info.extent;
  if (size.width > most.maxExtent.width || size.height > most.maxExtent.height || size.depth > most.maxExtent.depth ||
      info.mipLevels > most.maxMipLevels || info.arrayLayers > most.maxArrayLayers) {
    return fmt::format("the device does not have it in {}x{}x{} with {} levels and {} layers", size.width, size.height,
                       size.depth, info.mipLevels, info.arrayLayers);
  }
  return {};
}

void DeviceSupport::needNullDescriptors(bool replaceable) {
  require(askedFor("nullDescriptor"), "a descriptor or vertex buffer is null, which the program did not enable");
  if (!replaceable || !lacks("nullDescriptor")) return needFeature("nullDescriptor", "a null descriptor");
  if (std::exchange(lowering.nullBuffers, true)) return;
  lowered_.emplace("nullDescriptor");
  enableFeature("robustBufferAccess");
  log_.adapt("feature", "nullDescriptor", "the device lacks it, so null uniform and vertex buffers are one of zeros");
}

void DeviceSupport::addUnmet(std::string kind, std::string subject, std::string detail) {
  if (std::ranges::any_of(unmet_, [&](const Mismatch& each) { return each.subject == subject; })) return;
  unmet_.push_back({Verdict::kBlocking, std::move(kind), std::move(subject), std::move(detail)});
}

[[gnu::noinline]] void DeviceSupport::needObject(const Object& object) {
  for (const Mismatch& each : object.unmet) addUnmet(each.kind, each.subject, each.detail);
}

void DeviceSupport::enableFeature(const std::string& feature) {
  enabledFeatures_.insert(feature);
  if (const auto extension = offered_.extensionFor(feature); !extension.empty()) enabledExtensions_.emplace(extension);
}

void DeviceSupport::keepAddresses() {
  if (!enables("bufferDeviceAddress")) return;
  keptAddresses.finish(physical(), isCapturedDevice_, offered_.hasFeature("bufferDeviceAddressCaptureReplay"));
  if (keptAddresses.way() == KeptAddresses::Way::kOpaque) enableFeature("bufferDeviceAddressCaptureReplay");
  if (keptAddresses.way() == KeptAddresses::Way::kImport) {
    enabledExtensions_.emplace(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
  }
}

void DeviceSupport::finish() {
  const std::string unused = ", and no use of it was found";
  if (VK_API_VERSION_MINOR(capturedVersion_) > VK_API_VERSION_MINOR(physical().apiVersion)) {
    log_.add({Verdict::kDropped, "api-version", shortVersion(capturedVersion_),
              fmt::format("the device has {}, which is enough", shortVersion(physical().apiVersion))});
  }
  for (const std::string& name : askedExtensions_) {
    if (offered_.hasExtension(name) || hasInCore(name) || hasInCore(khronosName(name)) || lowered_.contains(name))
      continue;
    log_.add({Verdict::kDropped, "extension", name, whyAbsent(name) + unused});
  }
  for (const std::string& name : askedFeatures_) {
    if (!offered_.hasFeature(name)) {
      if (!lowered_.contains(name)) log_.add({Verdict::kDropped, "feature", name, "the device lacks it" + unused});
      continue;
    }
    enableFeature(name);
  }
  keepAddresses();
  queues.finish(physical(), offered_.hasFeature("timelineSemaphore"), log_);
  if (queues.map().queues.size() > 1) enableFeature("timelineSemaphore");
  for (const auto& [extension, feature] : kImpliedFeatures) {
    const bool wanted = askedExtensions_.contains(extension) || enabledExtensions_.contains(extension);
    if (wanted && offered_.hasFeature(feature)) enabledFeatures_.emplace(feature);
  }
}

bool DeviceSupport::accepts(std::string_view structName) const {
  return !isListed(proto::lists::kLeftOutStructs, structName) && enablesProviderOf(structName);
}

UniqueDevice DeviceSupport::createDevice() const {
  DeviceRequest request;
  for (const std::string& name : enabledExtensions_) request.extensions.push_back(name.c_str());
  for (const QueueMap::Queue& queue : queues.map().queues) ++request.queueCounts[queue.family];
  proto::Decoder memory;
  offered_.enable(enabledFeatures_, request, memory);
  return replay::createDevice(physical(), std::move(request));
}

}  // namespace pushtrace::replay::pixels
