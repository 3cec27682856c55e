#include <fmt/format.h>

#include "replay/calls/calls.h"
#include "replay/engine/checked_commands.h"
#include "replay/passes.h"

namespace pushtrace::replay::pixels {
namespace {

using proto::CallId;

// The execution checks every command against the objects. So the pre-flight looks at one only for what it asks of the
// device, and for what later ones need to know of it.
enum class Look : uint8_t { kAlways, kOnce, kNever };
using Looks = std::array<Look, proto::kCallIdEnd>;

Looks looksFor(const CallTables& calls) {
  Looks looks{};
  for (const proto::CallInfo& call : proto::allCalls()) {
    const bool hasCode = calls.track.find(call.id) != nullptr || calls.plan.find(call.id) != nullptr;
    if (!hasCode) looks[static_cast<size_t>(call.id)] = Look::kOnce;
  }
  // What these ask depends on their arguments and objects alone.
  for (const CallId id : {CallId::kCmdBindVertexBuffers, CallId::kCmdBindVertexBuffers2, CallId::kCmdBindIndexBuffer,
                          CallId::kCmdBindIndexBuffer2, CallId::kCmdBindDescriptorSets, CallId::kCmdBindDescriptorSets2,
                          CallId::kCmdSetViewport, CallId::kCmdSetScissor, CallId::kCmdDispatch,
                          CallId::kCmdPipelineBarrier, CallId::kCmdPipelineBarrier2}) {
    looks[static_cast<size_t>(id)] = Look::kOnce;
  }
  // And these ask nothing.
  for (const CallId id : {CallId::kCmdPushConstants, CallId::kCmdDraw, CallId::kCmdDrawIndexed,
                          CallId::kCmdBindPipeline, CallId::kCmdOrigin}) {
    looks[static_cast<size_t>(id)] = Look::kNever;
  }
  return looks;
}

class PreflightPass final : public TracePass {
 public:
  PreflightPass(const DeviceFeatures& offered, MismatchLog& log, TracePlan& plan)
      : TracePass(callTables().track), offered_(offered), log_(log), plan_(plan) {}

  void finish(const PassInput& input) {
    std::optional<std::unordered_set<uint64_t>> written;
    const auto shaderWrites = [&](uint64_t buffer) {
      if (!written) written = findShaderWrites(input);
      return written->contains(buffer);
    };
    for (auto& [serial, device] : plan_.devices) {
      device.formats.finish(device.support);
      device.alignment.finish(device.support, shaderWrites);
      device.support.finish();
      device.descriptors.finish(device.support, plan_.hostMemories);
    }
    plan_.aliases = std::exchange(plan_.aliasFinder, {}).finish();
    plan_.frames = frames();
    plan_.warnings = warnings();
    if (!omitted_.empty()) {
      plan_.warnings.push_back(fmt::format(
          "the program used what the trace does not hold, so the picture may differ: {}", fmt::join(omitted_, ", ")));
    }
  }

 private:
  void onCall(DecodedCall& decoded) override {
    if (const auto* call = decoded.as<args::Omit>()) omitted_.emplace(call->pWhat);
    if (const auto* call = decoded.as<args::CreateDevice>()) {
      DevicePlan device{plan_, {offered_, *call->pCreateInfo, calls_.requirements, log_}};
      decoded.device->plan = &plan_.devices.emplace(decoded.device->serial, std::move(device)).first->second;
    }
    for (const auto& object : decoded.destroyed) plan_.aliasFinder.unbind(object->serial);
    if (!decoded.destroyed.empty() || !decoded.displaced.empty() || decoded.info->id == CallId::kUpdateDescriptorSets)
      checked_.forget();
    if (decoded.device == nullptr || !decoded.destroyed.empty()) return;

    DevicePlan& plan = planOf(decoded);
    if (calls_.reachesDriver(decoded.info->id)) plan.support.needAllOf(*decoded.info->arguments, decoded.arguments);
    calls_.plan.run(decoded);
    if (decoded.created.empty()) return plan.blockIfUnmet();
    plan.dropIfUnmet(decoded.created);
    if (!plan_.dropped.empty()) looks_.fill(Look::kAlways);  // even a push may name what was dropped
    if (!plan.support.lowering.splits.empty()) looks_[static_cast<size_t>(CallId::kCmdBindPipeline)] = Look::kAlways;
  }

  void onCommands(DecodedCall& decoded, const proto::Record& record) override {
    DevicePlan& plan = planOf(decoded);
    forEachCommand(record, [this, device = decoded.device->serial, &plan, &decoded](CallId id, ByteSpan arguments) {
      const Look look = looks_[static_cast<size_t>(id)];
      if (look == Look::kNever || (look == Look::kOnce && checked_.seen(device, id, arguments))) return;
      tracker().command(id, arguments);
      if (calls_.reachesDriver(id)) plan.support.needAllOfCommand(id, decoded);
      if (const CallTable::Handler handler = calls_.plan.find(id)) handler(decoded);
      if (plan.support.hasUnmet()) plan.blockIfUnmet();
    });
  }

  const CallTables& calls_ = callTables();
  const DeviceFeatures& offered_;
  MismatchLog& log_;
  TracePlan& plan_;
  NameSet omitted_;
  Looks looks_ = looksFor(calls_);
  CheckedCommands checked_;
};

}  // namespace

void runPreflight(const PassInput& input, const DeviceFeatures& offered, MismatchLog& log, TracePlan& plan) {
  PreflightPass pass(offered, log, plan);
  pass.run(input);
  pass.finish(input);
}

}  // namespace pushtrace::replay::pixels
