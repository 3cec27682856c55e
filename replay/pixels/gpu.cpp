#include "replay/pixels/gpu.h"

#include <algorithm>

#include "common/error.h"
#include "replay/device/device.h"

namespace pushtrace::replay::pixels {
namespace {

// Nothing of the captured VkDeviceCreateInfo is passed on: the plan holds only names that the device offers.
UniqueDevice createPlanned(const Capabilities& offered, const DevicePlan& plan) {
  DeviceRequest request;
  for (const std::string& name : plan.extensions) request.extensions.push_back(name.c_str());
  proto::Decoder memory;
  offered.enable(plan.features, request, memory);
  return createDevice(offered.device(), std::move(request));
}

proto::CallId destroyerOf(VkObjectType type) {
  static const auto kDestroyers = [] {
    std::map<VkObjectType, proto::CallId> destroyers;
    for (const proto::CallInfo& call : proto::allCalls()) {
      const auto fields = call.arguments->fields;
      if (std::string_view(call.name).starts_with("vkDestroy") && fields.size() == 2)
        destroyers[fields[1].objectType] = call.id;
    }
    return destroyers;
  }();
  return kDestroyers.at(type);
}

}  // namespace

Gpu::Gpu(Session& session, const DevicePlan& plan)
    : device_(createPlanned(session.offered, plan)),
      session(session),
      plan(plan),
      lowering(handle(), session.offered, plan),
      allocator(handle(), session.offered.device().apiVersion, session.offered.device().memory,
                plan.features.contains("bufferDeviceAddress"), [this] { return leftovers.reclaimOldest(); }),
      placer(handle(), allocator, session.plan, lowering.absentBufferUsage(), session.log),
      scheduler(handle(), session.offered.device().mainQueueFamily(), session) {}

PFN_vkVoidFunction Gpu::load(proto::CallId id) {
  const proto::CallInfo& call = *proto::findCall(id);
  // The trace has a record of its own for this one call.
  if (id == proto::CallId::kCopyMemoryToImage) return loadAny(id, {"vkCopyMemoryToImageEXT", "vkCopyMemoryToImage"});
  std::vector<std::string_view> names = proto::aliasesOf(call);
  // A layer may answer for a core name that the driver under it does not know.
  names.insert(session.offered.hasInCore(call.name) ? names.begin() : names.end(), call.name);
  return loadAny(id, names);
}

PFN_vkVoidFunction Gpu::loadAny(proto::CallId id, const std::vector<std::string_view>& names) {
  PFN_vkVoidFunction& function = functions_[static_cast<size_t>(id)];
  for (const std::string_view name : names) {
    function = vkGetDeviceProcAddr(handle(), std::string(name).c_str());
    if (function != nullptr) return function;
  }
  throw Error("the device has no " + std::string(names.back()));
}

void Gpu::adopt(Object& object, uint64_t handle) {
  const auto destroy = reinterpret_cast<Unique<AnyHandle>::Destroy>(function(destroyerOf(object.type)));
  object.driver = {device_.get(), destroy, proto::handleFrom<AnyHandle>(handle)};
}

}  // namespace pushtrace::replay::pixels
