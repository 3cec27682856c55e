#include "replay/device/features.h"

#include <algorithm>
#include <unordered_map>

#include "common/error.h"
#include "proto/codec/structs.h"
#include "proto/replay_lists.h"

namespace pushtrace::replay {
namespace {

constexpr std::string_view kBaseFeatures = "VkPhysicalDeviceFeatures";

// Every device of that version has these, although a driver made for testing may leave them blank.
constexpr std::pair<const char*, uint32_t> kMandatoryFeatures[] = {
    {"multiview", VK_API_VERSION_1_1},           {"imagelessFramebuffer", VK_API_VERSION_1_2},
    {"hostQueryReset", VK_API_VERSION_1_2},      {"timelineSemaphore", VK_API_VERSION_1_2},
    {"bufferDeviceAddress", VK_API_VERSION_1_3}, {"dynamicRendering", VK_API_VERSION_1_3},
    {"inlineUniformBlock", VK_API_VERSION_1_3},  {"maintenance4", VK_API_VERSION_1_3},
    {"synchronization2", VK_API_VERSION_1_3}};

bool holdsFeatures(const proto::Message& message) {
  return message.name == kBaseFeatures || isListed(proto::lists::kFeatureStructs, message.name);
}

bool isFlag(const proto::Field& field) { return std::string_view(field.type) == "VkBool32"; }

bool isSet(const void* owner, const proto::Field& field) {
  return proto::load<VkBool32>(proto::elementsOf(field, owner).first) != VK_FALSE;
}

}  // namespace

bool isListed(std::span<const std::string_view> list, std::string_view name) {
  return std::ranges::find(list, name) != list.end();
}

std::span<const std::string_view> providersOf(std::string_view name) {
  static const auto kProviders = [] {
    std::unordered_map<std::string_view, std::vector<std::string_view>> providers;
    for (const proto::Origin& origin : proto::allOrigins()) providers[origin.name].emplace_back(origin.provider);
    return providers;
  }();
  const auto found = kProviders.find(name);
  if (found == kProviders.end()) return {};
  return found->second;
}

uint32_t coreVersionOf(std::string_view provider) {
  if (!provider.starts_with("VK_VERSION_1_")) return 0;
  return VK_MAKE_API_VERSION(0, 1, static_cast<uint32_t>(provider.back() - '0'), 0);
}

const proto::Message& structNamed(std::string_view name) {
  for (const proto::Message* message : proto::allStructs()) {
    if (message->name == name) return *message;
  }
  throw Error("the schema lacks " + std::string(name));
}

NameSet requestedFeatures(const VkDeviceCreateInfo& info) {
  NameSet names;
  const auto collect = [&](const proto::Message& message, void* value) {
    for (const proto::Field& field : message.fields) {
      if (holdsFeatures(message) && isFlag(field) && isSet(value, field)) names.emplace(field.name);
    }
  };
  proto::forEachStruct(structNamed("VkDeviceCreateInfo"), const_cast<VkDeviceCreateInfo*>(&info), collect);
  return names;
}

DeviceFeatures::DeviceFeatures(const PhysicalDevice& device) : device_(device) {
  VkPhysicalDeviceFeatures base{};
  vkGetPhysicalDeviceFeatures(device.handle, &base);
  note(structNamed(kBaseFeatures), &base, {});
  if (device.apiVersion < VK_API_VERSION_1_1) return;

  // The structs of whole versions come first: a device must not be given both them and the structs that they replace.
  for (const std::string_view name : proto::lists::kFeatureStructs) queryFeatures(structNamed(name));
  for (const auto& [name, version] : kMandatoryFeatures) {
    if (device.apiVersion >= version) features_.at(name).supported = true;
  }

  queryProperties(&subgroups_);
  if (hasExtension(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME)) queryProperties(&feedback_);
  if (device.apiVersion >= VK_API_VERSION_1_2 || hasExtension(VK_EXT_DESCRIPTOR_INDEXING_EXTENSION_NAME)) {
    queryProperties(&indexing_);
  }
  if (hasFeature("pushDescriptor") || hasExtension(VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME)) {
    queryProperties(&pushDescriptors_);
  }
}

void DeviceFeatures::queryProperties(void* properties) const {
  VkPhysicalDeviceProperties2 head{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, properties};
  vkGetPhysicalDeviceProperties2(device_.handle, &head);
}

void DeviceFeatures::queryFeatures(const proto::Message& message) {
  std::string_view extension;
  if (!hasInCore(message.name)) {
    const auto providers = providersOf(message.name);
    const auto offered = std::ranges::find_if(providers, [&](std::string_view each) { return hasExtension(each); });
    if (offered == providers.end()) return;
    extension = *offered;
  }
  std::vector<uint64_t> values(message.size / sizeof(uint64_t) + 1);
  proto::store(values.data(), message.structureType);
  VkPhysicalDeviceFeatures2 head{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, values.data()};
  vkGetPhysicalDeviceFeatures2(device_.handle, &head);
  note(message, values.data(), extension);
}

void DeviceFeatures::note(const proto::Message& message, const void* values, std::string_view extension) {
  for (const proto::Field& field : message.fields) {
    if (isFlag(field)) features_.emplace(field.name, Feature{&message, field.offset, extension, isSet(values, field)});
  }
}

bool DeviceFeatures::hasExtension(std::string_view name) const {
  const proto::ExtensionInfo* known = proto::findExtension(name);
  return known != nullptr && known->support == proto::Support::kFull && device_.hasExtension(name);
}

bool DeviceFeatures::hasInCore(std::string_view structOrCall) const {
  return std::ranges::any_of(providersOf(structOrCall), [&](std::string_view provider) {
    const uint32_t version = coreVersionOf(provider);
    return version != 0 && version <= device_.apiVersion;
  });
}

bool DeviceFeatures::hasFeature(std::string_view name) const {
  const auto found = features_.find(name);
  return found != features_.end() && found->second.supported;
}

std::string_view DeviceFeatures::extensionFor(std::string_view feature) const {
  return features_.find(feature)->second.extension;
}

std::vector<std::string> DeviceFeatures::featuresOf(std::string_view extension) const {
  std::vector<std::string> names;
  for (const auto& [name, feature] : features_) {
    if (feature.supported && feature.extension == extension) names.push_back(name);
  }
  return names;
}

void DeviceFeatures::enable(const NameSet& features, DeviceRequest& request, proto::Decoder& memory) const {
  std::map<const proto::Message*, uint8_t*> structs;
  for (const std::string& name : features) {
    const Feature& feature = features_.at(name);
    uint8_t*& values = structs[feature.home];
    if (values == nullptr) values = static_cast<uint8_t*>(memory.allocateBytes(feature.home->size));
    proto::store(values + feature.offset, VkBool32{VK_TRUE});
  }
  for (const auto& [message, values] : structs) {
    if (message->name == kBaseFeatures) {
      request.features = reinterpret_cast<const VkPhysicalDeviceFeatures*>(values);
      continue;
    }
    proto::store(
        values, VkBaseInStructure{message->structureType, static_cast<const VkBaseInStructure*>(request.featureChain)});
    request.featureChain = values;
  }
}

}  // namespace pushtrace::replay
