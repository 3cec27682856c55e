#include "capture/layer/hooks.h"
#include "capture/layer/recorder.h"

namespace pushtrace::capture {
namespace {

template <class Args, class Function = typename Args::Function>
struct CommandHook;

template <class Args, class Result, class... Parameters>
struct CommandHook<Args, Result(VKAPI_PTR*)(VkCommandBuffer, Parameters...)> {
  static VKAPI_ATTR Result VKAPI_CALL call(VkCommandBuffer handle, Parameters... parameters) {
    const Args command{handle, parameters...};
    Recorder* recorder = recorders.find(handle);
    if (recorder == nullptr || !recorder->recordQuickly(command)) [[unlikely]] {
      return callSlowly(handle, parameters...);
    }
    return recorder->device().forward(command);
  }

  // Apart, so that call() has fewer registers to save.
  [[gnu::noinline]] static VKAPI_ATTR Result VKAPI_CALL callSlowly(VkCommandBuffer handle, Parameters... parameters) {
    const Args command{handle, parameters...};
    Recorder* recorder = recorders.find(handle);
    if (recorder == nullptr) return Device::of(handle).forward(command);
    recorder->record(command);
    return recorder->device().forward(command);
  }
};

}  // namespace

PFN_vkVoidFunction commandHook(proto::CallId id) {
  switch (id) {
#define PUSHTRACE_HOOK(Name)   \
  case proto::args::Name::kId: \
    return reinterpret_cast<PFN_vkVoidFunction>(&CommandHook<proto::args::Name>::call);
    PUSHTRACE_COMMANDS(PUSHTRACE_HOOK)
#undef PUSHTRACE_HOOK
    default:
      return nullptr;
  }
}

}  // namespace pushtrace::capture
