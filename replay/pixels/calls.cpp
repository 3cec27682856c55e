#include "replay/pixels/calls.h"

#include <algorithm>
#include <bitset>
#include <type_traits>

#include "replay/device/device.h"
#include "replay/pixels/gpu.h"

namespace pushtrace::replay::pixels {
namespace {

using Invoker = VkResult (*)(const void* arguments, PFN_vkVoidFunction function);

template <class Args>
VkResult invoke(const void* arguments, PFN_vkVoidFunction function) {
  const auto call = [&] {
    return static_cast<const Args*>(arguments)->invoke(reinterpret_cast<typename Args::Function>(function));
  };
  if constexpr (std::is_same_v<decltype(call()), VkResult>) {
    return call();
  } else {
    call();
    return VK_SUCCESS;
  }
}

constexpr auto kInvokers = [] {
  std::array<Invoker, proto::kCallIdEnd> invokers{};
#define ADD_INVOKER(Name) invokers[static_cast<size_t>(args::Name::kId)] = invoke<args::Name>;
  PUSHTRACE_DEVICE_CALLS(ADD_INVOKER)
  PUSHTRACE_COMMANDS(ADD_INVOKER)
#undef ADD_INVOKER
  return invokers;
}();

bool isReplayersJob(const proto::CallInfo& call) {
  constexpr std::string_view kPrefixes[] = {"vkDestroy",  "vkFree", "vkGet",    "vkQueue",
                                            "vkAllocate", "vkBind", "vkAcquire"};
  constexpr std::string_view kTopics[] = {"Semaphore",   "Fence",          "Swapchain",           "Debug",
                                          "MapMemory",   "UnmapMemory",    "MappedMemory",        "MemoryPriority",
                                          "CommandPool", "DescriptorPool", "PipelineCache",       "ResetCommandBuffer",
                                          "WaitIdle",    "SetDeviceMask",  "UpdateDescriptorSets"};
  const std::string_view name = call.name;
  return call.level == proto::Level::kFact || call.level == proto::Level::kInstance ||
         std::ranges::any_of(kPrefixes, [&](std::string_view prefix) { return name.starts_with(prefix); }) ||
         std::ranges::any_of(kTopics,
                             [&](std::string_view topic) { return name.find(topic) != std::string_view::npos; });
}

void forEachOutput(const Step& step, const auto& visit) {
  size_t next = 0;
  for (const proto::Field& field : step.info->arguments->fields) {
    if (!field.output || field.kind != proto::Kind::kHandle) continue;
    const proto::Elements handles = proto::elementsOf(field, step.arguments);
    for (uint64_t i = 0; i < handles.count; ++i) visit(step.created[next++], handles[i]);
  }
}

}  // namespace

bool reachesDriver(proto::CallId id) {
  static const auto kReaches = [] {
    std::bitset<proto::kCallIdEnd> reaches;
    for (const proto::CallInfo& call : proto::allCalls()) reaches[static_cast<size_t>(call.id)] = !isReplayersJob(call);
    return reaches;
  }();
  return kReaches[static_cast<size_t>(id)];
}

void forward(Step& step) {
  Gpu& gpu = gpuOf(step);
  const proto::CallInfo& info = *step.info;
  const Invoker invoker = kInvokers[static_cast<size_t>(info.id)];
  const PFN_vkVoidFunction function = gpu.function(info.id);
  if (step.recording != nullptr) {
    gpu.lowering.lower(*info.arguments, step.arguments, step.recording->family);
    proto::store(step.arguments, step.recording->commands.get());  // the first parameter of every command
    if (const VkResult result = invoker(step.arguments, function); result != VK_SUCCESS) check(result, "the call");
    return;
  }
  gpu.lowering.lower(*info.arguments, step.arguments);
  forEachOutput(step, [](Object* /*object*/, uint8_t* handle) { proto::store(handle, uint64_t{0}); });
  const VkResult result = invoker(step.arguments, function);
  forEachOutput(step, [&](Object* object, const uint8_t* handle) {
    if (object != nullptr) gpu.adopt(*object, proto::load<uint64_t>(handle));
  });
  check(result, "the call");
}

}  // namespace pushtrace::replay::pixels
