
#include "analyze/simulator/record_time_simulator.h"
#include "proto/codec/flat.h"
#include "proto/trace/call_cursor.h"
#include "replay/calls/calls.h"
#include "replay/passes.h"
#include "replay/portability/extra_pushes.h"

namespace pushtrace::replay::pixels {
namespace {

// A short cut for pushes and plain draws, which are nearly all of a large trace. It takes only commands in the layer's
// fixed layout that pass every check. It leaves anything else, and so every error message, to the general path.
class FastPath {
 public:
  explicit FastPath(DecodedCall& decoded)
      : decoded_(decoded),
        device_(replayDeviceOf(decoded)),
        pushLimit_(std::min(decoded.device->properties.limits.maxPushConstantsSize,
                            device_.plan.support.limits().maxPushConstantsSize)) {
    follow();
  }

  // Returns whether it has recorded the command.
  [[gnu::always_inline]] bool record(const proto::Call& call) {
    if (commands_ == VK_NULL_HANDLE) return false;
    if (call.id == args::CmdPushConstants::kId) return recordAs<args::CmdPushConstants>(call, *push_);
    if (call.id == args::CmdDrawIndexed::kId) return recordAs<args::CmdDrawIndexed>(call, *drawIndexed_);
    return call.id == args::CmdDraw::kId && recordAs<args::CmdDraw>(call, *draw_);
  }

  // Whether it has recorded the last two commands, and they were a push and a draw.
  [[nodiscard]] bool pushedAndDrew() const { return streak_ == Streak::kPushAndDraw; }

  // The latest push with other values, which passes the same checks.
  [[gnu::always_inline]] void pushAgain(const void* values) {
    decoded_.info = push_;
    latestPush_.pValues = values;
    device_.call(latestPush_);
  }

  // To be called after each command that took the general path, which may have begun or ended a recording.
  void follow() {
    streak_ = Streak::kNone;
    const Recording* recording = decoded_.recording;
    commands_ = recording != nullptr && !recording->ended ? recording->commands.get() : VK_NULL_HANDLE;
    if (commands_ == VK_NULL_HANDLE || recording->stamp != stamp_) capturedLayout_ = layout_ = VK_NULL_HANDLE;
    if (recording != nullptr) stamp_ = recording->stamp;
  }

 private:
  enum class Streak : uint8_t { kNone, kPush, kPushAndDraw };

  template <class Args>
  [[gnu::always_inline]] bool recordAs(const proto::Call& call, const proto::CallInfo& info) {
    decoded_.info = &info;
    Args arguments{commands_};
    const uint8_t* end = call.arguments.data() + call.arguments.size();
    proto::flat::Reader reader{call.arguments.data(), end, info.arguments->fields.data(), unresolved_};
    if (!Args::visitFlat(arguments, reader) || reader.at != end || !prepare(arguments)) return false;
    if constexpr (Args::kDraw) {
      ++decoded_.recording->draws;
      streak_ = streak_ == Streak::kPush ? Streak::kPushAndDraw : Streak::kNone;
    } else {
      latestPush_ = arguments;
      streak_ = Streak::kPush;
    }
    device_.call(arguments);
    return true;
  }

  [[gnu::always_inline]] bool prepare(args::CmdPushConstants& push) {
    if (push.layout != capturedLayout_) {
      const proto::Field& field = push_->arguments->fields.front();
      layout_ =
          driverHandle<VkPipelineLayout>(objectOf(decoded_.decoder->resolve(field, proto::handleValue(push.layout))));
      capturedLayout_ = push.layout;
    }
    push.layout = layout_;
    return layout_ != VK_NULL_HANDLE && push.pValues != nullptr && uint64_t{push.offset} + push.size <= pushLimit_;
  }
  static bool prepare(const args::CmdDraw& /*draw*/) { return true; }
  [[nodiscard]] bool prepare(const args::CmdDrawIndexed& draw) const {
    return uint64_t{draw.firstIndex} + draw.indexCount <= decoded_.recording->indexCount;
  }

  DecodedCall& decoded_;
  ReplayDevice& device_;
  uint32_t pushLimit_;
  const proto::CallInfo* push_ = proto::findCall(args::CmdPushConstants::kId);
  const proto::CallInfo* draw_ = proto::findCall(args::CmdDraw::kId);
  const proto::CallInfo* drawIndexed_ = proto::findCall(args::CmdDrawIndexed::kId);
  VkCommandBuffer commands_ = VK_NULL_HANDLE;  // null outside a recording
  uint64_t stamp_ = 0;
  Streak streak_ = Streak::kNone;
  args::CmdPushConstants latestPush_{};
  VkPipelineLayout capturedLayout_ = VK_NULL_HANDLE;  // of the latest push, which the recording already owns
  VkPipelineLayout layout_ = VK_NULL_HANDLE;
  proto::Decoder unresolved_;  // leaves handles as they were captured
};

class ExecutionPass final : public TracePass {
 public:
  ExecutionPass(Execution& execution, const TracePlan& plan)
      : TracePass(callTables().track), execution_(execution), plan_(plan) {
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
      decoded.device->replayed = std::make_shared<ReplayDevice>(execution_, plan, calls_.rewrites);
      return;
    }
    for (const auto& object : decoded.destroyed) object->device->replayed->onDestroyed(*object);
    bool makesAnything = false;
    for (Object* object : decoded.created) {
      if (object == nullptr) continue;
      object->dropped = plan_.dropped.contains(object->serial);
      makesAnything = makesAnything || !object->dropped;
    }
    if (decoded.created.empty() || makesAnything) calls_.execute.run(decoded);
  }

  void onCommands(DecodedCall& decoded, const proto::Record& record) override {
    proto::CallCursor cursor(record.commands);
    FastPath fast(decoded);
    const auto play = [&](const proto::Call& call) {
      tracker().command(call);
      const analyze::Draw* draw = simulator_ ? simulator_->feed(record.commandBuffer, call) : nullptr;
      const bool pushed = draw != nullptr && pushBeforeDraw(decoded, *draw);
      calls_.execute.run(decoded);
      if (pushed) restoreAfterDraw(decoded, *draw);
      fast.follow();
    };
    for (proto::Call call{}; cursor.next(call);) {
      if (simulator_ || !fast.record(call)) play(call);
      if (!fast.pushedAndDrew()) continue;
      const proto::Repeats repeats = cursor.takeRepeats();
      for (size_t i = 0; i < repeats.count; ++i) {
        fast.pushAgain(repeats.restOfFirst(i));
        call.arguments = repeats.argumentsOfSecond(i);
        if (!fast.record(call)) play(call);
      }
    }
  }

  const CallTables& calls_ = callTables();
  Execution& execution_;
  const TracePlan& plan_;
  std::unique_ptr<analyze::RecordTimeSimulator> simulator_;  // only for experiments and addresses
};

}  // namespace

std::unique_ptr<TracePass> makeExecutionPass(Execution& execution, const TracePlan& plan) {
  return std::make_unique<ExecutionPass>(execution, plan);
}

}  // namespace pushtrace::replay::pixels
