// Calls on devices and queues. Whoever must know of one has a `before` or an `after` for its arguments.
#include "capture/full/full_capture.h"
#include "capture/full/polls.h"
#include "capture/layer/hooks.h"
#include "capture/layer/recorder.h"
#include "proto/views/submits.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::Timing;

// What a call means for the log itself.
struct LogKeeper {
  Device& device;

  // A layout may go while recordings that name it are still open, and the next one may get its handle.
  void before(const args::DestroyPipelineLayout& /*call*/) const { device.log->publishOpenSlots(); }

  void logged(const proto::SubmitCall auto& call) const {
    proto::forEachCommandBuffer(call, [&](VkCommandBuffer handle) {
      if (const Recorder* recorder = recorders.find(handle)) device.log->countDraws(recorder->draws());
    });
    device.log->secure();
  }

  void logged(const args::QueuePresentKHR& /*call*/) const { device.log->countFrame(); }
};

template <class Visit>
void forEachObserver(Device& device, const Visit& visit) {
  const LogKeeper keeper{device};
  visit(keeper);
  visit(device.commandPools);
  if (device.full) device.full->forEachObserver(visit);
}

template <class Args>
void prepare(Device& device, const Args& call, uint64_t& ticket) {
  forEachObserver(device, [&](auto& observer) {
    if constexpr (requires { observer.before(call); }) observer.before(call);
  });
  if constexpr (Args::kTiming == Timing::kBefore) device.record(call);
  if constexpr (Args::kTiming == Timing::kBoth) {
    ticket = device.log->nextTicket();
    device.recordHalf(ticket, Args::kId, &call, proto::Part::kInputs);
  }
  if constexpr (requires(LogKeeper keeper) { keeper.logged(call); }) LogKeeper{device}.logged(call);
}

template <class Args>
void conclude(Device& device, const Args& call, uint64_t ticket) {
  forEachObserver(device, [&](auto& observer) {
    if constexpr (requires { observer.after(call); }) observer.after(call);
  });
  if constexpr (requires { recordPoll(device, call); }) {
    recordPoll(device, call);
  } else if constexpr (Args::kTiming == Timing::kAfter) {
    device.record(call);
  } else if constexpr (Args::kTiming == Timing::kBoth) {
    device.recordHalf(ticket, Args::kId, &call, proto::Part::kOutputs);
  }
}

template <class Args, class Function = typename Args::Function>
struct DeviceHook;

template <class Args, class Result, class Handle, class... Parameters>
struct DeviceHook<Args, Result(VKAPI_PTR*)(Handle, Parameters...)> {
  static VKAPI_ATTR Result VKAPI_CALL call(Handle handle, Parameters... parameters) {
    Args arguments{handle, parameters...};
    Device& device = Device::of(handle);
    // A recorder must go with its command buffer even once recording has stopped, or the handle's next owner finds it.
    if constexpr (requires { device.commandPools.before(arguments); }) {
      if (!device.recording()) device.commandPools.before(arguments);
    }
    uint64_t ticket = 0;
    device.guard([&] { prepare(device, arguments, ticket); });
    if constexpr (std::is_void_v<Result>) {
      device.forward(arguments);
    } else {
      arguments.result = device.forward(arguments);
    }
    device.guard([&] { conclude(device, arguments, ticket); });
    if constexpr (!std::is_void_v<Result>) return arguments.result;
  }
};

}  // namespace

PFN_vkVoidFunction deviceHook(proto::CallId id) {
  switch (id) {
#define PUSHTRACE_HOOK(Name) \
  case args::Name::kId:      \
    return reinterpret_cast<PFN_vkVoidFunction>(&DeviceHook<args::Name>::call);
    PUSHTRACE_DEVICE_CALLS(PUSHTRACE_HOOK)
#undef PUSHTRACE_HOOK
    default:
      return nullptr;
  }
}

}  // namespace pushtrace::capture
