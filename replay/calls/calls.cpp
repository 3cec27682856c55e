#include "replay/calls/calls.h"

#include <type_traits>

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

void forEachOutput(const DecodedCall& decoded, const auto& visit) {
  size_t next = 0;
  for (const proto::Field& field : decoded.info->arguments->fields) {
    if (!field.output || field.kind != proto::Kind::kHandle) continue;
    const proto::Elements handles = proto::elementsOf(field, decoded.arguments);
    for (uint64_t i = 0; i < handles.count; ++i) visit(decoded.created[next++], handles[i]);
  }
}

CallTables makeTables() {
  CallTables calls;
  for (const proto::CallInfo& call : proto::allCalls()) {
    // The replay has its own instance, and an object goes when its last owner does.
    const bool notOfDevice = call.level == proto::Level::kFact || call.level == proto::Level::kInstance;
    if (notOfDevice || call.is(proto::Trait::kDestroys) || call.is(proto::Trait::kDebugUtils))
      calls.emulate.ignore(call.id);
    calls.execute.set(call.id, forward);
  }
  for (const auto addTopic :
       {addDeviceCalls, addMemoryCalls, addImageCalls, addSwapchainCalls, addDescriptorLayoutCalls,
        addDescriptorSetCalls, addPipelineCalls, addRenderPassCalls, addCommandBufferCalls, addPushConstantCalls,
        addDrawCalls, addQueryCalls, addCopyCalls, addSynchronizationCalls}) {
    addTopic(calls);
  }
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (!calls.reachesDriver(call.id)) calls.execute.set(call.id, calls.emulate.find(call.id));
  }
  return calls;
}

}  // namespace

const CallTables& callTables() {
  static const CallTables kTables = makeTables();
  return kTables;
}

void forward(DecodedCall& decoded) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const proto::CallInfo& info = *decoded.info;
  const Invoker invoker = kInvokers[static_cast<size_t>(info.id)];
  const PFN_vkVoidFunction function = device.function(info.id);
  if (decoded.recording != nullptr) {
    device.rewriter.rewrite(*info.arguments, decoded.arguments, decoded.recording->queueFamily);
    proto::store(decoded.arguments, decoded.recording->commands.get());  // the first parameter of every command
    if (const VkResult result = invoker(decoded.arguments, function); result != VK_SUCCESS) check(result, "the call");
    return;
  }
  device.rewriter.rewrite(*info.arguments, decoded.arguments);
  forEachOutput(decoded, [](Object* /*object*/, uint8_t* handle) { proto::store(handle, uint64_t{0}); });
  const VkResult result = invoker(decoded.arguments, function);
  forEachOutput(decoded, [&](Object* object, const uint8_t* handle) {
    if (object != nullptr) device.adopt(*object, proto::load<uint64_t>(handle));
  });
  check(result, "the call");
}

}  // namespace pushtrace::replay::pixels
