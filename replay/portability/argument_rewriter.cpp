#include "replay/portability/argument_rewriter.h"

#include "proto/command_members.h"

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
    {"accelerationStructure", VK_PIPELINE_STAGE_ACCELERATION_STRUCTURE_BUILD_BIT_KHR,
     VK_ACCESS_ACCELERATION_STRUCTURE_READ_BIT_KHR | VK_ACCESS_ACCELERATION_STRUCTURE_WRITE_BIT_KHR,
     VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR |
         VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR},
    {"rayTracingPipeline", VK_PIPELINE_STAGE_RAY_TRACING_SHADER_BIT_KHR, VK_ACCESS_2_SHADER_BINDING_TABLE_READ_BIT_KHR,
     VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR},
    {"rayTracingMaintenance1", VK_PIPELINE_STAGE_2_ACCELERATION_STRUCTURE_COPY_BIT_KHR},
    {"bufferDeviceAddress", 0, 0, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT}};

}  // namespace

ArgumentRewriter::ArgumentRewriter(VkDevice device, const DevicePlan& plan, const Rewrites& rewrites)
    : device_(device), plan_(plan), rewrites_(rewrites), takesNoRewrite_(proto::kTypesWithMembers) {
  for (const FeatureBits& bits : kFeatureBits) {
    if (plan.support.enables(bits.feature)) continue;
    absent_.stages |= bits.stages;
    absent_.access |= bits.access;
    absent_.bufferUsage |= bits.bufferUsage;
  }
}

const ArgumentRewriter::Recipe& ArgumentRewriter::recipeOf(const proto::Message& message) {
  const auto [found, isNew] = recipes_.try_emplace(&message);
  Recipe& recipe = found->second;
  if (!isNew) return recipe;
  recipe.rewrites = rewrites_.find(message);
  recipe.leftOut = !plan_.support.accepts(message.name);
  for (const proto::Field& field : message.fields) {
    const Edit edit = editOf(message.name, field.kind, field.type);
    if (edit != Edit::kNone && !field.output) recipe.edits.emplace_back(&field, edit);
  }
  return recipe;
}

void ArgumentRewriter::rewrite(const proto::Message& message, void* value, uint32_t queueFamily) {
  queueFamily_ = queueFamily;
  proto::forEachStruct(message, value, [&](const proto::Message& inner, void* each) { apply(recipeOf(inner), each); });
}

void ArgumentRewriter::apply(const Recipe& recipe, void* value) {
  for (const auto handler : recipe.rewrites) handler(*this, value);
  for (const auto& [field, edit] : recipe.edits) {
    if (edit == Edit::kChain) {
      shortenChain(*static_cast<VkBaseOutStructure*>(value));
      continue;
    }
    const proto::Elements values = proto::elementsOf(*field, value);
    for (uint64_t i = 0; i < values.count; ++i) editAt(values[i], field->elementSize, edit);
  }
}

void ArgumentRewriter::rewriteWhole(size_t type, const proto::Message& message, void* value) {
  const Recipe& recipe = recipeOf(message);
  takesNoRewrite_[type] = recipe.rewrites.empty() ? 1 : 0;
  for (const auto handler : recipe.rewrites) handler(*this, value);
}

void ArgumentRewriter::shortenChain(VkBaseOutStructure& owner) {
  while (owner.pNext != nullptr && recipeOf(*proto::findStruct(owner.pNext->sType)).leftOut)
    owner.pNext = owner.pNext->pNext;
}

void ArgumentRewriter::rewriteChain(VkBaseOutStructure& owner) {
  shortenChain(owner);
  if (owner.pNext != nullptr) rewrite(*proto::findStruct(owner.pNext->sType), owner.pNext, queueFamily_);
}

uint64_t ArgumentRewriter::handleOf(const Object& object) const {
  if (object.type == VK_OBJECT_TYPE_DEVICE) return proto::handleValue(device_);
  if (object.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    return proto::handleValue(static_cast<const CommandBuffer&>(object).recording->commands.get());
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET && object.backing) return proto::handleValue(object.backing.get());
  throw Error(object.describe() + " cannot be used in this call");
}

}  // namespace pushtrace::replay::pixels
