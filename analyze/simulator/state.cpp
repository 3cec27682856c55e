#include "analyze/simulator/state.h"

#include <algorithm>

#include "analyze/simulator/hazards.h"

namespace pushtrace::analyze {

State::State(Model& model, Position& position, Observer& observer)
    : position_(position),
      observer_(observer),
      writes_([&observer](const Write& write) { observer.onUnreadPush(write); }),
      bindings_(model) {}

// The next four functions are the specification's rule.

// Values are undefined at the start of a command buffer, and on both sides of a secondary.
void State::reset(Loss loss) {
  for (const auto& storage : storages_) {
    if (storage) storage->erase(kSimulatedStages, kWholeBank, loss);
  }
  bindings_.clear();
  latestReset_ = loss;
  afterUnknownCommand_ = false;
}

// A push sets its bytes for the stages that it names. They stay until something overwrites or loses them.
inline void State::push(const Recording& recording, const Operation& operation) {
  Write& write = writes_.take();
  describe(write, recording, operation);
  Storage& storage = storageOf(write.call->space);
  const VkShaderStageFlags stages = write.call->writtenStages & followed_;
  write.redundant = storage.holds(write, stages);
  storage.write(write, stages);
  observer_.onPush(write);
  writes_.release(&write);
}

// A draw hands each shader of the bound pipeline the bytes of its stage. A bind changes none.
inline void State::draw(const Operation& operation) {
  describe(draw_, operation);
  if (draw_.unknown != UnknownShaders::kKnown) markAllRead(draw_.bindPoint);
  draw_.suspect = draw_.pipeline && noteReads(draw_);
  observer_.onDraw(draw_);
}

// Generated commands lose the bytes of their tokens. A multiview pass loses all, and a command of one of the two
// worlds, descriptor heaps or pipeline layouts, loses all of the other's.
void State::lose(const Operation& operation) {
  const auto loss = static_cast<Loss>(operation.detail);
  if (const PushCall* token = operation.push) {
    storageOf(token->space).erase(token->writtenStages, token->writtenBytes, loss);
  } else {
    for (const auto& storage : storages_) {
      const bool spared =
          storage && loss == (storage->pushData() ? Loss::kVoidedByHeapCommand : Loss::kVoidedByLayoutCommand);
      if (storage && !spared) storage->eraseValues(loss, static_cast<proto::CallId>(operation.data));
    }
  }
  if (loss == Loss::kVoidedByHeapCommand) bindings_.clearSets();
  observer_.onLoss(loss);
}

void State::apply(const Recording& recording, const Operation& operation) {
  using Kind = Operation::Kind;
  switch (operation.kind) {
    case Kind::kPush:
      return push(recording, operation);
    case Kind::kDraw:
    case Kind::kDrawUnknownShaders:
    case Kind::kDrawWithoutShaders:
      return draw(operation);
    case Kind::kBindPipeline:
      bindings_.bindPipeline(operation.bindPoint, operation.pipeline);
      return observer_.onBindPipeline(operation.bindPoint, operation.pipeline);
    case Kind::kBindShader:
      bindings_.bindShader(operation.detail, operation.pipeline);
      return observer_.onBindShader(operation.detail, operation.pipeline);
    case Kind::kBindSets:
      return bindings_.bindSets(operation.bindPoint, operation.layout, operation.detail, operation.data);
    case Kind::kLose:
      return lose(operation);
    case Kind::kLoseBindPoint:
      for (const auto& storage : storages_) {
        if (storage) storage->erase(stagesOf(operation.bindPoint), kWholeBank, Loss::kGeneratedCommands);
      }
      return;
    case Kind::kUnknownCommand:
      afterUnknownCommand_ = true;
      return;
    case Kind::kEndMultiview:
      return observer_.onMultiviewEnd();
    case Kind::kBeginLabel:
      return labels_.begin(recording.label(operation));
    case Kind::kEndLabel:
      return labels_.end();
    case Kind::kExecute:
      return;
  }
}

inline void State::describe(Write& write, const Recording& recording, const Operation& operation) {
  write.state = this;
  write.call = operation.push;
  write.push = position_.push;
  write.nextDraw = position_.draw;
  write.frame = position_.frame;
  write.site = operation.detail;
  write.values = recording.values(operation);
  if (!recording.ended || recording.device->inheritsState) {
    write.copy.assign(write.values.begin(), write.values.end());
    write.values = write.copy;
  }
  if (!write.call->generated()) ++position_.push;
}

inline void State::describe(Draw& draw, const Operation& operation) {
  draw = {position_.draw++, position_.frame, static_cast<proto::CallId>(operation.detail), operation.bindPoint};
  draw.state = this;
  draw.site = operation.data;
  if (operation.kind == Operation::Kind::kDrawWithoutShaders) return;
  if (afterUnknownCommand_ || draw.call == proto::CallId::kCmdUnknown) {
    draw.unknown = UnknownShaders::kAfterUnknownCommand;
  } else if (operation.kind == Operation::Kind::kDrawUnknownShaders) {
    draw.unknown = UnknownShaders::kChosenByDevice;
  } else {
    draw.pipeline = bindings_.pipeline(operation.bindPoint);
    if (!draw.pipeline) draw.unknown = UnknownShaders::kNotBound;
  }
}

// Unknown shaders may read anything, and an unknown command may run any stage.
void State::markAllRead(BindPoint bindPoint) {
  const bool anyStage = draw_.unknown == UnknownShaders::kAfterUnknownCommand;
  for (const auto& storage : storages_) {
    if (!storage) continue;
    forEachStage(anyStage ? kSimulatedStages : stagesOf(bindPoint), [&](unsigned stage) {
      for (const Run& run : storage->bank(1U << stage)) {
        if (run.write) run.write->firstRead = std::min(run.write->firstRead, draw_.index);
      }
    });
  }
}

Storage& State::addStorage(Space space) const {
  storages_.resize(std::max(storages_.size(), space.index() + 1));
  return *(storages_[space.index()] = std::make_unique<Storage>(writes_, space.pushData, latestReset_));
}

}  // namespace pushtrace::analyze
