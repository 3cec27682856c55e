#include "replay/portability/replay_device.h"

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
      scheduler(handle(), plan.support.physical().mainQueueFamily(), execution) {}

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

void ReplayDevice::onDestroyed(Object& object) {
  if (object.type != VK_OBJECT_TYPE_BUFFER && object.type != VK_OBJECT_TYPE_IMAGE) return;
  auto& resource = static_cast<Resource&>(object);
  if (const auto range = std::exchange(resource.mappedRange, nullptr)) {
    deferredFrees.add(resource,
                      range.use_count() == 1 ? range->suballocation->size : 0);  // aliases count with the last
  }
  addresses.remove(object.serial);
}

void ReplayDevice::refreshAddresses() {
  if (!std::exchange(addressesChanged, false)) return;
  std::erase_if(shadows, [](const auto& shadow) { return shadow.expired(); });
  for (const auto& shadow : shadows) shadow.lock()->refreshAddresses();
}

const void* ReplayDevice::withAddresses(proto::Decoder& memory, const void* bytes, size_t size, uint64_t offset) const {
  if (addresses.empty() || size == 0) return bytes;
  const std::span<uint8_t> copy = memory.allocate<uint8_t>(size);
  std::memcpy(copy.data(), bytes, size);
  if (addresses.translateAll(copy, offset) != 0) reportGuessedAddresses();
  return copy.data();
}

void ReplayDevice::reportGuessedAddresses() const {
  execution.log.adapt("address", "addresses in buffers",
                      "uploaded 8-byte values that lie in a buffer's address range are translated, which is a guess");
}

}  // namespace pushtrace::replay::pixels
