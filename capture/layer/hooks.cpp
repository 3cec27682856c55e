#include "capture/layer/hooks.h"

#include "capture/full/full_capture.h"
#include "capture/full/opaque_addresses.h"
#include "capture/layer/command_buffer.h"
#include "proto/views/submits.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::Timing;

template <class Args, class Function = typename Args::Function>
struct CommandHook;

template <class Args, class Result, class... Parameters>
struct CommandHook<Args, Result(VKAPI_PTR*)(VkCommandBuffer, Parameters...)> {
  static VKAPI_ATTR Result VKAPI_CALL call(VkCommandBuffer handle, Parameters... parameters) {
    const Args command{handle, parameters...};
    CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle);
    if (commandBuffer == nullptr || !commandBuffer->keepsSite(command, PUSHTRACE_CALLER()) ||
        !commandBuffer->recordQuickly(command)) [[unlikely]] {
      return callSlowly(handle, parameters...);
    }
    return commandBuffer->device().forward(command);
  }

  // Apart, so that call() has fewer registers to save.
  [[gnu::noinline]] static VKAPI_ATTR Result VKAPI_CALL callSlowly(VkCommandBuffer handle, Parameters... parameters) {
    const Args command{handle, parameters...};
    CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle);
    if (commandBuffer == nullptr) return Device::of(handle).forward(command);
    commandBuffer->noteSite(command);
    commandBuffer->record(command);
    return commandBuffer->device().forward(command);
  }
};

// Calls on devices and queues. Whoever must know of one has a `before` or an `after` for its arguments.
// This is what they mean for the log itself.
struct LogObserver {
  Device& device;

  // A layout may go while recordings that name it are still open, and the next one may get its handle.
  void before(const args::DestroyPipelineLayout& /*call*/) const { device.log->publishOpenSlots(); }

  void logged(const proto::SubmitCall auto& call) const {
    proto::forEachCommandBuffer(call, [&](VkCommandBuffer handle) {
      if (const CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle))
        device.log->countDraws(commandBuffer->draws());
    });
    device.log->makeCrashSafe();
  }

  void logged(const args::QueuePresentKHR& /*call*/) const { device.log->countFrame(); }
};

template <class Visit>
void forEachObserver(Device& device, const Visit& visit) {
  const LogObserver logObserver{device};
  visit(logObserver);
  visit(device.commandPools);
  if (device.full) device.full->forEachObserver(visit);
}

template <class Args>
void prepare(Device& device, const Args& call, const Caller& caller, uint64_t& ticket) {
  forEachObserver(device, [&](auto& observer) {
    if constexpr (requires { observer.before(call); }) observer.before(call);
  });
  if constexpr (Args::kTiming == Timing::kBefore) device.record(call);
  if constexpr (Args::kTiming == Timing::kBoth) {
    ticket = device.log->nextTicket();
    CallSites* sites = device.log->callSites();
    device.recordPart(ticket, Args::kId, &call, proto::Part::kInputs, sites != nullptr ? sites->find(caller).site : 0);
  }
  if constexpr (requires(LogObserver logObserver) { logObserver.logged(call); }) LogObserver{device}.logged(call);
}

template <class Args>
void conclude(Device& device, const Args& call, uint64_t ticket) {
  forEachObserver(device, [&](auto& observer) {
    if constexpr (requires { observer.after(call); }) observer.after(call);
  });
  if constexpr (requires { recordPoll(device, call); }) {
    recordPoll(device, call);
  } else if constexpr (requires { recordCreation(device, call); }) {
    recordCreation(device, call);
  } else if constexpr (Args::kTiming == Timing::kAfter) {
    device.record(call);
  } else if constexpr (Args::kTiming == Timing::kBoth) {
    device.recordPart(ticket, Args::kId, &call, proto::Part::kOutputs);
  }
}

template <class Args, class Function = typename Args::Function>
struct DeviceHook;

template <class Args, class Result, class Handle, class... Parameters>
struct DeviceHook<Args, Result(VKAPI_PTR*)(Handle, Parameters...)> {
  static VKAPI_ATTR Result VKAPI_CALL call(Handle handle, Parameters... parameters) {
    Args arguments{handle, parameters...};
    Device& device = Device::of(handle);
    // Its state must go with a command buffer even once recording has stopped, or the handle's next owner finds it.
    if constexpr (requires { device.commandPools.before(arguments); }) {
      if (!device.recording()) device.commandPools.before(arguments);
    }
    uint64_t ticket = 0;
    const Caller caller = PUSHTRACE_CALLER();
    device.guard([&] { prepare(device, arguments, caller, ticket); });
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

PFN_vkVoidFunction commandHook(proto::CallId id) {
  switch (id) {
#define PUSHTRACE_HOOK(Name) \
  case args::Name::kId:      \
    return reinterpret_cast<PFN_vkVoidFunction>(&CommandHook<args::Name>::call);
    PUSHTRACE_COMMANDS(PUSHTRACE_HOOK)
#undef PUSHTRACE_HOOK
    default:
      return nullptr;
  }
}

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
