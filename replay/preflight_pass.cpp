#include <fmt/format.h>

#include "replay/calls/calls.h"
#include "replay/passes.h"

namespace pushtrace::replay::pixels {
namespace {

using proto::CallId;

// Most of a trace is these, and they ask nothing of a device. So they are checked only once, when they are executed.
bool isPlain(CallId id) {
  return id == CallId::kCmdPushConstants || id == CallId::kCmdDraw || id == CallId::kCmdDrawIndexed ||
         id == CallId::kCmdBindPipeline;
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
    if (decoded.device == nullptr || !decoded.destroyed.empty()) return;

    DevicePlan& plan = planOf(decoded);
    if (calls_.reachesDriver(decoded.info->id)) plan.support.needAllOf(*decoded.info->arguments, decoded.arguments);
    calls_.plan.run(decoded);
    if (decoded.created.empty()) return plan.blockIfUnmet();
    plan.dropIfUnmet(decoded.created);
  }

  void onCommands(DecodedCall& decoded, const proto::Record& record) override {
    const bool skims = plan_.dropped.empty();  // otherwise a push may name a layout that was dropped
    DevicePlan& plan = planOf(decoded);
    forEachCommand(record, [this, skims, &plan, &decoded](CallId id, ByteSpan arguments) {
      if (isPlain(id) && skims) return;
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
};

}  // namespace

void runPreflight(const PassInput& input, const DeviceFeatures& offered, MismatchLog& log, TracePlan& plan) {
  PreflightPass pass(offered, log, plan);
  pass.run(input);
  pass.finish(input);
}

}  // namespace pushtrace::replay::pixels
