
#include "analyze/simulator/simulator.h"
#include "replay/calls/lowered_calls.h"
#include "replay/passes.h"
#include "replay/portability/extra_pushes.h"

namespace pushtrace::replay::pixels {
namespace {

class ExecutionPass final : public TracePass {
 public:
  ExecutionPass(Execution& execution, const TracePlan& plan)
      : TracePass(callTables().track), execute_(executionTableFor(plan)), execution_(execution), plan_(plan) {
    if (plan.usesAddresses || execution.experiment != Experiment::kNone) {
      simulator_ = std::make_unique<analyze::RecordTimeSimulator>();
    }
  }

 private:
  void onRecord(const proto::Record& record) override {
    if (simulator_ && record.kind == proto::Record::Kind::kCall) simulator_->feed(record);
  }

  void onCall(DecodedCall& decoded) override {
    if (decoded.info->id == proto::CallId::kCreateDevice) {
      const DevicePlan& plan = plan_.devices.at(decoded.device->serial);
      decoded.device->replayed = std::make_shared<ReplayDevice>(execution_, plan, callTables().rewrites);
      return;
    }
    for (const auto& object : decoded.destroyed) object->device->replayed->onDestroyed(*object);
    bool makesAnything = false;
    for (Object* object : decoded.created) {
      if (object == nullptr) continue;
      object->dropped = plan_.dropped.contains(object->serial);
      makesAnything = makesAnything || !object->dropped;
    }
    if (decoded.created.empty() || makesAnything) execute_.run(decoded);
  }

  void onCommands(DecodedCall& decoded, const proto::Record& record) override {
    if (simulator_) return simulate(decoded, record);
    forEachCommand(record, [this, &decoded, &execute = execute_](proto::CallId id, ByteSpan arguments) {
      tracker().command(id, arguments);
      execute.find(id)(decoded);
    });
  }

  [[gnu::noinline]] void simulate(DecodedCall& decoded, const proto::Record& record) {
    forEachCommand(record, [&](proto::CallId id, ByteSpan arguments) {
      tracker().command(id, arguments);
      const analyze::Draw* draw = simulator_->feed(record.commandBuffer, {id, arguments});
      const bool pushed = draw != nullptr && pushBeforeDraw(decoded, *draw);
      execute_.run(decoded);
      if (pushed) restoreAfterDraw(decoded, *draw);
    });
  }

  CallTable execute_;
  Execution& execution_;
  const TracePlan& plan_;
  std::unique_ptr<analyze::RecordTimeSimulator> simulator_;  // only for experiments and addresses
};

}  // namespace

std::unique_ptr<TracePass> makeExecutionPass(Execution& execution, const TracePlan& plan) {
  return std::make_unique<ExecutionPass>(execution, plan);
}

}  // namespace pushtrace::replay::pixels
