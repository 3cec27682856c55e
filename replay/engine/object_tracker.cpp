#include "replay/engine/object_tracker.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

using proto::CallId;
using proto::Field;

bool isDispatchable(VkObjectType type) {
  return type == VK_OBJECT_TYPE_DEVICE || type == VK_OBJECT_TYPE_QUEUE || type == VK_OBJECT_TYPE_COMMAND_BUFFER;
}

bool belongsToInstance(VkObjectType type) {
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

// These are too frequent for the general walk, so their track functions look at their few pointers and handles.
bool checksItself(CallId id) {
  return id == CallId::kCmdPushConstants || id == CallId::kCmdBindPipeline || id == CallId::kCmdBindDescriptorSets;
}

bool holdsMoreThanNumbers(const proto::Message& message) {
  return std::ranges::any_of(message.fields, [](const Field& field) {
    return field.kind != proto::Kind::kScalar || field.shape != proto::Shape::kValue;
  });
}

}  // namespace

ObjectTracker::ObjectTracker(const CallTable& track)
    : track_(track), infos_(proto::kCallIdEnd), followsPointers_(proto::kCallIdEnd) {
  for (const proto::CallInfo& call : proto::allCalls()) {
    infos_[static_cast<size_t>(call.id)] = &call;
    followsPointers_[static_cast<size_t>(call.id)] = holdsMoreThanNumbers(*call.arguments) && !checksItself(call.id);
  }
  decoded_.decoder = &decoder_;
}

void ObjectTracker::decode(const proto::Call& call) {
  decoded_.info = infos_[static_cast<size_t>(call.id)];
  // The trace holds only what such a call does to push constants.
  require(decoded_.info->full,
          "this call cannot be rendered, since full capture does not cover it; use --probe instead");
  decoded_.written.clear();
  decoder_.reset();
  decoded_.arguments = decoder_.decode(call);
}

DecodedCall* ObjectTracker::beginCall(const proto::Record& record) {
  decoded_ = {.record = record.index, .decoder = &decoder_};
  if (record.unfinished) return nullptr;
  decode(record.call);
  require(decoded_.info->level != proto::Level::kCommand, "a command stands outside any recording");
  if (failedAtCapture()) return nullptr;
  if (decoded_.info->is(proto::Trait::kDestroys)) {
    collectDestroyed();
    return &decoded_;
  }
  requireComplete();
  createOutputs();
  track_.run(decoded_);
  return &decoded_;
}

void ObjectTracker::endCall() {
  // Whatever is destroyed goes before its device does.
  const std::shared_ptr<Device> device = share(decoded_.device);
  for (const auto& object : decoded_.destroyed) release(*object);
  decoded_ = {.decoder = &decoder_};
}

void ObjectTracker::destroyDevices() {
  decoded_ = {.record = decoded_.record};
  devices_.clear();
}

DecodedCall& ObjectTracker::beginCommands(const proto::Record& record) {
  // A long recording comes in many parts, with nothing between them that could end an object.
  if (decoded_.commandBuffer != nullptr && decoded_.commandBuffer->captured == record.commandBuffer) {
    decoded_.record = record.index;
    return decoded_;
  }
  decoded_ = {.record = record.index, .decoder = &decoder_};
  cache_.fill({});
  Object* buffer = findDispatchable(VK_OBJECT_TYPE_COMMAND_BUFFER, record.commandBuffer);
  if (buffer == nullptr) throw Error(fmt::format("VkCommandBuffer {:#x} does not exist", record.commandBuffer));
  decoded_.commandBuffer = static_cast<CommandBuffer*>(buffer);
  decoded_.device = buffer->device;
  decoded_.recording = decoded_.commandBuffer->recording.get();
  return decoded_;
}

void ObjectTracker::command(const proto::Call& call) {
  if (call.id == CallId::kBeginCommandBuffer) startRecording();
  require(decoded_.recording != nullptr && !decoded_.recording->ended, "the command buffer is not being recorded");
  decode(call);
  require(decoded_.info->level == proto::Level::kCommand, "this call cannot be part of a recording");
  if (followsPointers_[static_cast<size_t>(call.id)]) requireComplete();
  if (decoded_.info->draw) ++decoded_.recording->draws;
  track_.run(decoded_);
}

void ObjectTracker::startRecording() {
  CommandBuffer& buffer = *decoded_.commandBuffer;
  buffer.recording = std::make_shared<Recording>();
  decoded_.recording = buffer.recording.get();
  decoded_.recording->stamp = ++stamps_;
  decoded_.recording->secondary = buffer.secondary;
  decoded_.recording->queueFamily = buffer.queueFamily;
}

void ObjectTracker::requireComplete() {
  proto::Scope scope{.context = this, .secondary = decoded_.recording != nullptr && decoded_.recording->secondary};
  proto::requireComplete(*decoded_.info->arguments, decoded_.arguments, scope);
}

proto::SubpassUse ObjectTracker::subpass(VkRenderPass renderPass, uint32_t index) {
  const RenderPass& pass = *objectOf<RenderPass>(renderPass);
  requireRange(pass, "subpasses", index, 1, pass.subpasses.size());
  return pass.subpasses[index];
}

uint64_t ObjectTracker::resolve(const Field& field, uint64_t captured) {
  if (decoded_.recording == nullptr) {
    Object* object = lookUp(field, captured);
    if (object != nullptr && object != &instanceObject_ && !isDispatchable(object->type))
      decoded_.used.push_back(object);
    return proto::handleValue(object);
  }
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  Cached& cached = cache_[(captured * kGoldenRatio) >> 56U];
  if (cached.captured != captured || cached.object->type != field.objectType) {
    Object* object = lookUp(field, captured);
    if (object == nullptr) return 0;
    cached = {captured, object};
  }
  if (cached.object->stamp != decoded_.recording->stamp) retain(*cached.object);
  return proto::handleValue(cached.object);
}

Object* ObjectTracker::findDispatchable(VkObjectType type, uint64_t captured) {
  if (type == VK_OBJECT_TYPE_DEVICE) {
    const auto found = devices_.find(captured);
    return found == devices_.end() ? nullptr : found->second.get();
  }
  const auto found = owners_.find(captured);
  const std::shared_ptr<Device> owner = found == owners_.end() ? nullptr : found->second.lock();
  return owner ? owner->objects.find(type, captured) : nullptr;
}

Object* ObjectTracker::lookUp(const Field& field, uint64_t captured) {
  if (belongsToInstance(field.objectType)) return &instanceObject_;
  if (isHint(field)) return nullptr;
  Object* object = nullptr;
  if (decoded_.device == nullptr) {
    if (isDispatchable(field.objectType)) object = findDispatchable(field.objectType, captured);
    if (object != nullptr) decoded_.device = object->device;
  } else if (field.objectType == VK_OBJECT_TYPE_DEVICE) {
    if (captured == decoded_.device->captured) object = decoded_.device;
  } else {
    object = decoded_.device->objects.find(field.objectType, captured);
  }
  if (object != nullptr || mayBeGarbage(field) || decoded_.info->is(proto::Trait::kDestroys)) return object;
  throw Error(fmt::format("{} {:#x} ({}) does not exist", field.type, captured, field.name));
}

void ObjectTracker::retain(Object& object) {
  if (object.type == VK_OBJECT_TYPE_BUFFER || object.type == VK_OBJECT_TYPE_IMAGE) {
    requireBound(static_cast<Resource&>(object));
  }
  if (&object == &instanceObject_ || isDispatchable(object.type)) return;
  object.stamp = decoded_.recording->stamp;
  decoded_.recording->used.push_back(object.shared_from_this());
}

bool ObjectTracker::failedAtCapture() const {
  const auto fields = decoded_.info->arguments->fields;
  const auto result = std::ranges::find_if(
      fields, [](const Field& field) { return field.output && std::string_view(field.type) == "VkResult"; });
  // A present ends a frame whatever it returns, and a failed batch of pipelines may have made some of them.
  const CallId id = decoded_.info->id;
  if (result == fields.end() || id == CallId::kQueuePresentKHR || id == CallId::kCreateGraphicsPipelines ||
      id == CallId::kCreateComputePipelines) {
    return false;
  }
  const auto code = proto::load<int32_t>(proto::elementsOf(*result, decoded_.arguments).first);
  return code < 0 || code == VK_TIMEOUT || code == VK_NOT_READY;
}

void ObjectTracker::createOutputs() {
  for (const Field& field : decoded_.info->arguments->fields) {
    if (!field.output || field.kind != proto::Kind::kHandle || belongsToInstance(field.objectType)) continue;
    const proto::Elements handles = proto::elementsOf(field, decoded_.arguments);
    if (handles.count == 0 && decoded_.info->id != CallId::kGetSwapchainImagesKHR) {
      throw Error(fmt::format("{} is missing", field.name));
    }
    for (uint64_t i = 0; i < handles.count; ++i) {
      const auto captured = proto::load<uint64_t>(handles[i]);
      const bool mayFail = field.objectType == VK_OBJECT_TYPE_PIPELINE || field.objectType == VK_OBJECT_TYPE_SHADER_EXT;
      require(captured != 0 || mayFail, "the call succeeded and yet made a null handle");
      decoded_.created.push_back(captured == 0 ? nullptr : create(field, captured));
    }
  }
}

Object* ObjectTracker::create(const Field& field, uint64_t captured) {
  const VkObjectType type = field.objectType;
  if (type != VK_OBJECT_TYPE_DEVICE) {
    Object* known = decoded_.device->objects.find(type, captured);
    const bool askedAgain = type == VK_OBJECT_TYPE_QUEUE || decoded_.info->id == CallId::kGetSwapchainImagesKHR;
    if (known != nullptr && askedAgain) return known;
    // This call may use or have made the object that the new one displaces, so that must outlast the call.
    if (known != nullptr) decoded_.displaced.push_back(known->shared_from_this());
  }
  const std::shared_ptr<Object> object = makeObject(type);
  object->typeName = field.type;
  object->captured = captured;
  object->serial = ++serials_;
  if (type == VK_OBJECT_TYPE_DEVICE) {
    decoded_.device = static_cast<Device*>(object.get());
    devices_[captured] = share(decoded_.device);
  } else {
    adoptParents(*object);
    decoded_.device->objects.add(object);
    if (isDispatchable(type)) owners_[captured] = share(decoded_.device);
  }
  object->device = decoded_.device;
  return object.get();
}

void ObjectTracker::adoptParents(Object& object) const {
  // Sets name their one layout themselves, and a pool's children do not keep it.
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) return;
  require(decoded_.used.size() * (decoded_.created.size() + 1) <= kMaxReferences, "the call names too many objects");
  for (Object* parent : decoded_.used) {
    if (isPool(parent->type)) continue;
    object.depth = std::max(object.depth, parent->depth + 1);
    object.parents.push_back(parent->shared_from_this());
  }
  require(object.depth <= kMaxDepth, "objects are built on one another deeper than the limit of 64");
}

// The last handle parameter of a destroy or free call is its target. One that is unknown was destroyed twice.
void ObjectTracker::collectDestroyed() {
  const auto fields = decoded_.info->arguments->fields;
  const auto target = std::find_if(fields.rbegin(), fields.rend(),
                                   [](const Field& field) { return field.kind == proto::Kind::kHandle; });
  const proto::Elements handles = proto::elementsOf(*target, decoded_.arguments);
  for (uint64_t i = 0; i < handles.count; ++i) {
    auto* object = proto::load<Object*>(handles[i]);
    if (object == nullptr || object == &instanceObject_) continue;
    if (isPool(object->type)) decoded_.destroyChildren(static_cast<Pool&>(*object));
    decoded_.destroyed.push_back(object->shared_from_this());
  }
}

void ObjectTracker::release(Object& object) {
  if (object.type == VK_OBJECT_TYPE_DEVICE) {
    devices_.erase(object.captured);
    return;
  }
  if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET || object.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    if (const auto pool = static_cast<PoolChild&>(object).pool.lock()) {
      pool->children.erase(object.serial);
      if (object.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) {
        static_cast<DescriptorPool&>(*pool).charge(static_cast<DescriptorSet&>(object), -1);
      }
    }
  }
  const bool gone = object.device->objects.release(object);
  if (gone && isDispatchable(object.type)) owners_.erase(object.captured);
}

}  // namespace pushtrace::replay::pixels
