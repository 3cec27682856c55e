#include "replay/portability/lowering.h"

#include <algorithm>
#include <map>

#include "common/error.h"
#include "replay/pixels/model/recording.h"
#include "replay/portability/queue_families.h"

namespace pushtrace::replay::pixels {
namespace {

struct FeatureBits {
  const char* feature;
  VkPipelineStageFlags2 stages;
  VkAccessFlags2 access = 0;
  VkBufferUsageFlags2 bufferUsage = 0;
};

// Programs set these on every barrier and buffer once the feature is on, whether or not they use it.
constexpr FeatureBits kFeatureBits[] = {
    {"geometryShader", VK_PIPELINE_STAGE_GEOMETRY_SHADER_BIT},
    {"tessellationShader",
     VK_PIPELINE_STAGE_TESSELLATION_CONTROL_SHADER_BIT | VK_PIPELINE_STAGE_TESSELLATION_EVALUATION_SHADER_BIT},
    {"taskShader", VK_PIPELINE_STAGE_TASK_SHADER_BIT_EXT},
    {"meshShader", VK_PIPELINE_STAGE_MESH_SHADER_BIT_EXT},
    {"fragmentDensityMap", VK_PIPELINE_STAGE_FRAGMENT_DENSITY_PROCESS_BIT_EXT,
     VK_ACCESS_FRAGMENT_DENSITY_MAP_READ_BIT_EXT},
    {"attachmentFragmentShadingRate", VK_PIPELINE_STAGE_FRAGMENT_SHADING_RATE_ATTACHMENT_BIT_KHR,
     VK_ACCESS_FRAGMENT_SHADING_RATE_ATTACHMENT_READ_BIT_KHR},
    {"conditionalRendering", VK_PIPELINE_STAGE_CONDITIONAL_RENDERING_BIT_EXT,
     VK_ACCESS_CONDITIONAL_RENDERING_READ_BIT_EXT, VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT},
    {"transformFeedback", VK_PIPELINE_STAGE_TRANSFORM_FEEDBACK_BIT_EXT,
     VK_ACCESS_TRANSFORM_FEEDBACK_WRITE_BIT_EXT | VK_ACCESS_TRANSFORM_FEEDBACK_COUNTER_READ_BIT_EXT |
         VK_ACCESS_TRANSFORM_FEEDBACK_COUNTER_WRITE_BIT_EXT,
     VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT},
    {"bufferDeviceAddress", 0, 0, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT}};

// Replay has no pipeline cache to hit and names no base pipeline.
constexpr VkPipelineCreateFlags kCacheFlags = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                                              VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT |
                                              VK_PIPELINE_CREATE_DERIVATIVE_BIT;

bool isPresentLayout(uint64_t layout) {
  return layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR || layout == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
}

// Substitutes are for images only.
bool describesBufferData(std::string_view name) {
  return name == "VkBufferViewCreateInfo" || name.starts_with("VkVertexInputAttributeDescription");
}

}  // namespace

bool describesPlacement(std::string_view structName) {
  constexpr std::string_view kWords[] = {"DeviceGroup", "ExternalMemory", "OpaqueCapture", "Swapchain", "VkDebugUtils"};
  return structName.starts_with("Vk") && std::ranges::any_of(kWords, [&](std::string_view word) {
           return structName.find(word) != std::string_view::npos;
         });
}

// The edits that look at a whole struct.
struct Fixes {
  static void buffer(const Lowering& /*self*/, void* value) {
    auto& info = *static_cast<VkBufferCreateInfo*>(value);
    foldSharing(info);
    info.flags &= ~VkBufferCreateFlags{VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
  }

  static void image(const Lowering& /*self*/, void* value) {
    auto& info = *static_cast<VkImageCreateInfo*>(value);
    foldSharing(info);
    info.flags &= ~VkImageCreateFlags{VK_IMAGE_CREATE_DISJOINT_BIT | VK_IMAGE_CREATE_SPLIT_INSTANCE_BIND_REGIONS_BIT};
  }

  template <class Barrier>
  static void barrier(const Lowering& self, void* value) {
    foldTransfer(*static_cast<Barrier*>(value), self.family_);
  }

  template <class Info>
  static void pipeline(const Lowering& /*self*/, void* value) {
    static_cast<Info*>(value)->flags &= ~static_cast<decltype(Info::flags)>(kCacheFlags);
  }

  static void setLayout(const Lowering& self, void* value) {
    if (!self.plan_.emulatesPushDescriptors) return;
    static_cast<VkDescriptorSetLayoutCreateInfo*>(value)->flags &=
        ~VkDescriptorSetLayoutCreateFlags{VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT};
  }

  static void sampler(const Lowering& self, void* value) {
    auto& info = *static_cast<VkSamplerCreateInfo*>(value);
    if (!self.offered_.hasFeature("samplerAnisotropy")) info.anisotropyEnable = VK_FALSE;
    info.maxAnisotropy = std::min(info.maxAnisotropy, self.offered_.limits().maxSamplerAnisotropy);
    const float bias = self.offered_.limits().maxSamplerLodBias;
    info.mipLodBias = std::clamp(info.mipLodBias, -bias, bias);
  }

  // Dynamic state lets the array be absent, but older drivers and layers read it all the same.
  static void colorBlend(const Lowering& /*self*/, void* value) {
    static constexpr std::array<VkPipelineColorBlendAttachmentState, 64> kUnused{};
    auto& info = *static_cast<VkPipelineColorBlendStateCreateInfo*>(value);
    if (info.pAttachments == nullptr && info.attachmentCount <= kUnused.size()) info.pAttachments = kUnused.data();
  }

  template <class Info>
  static void lineWidth(const Lowering& self, void* value) {
    if (!self.offered_.hasFeature("wideLines")) static_cast<Info*>(value)->lineWidth = 1;
  }

  static Lowering::Fix find(std::string_view name) {
    static const std::map<std::string_view, Lowering::Fix> kFixes = {
        {"VkBufferCreateInfo", buffer},
        {"VkImageCreateInfo", image},
        {"VkBufferMemoryBarrier", barrier<VkBufferMemoryBarrier>},
        {"VkBufferMemoryBarrier2", barrier<VkBufferMemoryBarrier2>},
        {"VkImageMemoryBarrier", barrier<VkImageMemoryBarrier>},
        {"VkImageMemoryBarrier2", barrier<VkImageMemoryBarrier2>},
        {"VkGraphicsPipelineCreateInfo", pipeline<VkGraphicsPipelineCreateInfo>},
        {"VkComputePipelineCreateInfo", pipeline<VkComputePipelineCreateInfo>},
        {"VkPipelineCreateFlags2CreateInfo", pipeline<VkPipelineCreateFlags2CreateInfo>},
        {"VkDescriptorSetLayoutCreateInfo", setLayout},
        {"VkPipelineColorBlendStateCreateInfo", colorBlend},
        {"VkSamplerCreateInfo", sampler},
        {"VkPipelineRasterizationStateCreateInfo", lineWidth<VkPipelineRasterizationStateCreateInfo>},
        {"vkCmdSetLineWidth", lineWidth<args::CmdSetLineWidth>}};
    const auto found = kFixes.find(name);
    return found == kFixes.end() ? nullptr : found->second;
  }
};

Lowering::Lowering(VkDevice device, const Capabilities& offered, const DevicePlan& plan)
    : device_(device), offered_(offered), plan_(plan) {
  for (const FeatureBits& bits : kFeatureBits) {
    if (plan.features.contains(bits.feature)) continue;
    absent_.stages |= bits.stages;
    absent_.access |= bits.access;
    absent_.bufferUsage |= bits.bufferUsage;
  }
}

bool Lowering::isEnabled(std::string_view structName) const {
  return offered_.hasInCore(structName) || std::ranges::any_of(providersOf(structName), [&](std::string_view provider) {
           return plan_.extensions.contains(provider);
         });
}

const Lowering::Traits& Lowering::traitsOf(const proto::Message& message) {
  static const std::map<std::string_view, Edit> kEditsByType = {{"VkFormat", Edit::kFormat},
                                                                {"VkImageLayout", Edit::kLayout},
                                                                {"VkPipelineStageFlags", Edit::kStages},
                                                                {"VkPipelineStageFlags2", Edit::kStages},
                                                                {"VkAccessFlags", Edit::kAccess},
                                                                {"VkAccessFlags2", Edit::kAccess},
                                                                {"VkBufferUsageFlags", Edit::kBufferUsage},
                                                                {"VkBufferUsageFlags2", Edit::kBufferUsage}};
  const auto [found, isNew] = traits_.try_emplace(&message);
  Traits& traits = found->second;
  if (!isNew) return traits;
  traits.fix = Fixes::find(message.name);
  traits.leftOut = describesPlacement(message.name) || !isEnabled(message.name);
  for (const proto::Field& field : message.fields) {
    traits.nested = traits.nested || field.kind == proto::Kind::kStruct || field.kind == proto::Kind::kChain;
    if (field.output) continue;
    const auto byType = kEditsByType.find(field.type);
    if (field.kind == proto::Kind::kHandle) traits.edits.emplace_back(&field, Edit::kHandle);
    if (field.kind == proto::Kind::kChain) traits.edits.emplace_back(&field, Edit::kChain);
    if (byType != kEditsByType.end() && !describesBufferData(message.name))
      traits.edits.emplace_back(&field, byType->second);
  }
  return traits;
}

void Lowering::lower(const proto::Message& message, void* value, uint32_t family) {
  family_ = family;
  if (const Traits& traits = traitsOf(message); !traits.nested) return lowerOne(traits, value);
  proto::forEachStruct(message, value,
                       [&](const proto::Message& inner, void* each) { lowerOne(traitsOf(inner), each); });
}

void Lowering::lowerOne(const Traits& traits, void* value) {
  if (traits.fix != nullptr) traits.fix(*this, value);
  for (const auto& [field, edit] : traits.edits) {
    if (edit == Edit::kChain) {
      auto& self = *static_cast<VkBaseOutStructure*>(value);
      while (self.pNext != nullptr && traitsOf(*proto::findStruct(self.pNext->sType)).leftOut)
        self.pNext = self.pNext->pNext;
      continue;
    }
    const proto::Elements values = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < values.count; ++i) {
      const uint64_t captured = proto::loadBits(values[i], field->elementSize);
      if (captured != 0) proto::storeBits(values[i], field->elementSize, edited(edit, captured));
    }
  }
}

uint64_t Lowering::edited(Edit edit, uint64_t value) const {
  switch (edit) {
    case Edit::kHandle:
      return handleOf(*proto::handleFrom<Object*>(value));
    case Edit::kFormat:
      return formatFor(static_cast<VkFormat>(value));
    case Edit::kLayout:
      return isPresentLayout(value) ? uint64_t{kPresentLayout} : value;
    case Edit::kStages:
      return (value & ~absent_.stages) != 0 ? value & ~absent_.stages : uint64_t{VK_PIPELINE_STAGE_ALL_COMMANDS_BIT};
    case Edit::kAccess:
      return value & ~absent_.access;
    case Edit::kBufferUsage:
      return (value & ~absent_.bufferUsage) != 0 ? value & ~absent_.bufferUsage
                                                 : uint64_t{VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    default:
      return value;
  }
}

uint64_t Lowering::handleOf(const Object& object) const {
  if (object.driver) return proto::handleValue(object.driver.get());
  if (object.type == VK_OBJECT_TYPE_DEVICE) return proto::handleValue(device_);
  if (object.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    return proto::handleValue(static_cast<const CommandBuffer&>(object).recording->commands.get());
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET && object.backing) return proto::handleValue(object.backing.get());
  throw Error(object.describe() + " cannot be used in this call");
}

VkFormat Lowering::formatFor(VkFormat captured) const {
  const auto found = plan_.substitutes.find(captured);
  return found == plan_.substitutes.end() ? captured : found->second;
}

}  // namespace pushtrace::replay::pixels
