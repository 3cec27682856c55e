// The device that replays one captured device.
#pragma once

#include <array>
#include <map>
#include <vector>

#include "replay/pixels/scheduler.h"
#include "replay/portability/leftovers.h"
#include "replay/portability/lowering.h"
#include "replay/portability/placement.h"

namespace pushtrace::replay::pixels {

class Gpu {
  // First, so that it outlives all the members below.
  UniqueDevice device_;
  std::array<PFN_vkVoidFunction, proto::kCallIdEnd> functions_{};

 public:
  Gpu(Session& session, const DevicePlan& plan);

  [[nodiscard]] VkDevice handle() const { return device_.get(); }

  // The driver's own function, under whichever name it has. Throws Error if it has none.
  PFN_vkVoidFunction function(proto::CallId id) {
    const PFN_vkVoidFunction known = functions_[static_cast<size_t>(id)];
    return known != nullptr ? known : load(id);
  }

  // For arguments that hold the driver's handles.
  template <class Args>
  auto call(const Args& arguments) {
    return arguments.invoke(reinterpret_cast<typename Args::Function>(function(Args::kId)));
  }

  // Makes `object` the owner of a new handle.
  void adopt(Object& object, uint64_t handle);

  Session& session;
  const DevicePlan& plan;
  Lowering lowering;
  AddressMap addresses;
  bool addressesChanged = false;
  bool reportedPushedAddresses = false;  // the log ignores a repeat, but too slowly for each draw
  bool reportedPushedIntegers = false;
  std::vector<std::weak_ptr<HostShadow>> shadows;  // only if the trace uses addresses
  Leftovers leftovers;
  Allocator allocator;
  Placer placer;
  std::map<std::vector<uint32_t>, Unique<VkPipelineLayout>> pushLayouts;  // for the replayer's pushes, by their ranges
  struct {
    std::shared_ptr<Placement> memory;
    Unique<VkBuffer> buffer;
    VkDeviceSize size = 0;
  } staging;            // for screenshots
  Scheduler scheduler;  // last: held batches own objects

 private:
  PFN_vkVoidFunction load(proto::CallId id);
  PFN_vkVoidFunction loadAny(proto::CallId id, const std::vector<std::string_view>& names);
};

inline Gpu& gpuOf(const Step& step) { return *step.device->gpu; }

}  // namespace pushtrace::replay::pixels
