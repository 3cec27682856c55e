#include "replay/portability/replay_device.h"

#include "replay/portability/address_keeper.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

proto::CallId destroyerOf(VkObjectType type) {
  static const auto kDestroyers = [] {
    std::map<VkObjectType, proto::CallId> destroyers;
    for (const proto::CallInfo& call : proto::allCalls()) {
      const auto fields = call.arguments->fields;
      if (call.is(proto::Trait::kDestroysOneObject) && fields.size() == 2) destroyers[fields[1].objectType] = call.id;
    }
    return destroyers;
  }();
  return kDestroyers.at(type);
}

}  // namespace

ReplayDevice::ReplayDevice(Execution& execution, const DevicePlan& plan, const ArgumentRewriter::Rewrites& rewrites)
    : device_(plan.support.createDevice()),
      execution(execution),
      plan(plan),
      pushLimit(plan.support.limits().maxPushConstantsSize),
      rewriter(handle(), plan, rewrites),
      allocator(handle(), plan.support.physical(), plan.support.enables("bufferDeviceAddress"), deferredFrees),
      binder(handle(), allocator, plan.trace.aliases, rewriter.absentBufferUsage(), execution.log),
      scheduler(handle(), plan.support.queues.map(), execution) {
  addresses.guess = {execution, plan.support.addressHolders};
  if (plan.support.keptAddresses.way() != KeptAddresses::Way::kNone) keeper = std::make_shared<AddressKeeper>(*this);
  if (!plan.descriptors.used()) return;
  descriptors = std::make_shared<DescriptorMemory>(*this);
  scheduler.beforeEachBatch = [this](const Batch& batch) { descriptors->beforeBatch(batch); };
}

PFN_vkVoidFunction ReplayDevice::load(proto::CallId id) {
  const proto::CallInfo& call = *proto::findCall(id);
  // The trace has a record of its own for this one call.
  if (id == proto::CallId::kCopyMemoryToImage) return loadAny(id, {"vkCopyMemoryToImageEXT", "vkCopyMemoryToImage"});
  std::vector<std::string_view> names = proto::aliasesOf(call);
  // A layer may answer for a core name that the driver under it does not know.
  names.insert(plan.support.offered().hasInCore(call.name) ? names.begin() : names.end(), call.name);
  return loadAny(id, names);
}

PFN_vkVoidFunction ReplayDevice::loadAny(proto::CallId id, const std::vector<std::string_view>& names) {
  PFN_vkVoidFunction& function = functions_[static_cast<size_t>(id)];
  for (const std::string_view name : names) {
    function = vkGetDeviceProcAddr(handle(), std::string(name).c_str());
    if (function != nullptr) return function;
  }
  throw Error("the device has no " + std::string(names.back()));
}

void ReplayDevice::adopt(Object& object, uint64_t handle) {
  const auto destroy = reinterpret_cast<Unique<AnyHandle>::Destroy>(function(destroyerOf(object.type)));
  object.driver = {device_.get(), destroy, proto::handleFrom<AnyHandle>(handle)};
}

void ReplayDevice::onBound(Buffer& buffer) const {
  if (plan.trace.usesAddresses && buffer.memory && buffer.memory->shadow) buffer.memory->shadow->addBuffer(buffer);
  if (keeper) keeper->bind(buffer);
}

void ReplayDevice::onDestroyed(Object& object) {
  if (object.type == VK_OBJECT_TYPE_DEVICE) return scheduler.finish();
  scheduler.keepWhileRunning(object);
  if (keeper && object.type == VK_OBJECT_TYPE_DEVICE_MEMORY) keeper->free(static_cast<DeviceMemory&>(object));
  if (descriptors) descriptors->onDestroyed(object);
  if (object.type == VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR) addresses.remove(object.serial);
  if (object.type != VK_OBJECT_TYPE_BUFFER && object.type != VK_OBJECT_TYPE_IMAGE) return;
  auto& resource = static_cast<Resource&>(object);
  if (const auto range = std::exchange(resource.mappedRange, nullptr)) {
    deferredFrees.add(resource,
                      range.use_count() == 1 ? range->suballocation->size : 0);  // aliases count with the last
  }
  if (resource.memory && resource.memory->shadow) resource.memory->shadow->removeBuffer(resource);
  addresses.remove(object.serial);
}

void ReplayDevice::refreshAddresses() {
  if (!std::exchange(addressesChanged, false)) return;
  std::erase_if(shadows, [](const auto& shadow) { return shadow.expired(); });
  for (const auto& shadow : shadows) shadow.lock()->refreshAddresses();
}

const void* ReplayDevice::withAddresses(proto::Decoder& memory, const void* bytes, size_t size, uint64_t offset,
                                        const Object& target) const {
  if (addresses.empty() || size == 0) return bytes;
  const std::span<uint8_t> copy = memory.allocate<uint8_t>(size);
  std::memcpy(copy.data(), bytes, size);
  const AddressHolders& holders = addresses.guess.holders();
  if (target.type == VK_OBJECT_TYPE_BUFFER) {
    addresses.translateAll(copy, holders.mayReceive(static_cast<const Buffer&>(target)), {"", &target, offset});
  } else if (target.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) {
    const bool plausible = (holders.buffers & VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT) != 0;
    addresses.translateAll(copy, plausible, {"the inline blocks of", &target, offset});
  } else {
    addresses.translateAll(copy, holders.constants, {"the constants of", &target, offset});
  }
  return copy.data();
}

void ReplayDevice::noteUpload(Recording& recording, const Buffer& source, Interval bytes, bool plausible) const {
  if (!addresses.guess.looksAtPlaces() || !source.memory || !source.memory->shadow) return;
  const Interval inMemory{source.offset + bytes.begin, source.offset + bytes.end};
  recording.beforeEachRun.emplace_back(
      [shadow = source.memory->shadow, inMemory, plausible] { shadow->noteUpload(inMemory, plausible); });
}

}  // namespace pushtrace::replay::pixels
