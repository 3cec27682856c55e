#include "replay/portability/argument_rewriter.h"

#include "proto/replay_lists.h"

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

bool isPresentLayout(uint64_t layout) {
  return layout == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR || layout == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
}

}  // namespace

ArgumentRewriter::ArgumentRewriter(VkDevice device, const DevicePlan& plan, const Rewrites& rewrites)
    : device_(device), plan_(plan), rewrites_(rewrites) {
  for (const FeatureBits& bits : kFeatureBits) {
    if (plan.support.enables(bits.feature)) continue;
    absent_.stages |= bits.stages;
    absent_.access |= bits.access;
    absent_.bufferUsage |= bits.bufferUsage;
  }
}

const ArgumentRewriter::Recipe& ArgumentRewriter::recipeOf(const proto::Message& message) {
  static const std::map<std::string_view, Edit> kEditsByType = {{"VkFormat", Edit::kFormat},
                                                                {"VkImageLayout", Edit::kLayout},
                                                                {"VkPipelineStageFlags", Edit::kStages},
                                                                {"VkPipelineStageFlags2", Edit::kStages},
                                                                {"VkAccessFlags", Edit::kAccess},
                                                                {"VkAccessFlags2", Edit::kAccess},
                                                                {"VkBufferUsageFlags", Edit::kBufferUsage},
                                                                {"VkBufferUsageFlags2", Edit::kBufferUsage}};
  const auto [found, isNew] = recipes_.try_emplace(&message);
  Recipe& recipe = found->second;
  if (!isNew) return recipe;
  recipe.rewrites = rewrites_.find(message);
  recipe.leftOut = !plan_.support.accepts(message.name);
  for (const proto::Field& field : message.fields) {
    recipe.nested = recipe.nested || field.kind == proto::Kind::kStruct || field.kind == proto::Kind::kChain;
    if (field.output) continue;
    const auto byType = kEditsByType.find(field.type);
    if (field.kind == proto::Kind::kHandle) recipe.edits.emplace_back(&field, Edit::kHandle);
    if (field.kind == proto::Kind::kChain) recipe.edits.emplace_back(&field, Edit::kChain);
    if (byType != kEditsByType.end() && !isListed(proto::lists::kBufferFormatStructs, message.name))
      recipe.edits.emplace_back(&field, byType->second);
  }
  return recipe;
}

void ArgumentRewriter::rewrite(const proto::Message& message, void* value, uint32_t queueFamily) {
  queueFamily_ = queueFamily;
  if (const Recipe& recipe = recipeOf(message); !recipe.nested) return apply(recipe, value);
  proto::forEachStruct(message, value, [&](const proto::Message& inner, void* each) { apply(recipeOf(inner), each); });
}

void ArgumentRewriter::apply(const Recipe& recipe, void* value) {
  for (const auto rewriteWhole : recipe.rewrites) rewriteWhole(*this, value);
  for (const auto& [field, edit] : recipe.edits) {
    if (edit == Edit::kChain) {
      auto& self = *static_cast<VkBaseOutStructure*>(value);
      while (self.pNext != nullptr && recipeOf(*proto::findStruct(self.pNext->sType)).leftOut)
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

uint64_t ArgumentRewriter::edited(Edit edit, uint64_t value) const {
  switch (edit) {
    case Edit::kHandle:
      return handleOf(*proto::handleFrom<Object*>(value));
    case Edit::kFormat:
      return plan_.formats.formatFor(static_cast<VkFormat>(value));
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

uint64_t ArgumentRewriter::handleOf(const Object& object) const {
  if (object.driver) return proto::handleValue(object.driver.get());
  if (object.type == VK_OBJECT_TYPE_DEVICE) return proto::handleValue(device_);
  if (object.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    return proto::handleValue(static_cast<const CommandBuffer&>(object).recording->commands.get());
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET && object.backing) return proto::handleValue(object.backing.get());
  throw Error(object.describe() + " cannot be used in this call");
}

}  // namespace pushtrace::replay::pixels
