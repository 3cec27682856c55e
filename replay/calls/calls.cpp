#include "replay/calls/calls.h"

#include <type_traits>

#include "proto/command_members.h"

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

void forwardDeviceCall(DecodedCall& decoded) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const proto::CallInfo& info = *decoded.info;
  const PFN_vkVoidFunction function = device.function(info.id);
  device.rewriter.rewrite(*info.arguments, decoded.arguments);
  forEachOutput(decoded, [](Object* /*object*/, uint8_t* handle) { proto::store(handle, uint64_t{0}); });
  const VkResult result = kInvokers[static_cast<size_t>(info.id)](decoded.arguments, function);
  forEachOutput(decoded, [&](Object* object, const uint8_t* handle) {
    if (object != nullptr) device.adopt(*object, proto::load<uint64_t>(handle));
  });
  check(result, "the call");
}

template <class Args>
[[gnu::flatten]] void forwardCommand(DecodedCall& decoded) {
  if constexpr (requires { typename Args::Function; }) {  // a fact has none
    ReplayDevice& device = replayDeviceOf(decoded);
    const PFN_vkVoidFunction function = device.function(Args::kId);
    Args& arguments = *static_cast<Args*>(decoded.arguments);
    device.rewriter.rewriteCommand(*decoded.info->arguments, arguments, decoded.recording->queueFamily);
    arguments.commandBuffer = decoded.recording->commands.get();
    if (const VkResult result = invoke<Args>(&arguments, function); result != VK_SUCCESS) check(result, "the call");
  }
}

constexpr auto kForwarders = proto::tableOf<proto::kCallIdEnd, CallTable::Handler>(
    proto::CommandsWithMembers{}, forwardDeviceCall,
    []<class Args>(std::type_identity<Args>) -> CallTable::Handler { return &forwardCommand<Args>; });

CallTables makeTables() {
  CallTables calls;
  for (const proto::CallInfo& call : proto::allCalls()) {
    // The replay has its own instance, and an object goes when its last owner does.
    const bool notOfDevice = call.level == proto::Level::kFact || call.level == proto::Level::kInstance;
    if (notOfDevice || call.is(proto::Trait::kDestroys) || call.is(proto::Trait::kDebugUtils))
      calls.emulate.ignore(call.id);
    calls.execute.set(call.id, kForwarders[static_cast<size_t>(call.id)]);
  }
  for (const auto addTopic : {addDeviceCalls,
                              addMemoryCalls,
                              addSparseCalls,
                              addImageCalls,
                              addSwapchainCalls,
                              addDescriptorLayoutCalls,
                              addDescriptorSetCalls,
                              addDescriptorByteCalls,
                              addDescriptorHeapCalls,
                              addDescriptorBufferCalls,
                              addFlagCalls,
                              addPipelineCalls,
                              addRenderPassCalls,
                              addCommandBufferCalls,
                              addPushConstantCalls,
                              addDrawCalls,
                              addQueryCalls,
                              addCopyCalls,
                              addSynchronizationCalls,
                              addAccelerationStructureCalls,
                              addRayTracingCalls,
                              addLoweringCalls}) {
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

void forward(DecodedCall& decoded) { kForwarders[static_cast<size_t>(decoded.info->id)](decoded); }

}  // namespace pushtrace::replay::pixels
