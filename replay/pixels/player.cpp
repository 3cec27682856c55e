#include "replay/pixels/player.h"

#include "replay/pixels/calls.h"
#include "replay/pixels/extra_pushes.h"
#include "replay/pixels/hot_commands.h"

namespace pushtrace::replay::pixels {

Player::Player(Session& session) : session_(session) {
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (reachesDriver(call.id)) calls_.set(call.id, forward);
  }
  addResourceCalls(calls_);
  addDescriptorCalls(calls_);
  addQueueCalls(calls_);
  addSwapchainCalls(calls_);
  addCommandCalls(calls_);
  addTransferCalls(calls_);
  if (session.plan.usesAddresses || session.experiment != Experiment::kNone) {
    simulator_ = std::make_unique<analyze::RecordTimeSimulator>();
  }
}

void Player::onRecord(const proto::Record& record) {
  if (simulator_ && record.kind == proto::Record::Kind::kCall) simulator_->feed(record);
}

void Player::onCall(Step& step) {
  if (step.info->id == proto::CallId::kCreateDevice) {
    step.device->gpu = std::make_shared<Gpu>(session_, session_.plan.devices.at(step.device->serial));
    return;
  }
  for (const auto& object : step.destroyed) retire(*object);
  bool makesAnything = false;
  for (Object* object : step.created) {
    if (object == nullptr) continue;
    object->dropped = session_.plan.dropped.contains(object->serial);
    makesAnything = makesAnything || !object->dropped;
  }
  if (step.created.empty() || makesAnything) calls_.run(step);
}

void Player::onCommands(Step& step, const proto::Record& record) {
  proto::CallCursor cursor(record.commands);
  HotCommands hot(step);
  const auto play = [&](const proto::Call& call) {
    model().command(call);
    const analyze::Draw* draw = simulator_ ? simulator_->feed(record.commandBuffer, call) : nullptr;
    const bool pushed = draw != nullptr && pushBeforeDraw(step, *draw);
    calls_.run(step);
    if (pushed) restoreAfterDraw(step, *draw);
    hot.follow();
  };
  for (proto::Call call{}; cursor.next(call);) {
    if (simulator_ || !hot.record(call)) play(call);
    if (!hot.pushedAndDrew()) continue;
    const proto::Repeats repeats = cursor.takeRepeats();
    for (size_t i = 0; i < repeats.count; ++i) {
      hot.pushAgain(repeats.restOfFirst(i));
      call.arguments = repeats.argumentsOfSecond(i);
      if (!hot.record(call)) play(call);
    }
  }
}

}  // namespace pushtrace::replay::pixels
