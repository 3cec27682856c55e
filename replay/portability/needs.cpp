#include "replay/portability/needs.h"

#include "replay/portability/lowering.h"

namespace pushtrace::replay::pixels {
namespace {

// Calls and structs that need a feature, whatever they hold.
constexpr std::pair<std::string_view, const char*> kFeaturesByName[] = {
    {"vkCmdDrawIndirectCount", "drawIndirectCount"},
    {"vkCmdDrawIndexedIndirectCount", "drawIndirectCount"},
    {"vkCmdDrawMultiEXT", "multiDraw"},
    {"vkCmdDrawMultiIndexedEXT", "multiDraw"},
    {"vkCmdSetLogicOpEXT", "extendedDynamicState2LogicOp"},
    {"vkCmdSetPatchControlPointsEXT", "extendedDynamicState2PatchControlPoints"},
    {"vkCmdBeginConditionalRenderingEXT", "conditionalRendering"},
    {"vkCreateSamplerYcbcrConversion", "samplerYcbcrConversion"},
    {"vkCreateShadersEXT", "shaderObject"},
    {"vkTransitionImageLayout", "hostImageCopy"},
    {"VkGraphicsPipelineLibraryCreateInfoEXT", "graphicsPipelineLibrary"},
    {"VkMutableDescriptorTypeCreateInfoEXT", "mutableDescriptorType"},
    {"VkSamplerCustomBorderColorCreateInfoEXT", "customBorderColors"}};

// The picture is the same without these, so they are left out where the device does not know them.
bool isHint(std::string_view name) {
  return name == "VkImageFormatListCreateInfo" || name == "VkDebugUtilsObjectNameInfoEXT" ||
         name == "VkPipelineRobustnessCreateInfo";
}

// Replay makes these through their Vulkan 1.0 forms, or through ordinary sets.
bool isRewritten(std::string_view name) {
  return name == "vkCmdPushConstants2" || name == "vkCmdBindDescriptorSets2" ||
         name.starts_with("vkCmdPushDescriptorSet");
}

bool isEnum(const proto::Field& field) {
  const std::string_view type = field.type;
  return field.kind == proto::Kind::kScalar && field.elementSize == sizeof(uint32_t) && type.starts_with("Vk") &&
         type.find("Flag") == std::string_view::npos && type != "VkBool32" && type != "VkSampleMask";
}

// vkCmdSetPolygonModeEXT has the feature extendedDynamicState3PolygonMode, and so on.
std::string dynamicStateFeature(std::string_view call) {
  constexpr std::string_view kPrefix = "vkCmdSet";
  constexpr std::string_view kSuffix = "EXT";
  if (!call.starts_with(kPrefix) || !call.ends_with(kSuffix)) return {};
  return "extendedDynamicState3" +
         std::string(call.substr(kPrefix.size(), call.size() - kPrefix.size() - kSuffix.size()));
}

}  // namespace

NeedFinder::NeedFinder() {
  for (const proto::ExtensionInfo& extension : proto::allExtensions()) {
    extensionsByNumber_[extension.number] = extension.name;
  }
  addFeatureNeeds(*this);
  addLimitNeeds(*this);
  addShaderNeeds(*this);
}

NeedFinder::Traits& NeedFinder::traitsOf(const proto::Message& message) {
  const auto [found, isNew] = traits_.try_emplace(&message);
  Traits& traits = found->second;
  if (!isNew) return traits;
  const std::string_view name = message.name;
  const bool core10 = !providersOf(name).empty() && coreVersionOf(providersOf(name).front()) == VK_API_VERSION_1_0;
  const bool standsAlone = name.starts_with("vk") || message.chainNumber != 0;
  traits.needsProvider = standsAlone && !core10 && !isHint(name) && !isRewritten(name) && !describesPlacement(name);
  for (const proto::Field& field : message.fields) {
    if (field.output) continue;
    if (isEnum(field)) traits.enums.push_back(&field);
    if (field.kind == proto::Kind::kHandle) traits.handles.push_back(&field);
  }
  for (const auto& [user, feature] : kFeaturesByName) {
    if (user == name) traits.features.emplace_back(feature);
  }
  if (std::string feature = dynamicStateFeature(name); !feature.empty()) traits.features.push_back(std::move(feature));
  return traits;
}

void NeedFinder::inspect(const proto::Message& message, void* value, Demands& demands) {
  proto::forEachStruct(message, value,
                       [&](const proto::Message& inner, void* each) { inspectOne(inner, each, demands); });
}

void NeedFinder::inspectOne(const proto::Message& message, void* value, Demands& demands) {
  constexpr uint32_t kFirstExtensionValue = 1'000'000'000;
  constexpr uint32_t kValuesPerExtension = 1000;
  const Traits& traits = traitsOf(message);
  if (traits.needsProvider) demands.needProvider(message.name);
  for (const std::string& feature : traits.features) demands.needFeature(feature, message.name);
  for (const Rule rule : traits.rules) rule(demands, value);

  for (const proto::Field* field : traits.enums) {
    const proto::Elements values = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < values.count; ++i) {
      const auto number = proto::load<uint32_t>(values[i]);
      if (number < kFirstExtensionValue) continue;
      const auto extension = extensionsByNumber_.find((number - kFirstExtensionValue) / kValuesPerExtension + 1);
      if (extension != extensionsByNumber_.end())
        demands.needExtension(extension->second, std::string("a ") + field->type);
    }
  }
  for (const proto::Field* field : traits.handles) {
    const proto::Elements handles = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < handles.count; ++i) {
      if (const auto* object = proto::load<Object*>(handles[i])) demands.inherit(*object);
    }
  }
}

}  // namespace pushtrace::replay::pixels
