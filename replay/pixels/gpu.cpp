#include "replay/pixels/gpu.h"

#include <algorithm>

#include "common/error.h"
#include "replay/device/result.h"
#include "replay/portability/queue_families.h"

namespace pushtrace::replay::pixels {
namespace {

// Nothing of the captured VkDeviceCreateInfo is passed on: the plan holds only names that the device offers.
UniqueDevice createDevice(const Capabilities& offered, const DevicePlan& plan) {
  constexpr const char* kPortabilitySubset = "VK_KHR_portability_subset";  // must be enabled where it is offered
  std::vector<const char*> extensions;
  extensions.reserve(plan.extensions.size() + 1);
  for (const std::string& name : plan.extensions) extensions.push_back(name.c_str());
  if (offered.device().hasExtension(kPortabilitySubset)) extensions.push_back(kPortabilitySubset);

  const float priority = 1;
  const VkDeviceQueueCreateInfo queue{
      VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, chooseFamily(offered.device()), 1, &priority};
  VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                          .queueCreateInfoCount = 1,
                          .pQueueCreateInfos = &queue,
                          .enabledExtensionCount = static_cast<uint32_t>(extensions.size()),
                          .ppEnabledExtensionNames = extensions.data()};
  proto::Decoder memory;
  offered.enable(plan.features, info, memory);
  VkDevice device = VK_NULL_HANDLE;
  check(vkCreateDevice(offered.device().handle, &info, nullptr, &device), "vkCreateDevice");
  return UniqueDevice(device);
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
    : device_(createDevice(session.offered, plan)),
      session(session),
      plan(plan),
      lowering(handle(), session.offered, plan),
      allocator(handle(), session.offered.device().apiVersion, session.offered.device().memory,
                plan.features.contains("bufferDeviceAddress"), [this] { return leftovers.reclaimOldest(); }),
      placer(handle(), allocator, session.plan, lowering.absentBufferUsage(), session.log),
      scheduler(handle(), chooseFamily(session.offered.device()), session) {}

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
