#include "replay/pixels/model/model.h"

#include <fmt/core.h>

#include <algorithm>
#include <string_view>

#include "replay/pixels/model/bounds.h"
#include "replay/pixels/model/descriptors.h"

namespace pushtrace::replay::pixels {
namespace {

using proto::CallId;
using proto::Field;

bool isDispatchable(VkObjectType type) {
  return type == VK_OBJECT_TYPE_DEVICE || type == VK_OBJECT_TYPE_QUEUE || type == VK_OBJECT_TYPE_COMMAND_BUFFER;
}

bool isOutsider(VkObjectType type) {
  return type == VK_OBJECT_TYPE_INSTANCE || type == VK_OBJECT_TYPE_PHYSICAL_DEVICE ||
         type == VK_OBJECT_TYPE_SURFACE_KHR;
}

// Handles that only speed a call up.
bool isHint(const Field& field) {
  const std::string_view name = field.name;
  return field.objectType == VK_OBJECT_TYPE_PIPELINE_CACHE || name == "basePipelineHandle" || name == "oldSwapchain";
}

// Vulkan ignores a descriptor's sampler if the layout has its own, and a secondary may outlive its framebuffer hint.
bool mayBeGarbage(const Field& field) {
  return field.optional &&
         (field.objectType == VK_OBJECT_TYPE_SAMPLER || field.objectType == VK_OBJECT_TYPE_FRAMEBUFFER);
}

bool isPool(VkObjectType type) {
  return type == VK_OBJECT_TYPE_COMMAND_POOL || type == VK_OBJECT_TYPE_DESCRIPTOR_POOL ||
         type == VK_OBJECT_TYPE_SWAPCHAIN_KHR;
}

// These are too frequent for the general walk, so their rules look at their few pointers and handles.
bool checksItself(CallId id) {
  return id == CallId::kCmdPushConstants || id == CallId::kCmdBindPipeline || id == CallId::kCmdBindDescriptorSets;
}

bool holdsMoreThanNumbers(const proto::Message& message) {
  return std::ranges::any_of(message.fields, [](const Field& field) {
    return field.kind != proto::Kind::kScalar || field.shape != proto::Shape::kValue;
  });
}

}  // namespace

Model::Model() : traits_(proto::kCallIdEnd) {
  for (const proto::CallInfo& call : proto::allCalls()) {
    const std::string_view name = call.name;
    const bool walked = holdsMoreThanNumbers(*call.arguments) && !checksItself(call.id);
    traits_[static_cast<size_t>(call.id)] = {&call, walked,
                                             name.starts_with("vkDestroy") || name.starts_with("vkFree")};
  }
  addResourceRules(rules_);
  addDescriptorRules(rules_);
  addRenderingRules(rules_);
  addTransferRules(rules_);
  addCommandRules(rules_);
  step_.decoder = &decoder_;
}

const Model::CallTraits& Model::decode(const proto::Call& call) {
  const CallTraits& traits = traits_[static_cast<size_t>(call.id)];
  step_.info = traits.info;
  step_.written.clear();
  decoder_.reset();
  step_.arguments = decoder_.decode(call);
  return traits;
}

Step* Model::beginCall(const proto::Record& record) {
  step_ = {.record = record.index, .decoder = &decoder_};
  if (record.unfinished) return nullptr;
  const CallTraits& traits = decode(record.call);
  require(step_.info->level != proto::Level::kCommand, "a command stands outside any recording");
  if (failedAtCapture()) return nullptr;
  if (traits.destroys) {
    collectDestroyed();
    return &step_;
  }
  requireComplete();
  createOutputs();
  rules_.run(step_);
  return &step_;
}

void Model::endCall() {
  // Whatever is destroyed goes before its device does.
  const std::shared_ptr<Device> device = share(step_.device);
  for (const auto& object : step_.destroyed) release(*object);
  step_ = {.decoder = &decoder_};
}

void Model::destroyDevices() {
  step_ = {.record = step_.record};
  devices_.clear();
}

Step& Model::beginCommands(const proto::Record& record) {
  // A long recording comes in many parts, with nothing between them that could end an object.
  if (step_.commandBuffer != nullptr && step_.commandBuffer->captured == record.commandBuffer) {
    step_.record = record.index;
    return step_;
  }
  step_ = {.record = record.index, .decoder = &decoder_};
  cache_.fill({});
  Object* buffer = findDispatchable(VK_OBJECT_TYPE_COMMAND_BUFFER, record.commandBuffer);
  if (buffer == nullptr) throw Error(fmt::format("VkCommandBuffer {:#x} does not exist", record.commandBuffer));
  step_.commandBuffer = static_cast<CommandBuffer*>(buffer);
  step_.device = buffer->device;
  step_.recording = step_.commandBuffer->recording.get();
  return step_;
}

void Model::command(const proto::Call& call) {
  if (call.id == CallId::kBeginCommandBuffer) startRecording();
  require(step_.recording != nullptr && !step_.recording->ended, "the command buffer is not being recorded");
  const CallTraits& traits = decode(call);
  require(step_.info->level == proto::Level::kCommand, "this call cannot be part of a recording");
  if (traits.followsPointers) requireComplete();
  if (step_.info->draw) ++step_.recording->draws;
  rules_.run(step_);
}

void Model::startRecording() {
  CommandBuffer& buffer = *step_.commandBuffer;
  buffer.recording = std::make_shared<Recording>();
  step_.recording = buffer.recording.get();
  step_.recording->stamp = ++stamps_;
  step_.recording->secondary = buffer.secondary;
  step_.recording->family = buffer.family;
}

void Model::requireComplete() {
  proto::Scope scope{.context = this, .secondary = step_.recording != nullptr && step_.recording->secondary};
  proto::requireComplete(*step_.info->arguments, step_.arguments, scope);
}

proto::SubpassUse Model::subpass(VkRenderPass renderPass, uint32_t index) {
  const RenderPass& pass = *objectOf<RenderPass>(renderPass);
  requireRange(pass, "subpasses", index, 1, pass.subpasses.size());
  return pass.subpasses[index];
}

uint64_t Model::resolve(const Field& field, uint64_t captured) {
  if (step_.recording == nullptr) {
    Object* object = lookUp(field, captured);
    if (object != nullptr && object != &outsider_ && !isDispatchable(object->type)) step_.used.push_back(object);
    return proto::handleValue(object);
  }
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  Cached& cached = cache_[(captured * kGoldenRatio) >> 56U];
  if (cached.captured != captured || cached.object->type != field.objectType) {
    Object* object = lookUp(field, captured);
    if (object == nullptr) return 0;
    cached = {captured, object};
  }
  if (cached.object->stamp != step_.recording->stamp) retain(*cached.object);
  return proto::handleValue(cached.object);
}

Object* Model::findDispatchable(VkObjectType type, uint64_t captured) {
  if (type == VK_OBJECT_TYPE_DEVICE) {
    const auto found = devices_.find(captured);
    return found == devices_.end() ? nullptr : found->second.get();
  }
  const auto found = owners_.find(captured);
  const std::shared_ptr<Device> owner = found == owners_.end() ? nullptr : found->second.lock();
  return owner ? owner->objects.find(type, captured) : nullptr;
}

Object* Model::lookUp(const Field& field, uint64_t captured) {
  if (isOutsider(field.objectType)) return &outsider_;
  if (isHint(field)) return nullptr;
  Object* object = nullptr;
  if (step_.device == nullptr) {
    if (isDispatchable(field.objectType)) object = findDispatchable(field.objectType, captured);
    if (object != nullptr) step_.device = object->device;
  } else if (field.objectType == VK_OBJECT_TYPE_DEVICE) {
    if (captured == step_.device->captured) object = step_.device;
  } else {
    object = step_.device->objects.find(field.objectType, captured);
  }
  if (object != nullptr || mayBeGarbage(field) || traits_[static_cast<size_t>(step_.info->id)].destroys) return object;
  throw Error(fmt::format("{} {:#x} ({}) does not exist", field.type, captured, field.name));
}

void Model::retain(Object& object) {
  if (object.type == VK_OBJECT_TYPE_BUFFER || object.type == VK_OBJECT_TYPE_IMAGE) {
    requireBound(static_cast<Resource&>(object));
  }
  if (&object == &outsider_ || isDispatchable(object.type)) return;
  object.stamp = step_.recording->stamp;
  step_.recording->used.push_back(object.shared_from_this());
}

bool Model::failedAtCapture() const {
  const auto fields = step_.info->arguments->fields;
  const auto result = std::ranges::find_if(
      fields, [](const Field& field) { return field.output && std::string_view(field.type) == "VkResult"; });
  // A present ends a frame whatever it returns, and a failed batch of pipelines may have made some of them.
  const CallId id = step_.info->id;
  if (result == fields.end() || id == CallId::kQueuePresentKHR || id == CallId::kCreateGraphicsPipelines ||
      id == CallId::kCreateComputePipelines) {
    return false;
  }
  const auto code = proto::load<int32_t>(proto::elementsOf(*result, step_.arguments).first);
  return code < 0 || code == VK_TIMEOUT || code == VK_NOT_READY;
}

void Model::createOutputs() {
  for (const Field& field : step_.info->arguments->fields) {
    if (!field.output || field.kind != proto::Kind::kHandle || isOutsider(field.objectType)) continue;
    const proto::Elements handles = proto::elementsOf(field, step_.arguments);
    if (handles.count == 0 && step_.info->id != CallId::kGetSwapchainImagesKHR) {
      throw Error(fmt::format("{} is missing", field.name));
    }
    for (uint64_t i = 0; i < handles.count; ++i) {
      const auto captured = proto::load<uint64_t>(handles[i]);
      const bool mayFail = field.objectType == VK_OBJECT_TYPE_PIPELINE || field.objectType == VK_OBJECT_TYPE_SHADER_EXT;
      require(captured != 0 || mayFail, "the call succeeded and yet made a null handle");
      step_.created.push_back(captured == 0 ? nullptr : create(field, captured));
    }
  }
}

Object* Model::create(const Field& field, uint64_t captured) {
  const VkObjectType type = field.objectType;
  if (type != VK_OBJECT_TYPE_DEVICE) {
    Object* known = step_.device->objects.find(type, captured);
    const bool askedAgain = type == VK_OBJECT_TYPE_QUEUE || step_.info->id == CallId::kGetSwapchainImagesKHR;
    if (known != nullptr && askedAgain) return known;
    // This call may use or have made the object that the new one displaces, so that must outlast the call.
    if (known != nullptr) step_.displaced.push_back(known->shared_from_this());
  }
  const std::shared_ptr<Object> object = makeObject(type);
  object->typeName = field.type;
  object->captured = captured;
  object->serial = ++serials_;
  if (type == VK_OBJECT_TYPE_DEVICE) {
    step_.device = static_cast<Device*>(object.get());
    devices_[captured] = share(step_.device);
  } else {
    adoptParents(*object);
    step_.device->objects.add(object);
    if (isDispatchable(type)) owners_[captured] = share(step_.device);
  }
  object->device = step_.device;
  return object.get();
}

void Model::adoptParents(Object& object) const {
  // Sets name their one layout themselves, and a pool's children do not keep it.
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) return;
  require(step_.used.size() * (step_.created.size() + 1) <= kMaxReferences, "the call names too many objects");
  for (Object* parent : step_.used) {
    if (isPool(parent->type)) continue;
    object.depth = std::max(object.depth, parent->depth + 1);
    object.parents.push_back(parent->shared_from_this());
  }
  require(object.depth <= kMaxDepth, "objects are built on one another deeper than the limit of 64");
}

// The last handle parameter of a destroy or free call is its target. One that is unknown was destroyed twice.
void Model::collectDestroyed() {
  const auto fields = step_.info->arguments->fields;
  const auto target = std::find_if(fields.rbegin(), fields.rend(),
                                   [](const Field& field) { return field.kind == proto::Kind::kHandle; });
  const proto::Elements handles = proto::elementsOf(*target, step_.arguments);
  for (uint64_t i = 0; i < handles.count; ++i) {
    auto* object = proto::load<Object*>(handles[i]);
    if (object == nullptr || object == &outsider_) continue;
    if (isPool(object->type)) destroyChildren(step_, static_cast<Pool&>(*object));
    step_.destroyed.push_back(object->shared_from_this());
  }
}

void Model::release(Object& object) {
  if (object.type == VK_OBJECT_TYPE_DEVICE) {
    devices_.erase(object.captured);
    return;
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET || object.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    if (const auto pool = static_cast<PoolChild&>(object).pool.lock()) pool->children.erase(object.serial);
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) returnToPool(static_cast<DescriptorSet&>(object));
  const bool gone = object.device->objects.release(object);
  if (gone && isDispatchable(object.type)) owners_.erase(object.captured);
}

}  // namespace pushtrace::replay::pixels
