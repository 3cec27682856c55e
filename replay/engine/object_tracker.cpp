#include "replay/engine/object_tracker.h"

#include <fmt/core.h>

#include "proto/codec/ordered_reader.h"
#include "proto/command_members.h"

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

// The track functions of these look at their few pointers and handles, and say better what is wrong.
bool checksItself(CallId id) {
  return id == CallId::kCmdPushConstants || id == CallId::kCmdBindPipeline || id == CallId::kCmdBindDescriptorSets;
}

}  // namespace

// What the OrderedReader of one command needs.
class ObjectTracker::ReaderContext {
 public:
  explicit ReaderContext(ObjectTracker& tracker) : tracker_(tracker), stamp_(tracker.decoded_.recording->stamp) {}

  uint64_t resolve(const Field& field, VkObjectType type, uint64_t captured) {
    const Cached& cached = tracker_.cacheFor(captured);
    if (cached.captured == captured && cached.stamp == stamp_ && cached.type == type) [[likely]] {
      return proto::handleValue(cached.object);
    }
    return tracker_.resolve(field, captured);
  }

  void* allocate(size_t size) {
    const size_t words = (size + sizeof(uint64_t) - 1) / sizeof(uint64_t);
    if (words > tracker_.commandMemory_.size() - used_) return spill(tracker_.decoder_, size);
    return &tracker_.commandMemory_[std::exchange(used_, used_ + words)];
  }

 private:
  [[gnu::noinline]] static void* spill(proto::Decoder& decoder, size_t size) { return decoder.allocateBytes(size); }

  ObjectTracker& tracker_;
  uint64_t stamp_;
  size_t used_ = 0;
};

template <class Args>
[[gnu::flatten]] void ObjectTracker::takeCommand(ObjectTracker& tracker, CallId id, ByteSpan arguments) {
  DecodedCall& decoded = tracker.decoded_;
  constexpr bool kListed = !std::is_void_v<Args>;
  if constexpr (kListed) id = Args::kId;
  if (id == CallId::kBeginCommandBuffer) tracker.startRecording();
  require(decoded.recording != nullptr && !decoded.recording->ended, "the command buffer is not being recorded");
  if constexpr (kListed) {
    decoded.info = tracker.infos_[static_cast<size_t>(id)];
    decoded.written.clear();
    tracker.decoder_.reset();
    ReaderContext context(tracker);
    proto::OrderedReader<ReaderContext, Args::kFlat> reader(context);
    auto* value = new (context.allocate(sizeof(Args))) Args{};
    decoded.arguments = value;
    if (!reader.read(*decoded.info->arguments, arguments, *value)) [[unlikely]] {
      tracker.decodeCommand({id, arguments});
    } else if (!reader.surelyComplete() && !checksItself(id)) {
      tracker.requireComplete();
    }
    if (Args::kDraw) ++decoded.recording->draws;
  } else {
    tracker.decodeCommand({id, arguments});
    if (decoded.info->draw) ++decoded.recording->draws;
  }
  if (const CallTable::Handler track = tracker.track_.find(id)) track(decoded);
}

ObjectTracker::ObjectTracker(const CallTable& track)
    : track_(track), infos_(proto::kCallIdEnd), cache_(size_t{1} << kCacheBits) {
  static constexpr auto kTakers = proto::tableOf<proto::kCallIdEnd, Taker>(
      proto::CommandsWithMembers{}, &takeCommand<void>,
      []<class Args>(std::type_identity<Args>) -> Taker { return &takeCommand<Args>; });
  takers_ = kTakers.data();
  for (const proto::CallInfo& call : proto::allCalls()) infos_[static_cast<size_t>(call.id)] = &call;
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
  std::ranges::fill(cache_, Cached{});
  devices_.clear();
}

DecodedCall& ObjectTracker::beginCommands(const proto::Record& record) {
  // A long recording comes in many parts, with nothing between them that could end an object.
  if (decoded_.commandBuffer != nullptr && decoded_.commandBuffer->captured == record.commandBuffer) {
    decoded_.record = record.index;
    return decoded_;
  }
  decoded_ = {.record = record.index, .decoder = &decoder_};
  Object* buffer = findDispatchable(VK_OBJECT_TYPE_COMMAND_BUFFER, record.commandBuffer);
  if (buffer == nullptr) throw Error(fmt::format("VkCommandBuffer {:#x} does not exist", record.commandBuffer));
  decoded_.commandBuffer = static_cast<CommandBuffer*>(buffer);
  decoded_.device = buffer->device;
  decoded_.recording = decoded_.commandBuffer->recording.get();
  return decoded_;
}

[[gnu::noinline]] void ObjectTracker::decodeCommand(const proto::Call& call) {
  decode(call);
  require(decoded_.info->level == proto::Level::kCommand, "this call cannot be part of a recording");
  if (!checksItself(call.id)) requireComplete();
}

[[gnu::noinline]] void ObjectTracker::startRecording() {
  CommandBuffer& buffer = *decoded_.commandBuffer;
  const size_t usedBefore = buffer.recording ? buffer.recording->used.size() : 0;
  buffer.recording = std::make_shared<Recording>();
  buffer.recording->used.reserve(usedBefore);
  decoded_.recording = buffer.recording.get();
  decoded_.recording->stamp = ++stamps_;
  decoded_.recording->secondary = buffer.secondary;
  decoded_.recording->queueFamily = buffer.queueFamily;
}

[[gnu::noinline]] void ObjectTracker::requireComplete() {
  proto::Scope scope{.context = this, .secondary = decoded_.recording != nullptr && decoded_.recording->secondary};
  proto::requireComplete(*decoded_.info->arguments, decoded_.arguments, scope);
}

proto::SubpassUse ObjectTracker::subpass(VkRenderPass renderPass, uint32_t index) {
  const RenderPass& pass = *objectOf<RenderPass>(renderPass);
  requireRange(pass, "subpasses", index, 1, pass.subpasses.size());
  return pass.subpasses[index];
}

ObjectTracker::Cached& ObjectTracker::cacheFor(uint64_t captured) {
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  return cache_[(captured * kGoldenRatio) >> (64 - kCacheBits)];
}

bool ObjectTracker::holds(const Cached& cached, VkObjectType type, uint64_t captured) const {
  return cached.captured == captured && cached.object->type == type && cached.object->device == decoded_.device;
}

// A device takes its objects with it.
void ObjectTracker::forget(const Object& object) {
  if (object.type == VK_OBJECT_TYPE_DEVICE) std::ranges::fill(cache_, Cached{});
  cacheFor(object.captured) = {};
}

[[gnu::noinline]] uint64_t ObjectTracker::resolve(const Field& field, uint64_t captured) {
  if (decoded_.recording == nullptr) {
    Object* object = lookUp(field, captured);
    if (object != nullptr && object != &instanceObject_ && !isDispatchable(object->type))
      decoded_.used.push_back(object);
    return proto::handleValue(object);
  }
  Cached& cached = cacheFor(captured);
  if (!holds(cached, field.objectType, captured)) {
    Object* object = lookUp(field, captured);
    if (object == nullptr) return 0;
    cached = {captured, object, 0, field.objectType};
  }
  if (cached.object->stamp != decoded_.recording->stamp) retain(*cached.object);
  cached.stamp = decoded_.recording->stamp;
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

[[gnu::noinline]] void ObjectTracker::retain(Object& object) {
  if (object.type == VK_OBJECT_TYPE_BUFFER || object.type == VK_OBJECT_TYPE_IMAGE) {
    requireBound(static_cast<Resource&>(object));
  }
  if (&object == &instanceObject_ || isDispatchable(object.type)) return;
  object.stamp = decoded_.recording->stamp;
  // The pre-flight keeps nothing of a command that could outlive an object.
  if (decoded_.device->plan == nullptr) decoded_.recording->used.push_back(object.shared_from_this());
}

bool ObjectTracker::failedAtCapture() const {
  const auto fields = decoded_.info->arguments->fields;
  const auto result = std::ranges::find_if(
      fields, [](const Field& field) { return field.output && std::string_view(field.type) == "VkResult"; });
  // A present ends a frame whatever it returns, and a failed batch of pipelines may have made some of them.
  const CallId id = decoded_.info->id;
  if (result == fields.end() || id == CallId::kQueuePresentKHR || id == CallId::kCreateGraphicsPipelines ||
      id == CallId::kCreateComputePipelines || id == CallId::kCreateRayTracingPipelinesKHR) {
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
  forget(*object);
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
  forget(object);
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
