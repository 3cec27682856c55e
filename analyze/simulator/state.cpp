#include "analyze/simulator/state.h"

#include <algorithm>

#include "analyze/simulator/hazards.h"
#include "common/prefetch.h"

namespace pushtrace::analyze {
namespace {

// Whether its pushes may still be in a bank when its memory has moved or gone.
bool mayOutlive(const Recording& recording) { return !recording.ended || recording.device->inheritsState; }

void keepValues(Write& write) {
  write.copy.assign(write.values.begin(), write.values.end());
  write.values = write.copy;
}

}  // namespace

State::State(Model& model, Position& position, Observer& observer)
    : position_(position),
      observer_(observer),
      writes_([&observer](const Write& write) { observer.onUnreadPush(write); }),
      bindings_(model),
      draw_{.state = this} {}

// The next four functions are the specification's rule.

// Values are undefined at the start of a command buffer, and on both sides of a secondary.
void State::reset(Loss loss) {
  forEachStorage([&](Storage& storage) { storage.erase(kSimulatedStages, kWholeBank, loss); });
  bindings_.clear();
  latestReset_ = loss;
  afterUnknownCommand_ = false;
}

// A push sets its bytes for the stages that it names. They stay until something overwrites or loses them.
[[gnu::always_inline]] inline void State::push(const Recording& recording, const Operation& operation,
                                               bool keepsValues) {
  const PushCall& call = *operation.push;
  Write& write = storageOf(call.space).write(describePush(recording, operation), call.writtenStages & followed_);
  if (keepsValues) keepValues(write);
  observer_.onPush(write);
}

// A draw hands each shader of the bound pipeline the bytes of its stage. A bind changes none.
[[gnu::always_inline]] inline void State::draw(const Operation& operation) {
  describeDraw(operation);
  if (draw_.pipeline) noteReads(draw_, storageOf(draw_.pipeline->readSpace));
  if (draw_.unknown != UnknownShaders::kKnown) markAllRead(draw_.bindPoint);
  observer_.onDraw(draw_);
}

// Generated commands lose the bytes of their tokens. A multiview pass loses all, and a command of one of the two
// worlds, descriptor heaps or pipeline layouts, loses all of the other's.
void State::lose(const Operation& operation) {
  const auto loss = static_cast<Loss>(operation.detail);
  if (const PushCall* token = operation.push) {
    storageOf(token->space).erase(token->writtenStages, token->writtenBytes, loss);
  } else {
    forEachStorage([&](Storage& storage) {
      const Loss ofOtherWorld = storage.pushData() ? Loss::kVoidedByHeapCommand : Loss::kVoidedByLayoutCommand;
      if (loss != ofOtherWorld) storage.eraseValues(loss, static_cast<proto::CallId>(operation.data));
    });
  }
  if (loss == Loss::kVoidedByHeapCommand) bindings_.clearSets();
  observer_.onLoss(loss);
}

void State::apply(const Recording& recording, const Operation& operation) {
  using Kind = Operation::Kind;
  switch (operation.kind) {
    case Kind::kPush:
      return push(recording, operation, mayOutlive(recording));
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
      return forEachStorage([&](Storage& storage) {
        storage.erase(stagesOf(operation.bindPoint), kWholeBank, Loss::kGeneratedCommands);
      });
    case Kind::kUnknownCommand:
      afterUnknownCommand_ = true;
      return;
    case Kind::kEndMultiview:
      return observer_.onMultiviewEnd();
    case Kind::kBeginLabel:
      return labels_.begin(recording.label(operation));
    case Kind::kEndLabel:
      return labels_.end();
    case Kind::kSkip:
      position_.draw += operation.data;
      position_.push += operation.skippedPushes;
      return;
    case Kind::kExecute:
      return;
  }
}

std::span<const Operation> State::applyUntilExecute(const Recording& recording, std::span<const Operation> rest) {
  const bool keepsValues = mayOutlive(recording);
  for (const Operation& operation : rest) {
    if (operation.kind == Operation::Kind::kPush) {
      push(recording, operation, keepsValues);
    } else if (operation.kind == Operation::Kind::kDraw) {
      draw(operation);
    } else if (operation.kind == Operation::Kind::kExecute) {
      return rest.subspan(static_cast<size_t>(&operation - rest.data()));
    } else {
      apply(recording, operation);
    }
  }
  return {};
}

[[gnu::always_inline]] inline Push State::describePush(const Recording& recording, const Operation& operation) {
  const uint64_t number = position_.push;
  if (!operation.push->generated()) ++position_.push;
  const std::span<const uint8_t> values = recording.values(operation);
  // Another core wrote them, and the rules would wait for each line.
  constexpr size_t kAhead = 1024;
  prefetch(values.data(), kAhead);
  prefetch(values.data(), kAhead + kCacheLine);
  prefetch(&operation, kAhead);
  return {this, operation.push, number, position_.draw, position_.frame, values, operation.detail};
}

[[gnu::always_inline]] inline void State::describeDraw(const Operation& operation) {
  Draw& draw = draw_;
  draw.index = position_.draw++;
  draw.frame = position_.frame;
  draw.call = static_cast<proto::CallId>(operation.detail);
  draw.bindPoint = operation.bindPoint;
  draw.pipeline = nullptr;
  draw.unknown = UnknownShaders::kKnown;
  draw.suspect = false;
  draw.site = operation.data;
  draw.source = nullptr;
  if (operation.kind == Operation::Kind::kDrawWithoutShaders) return;
  if (afterUnknownCommand_ || draw.call == proto::CallId::kCmdUnknown) {
    draw.unknown = UnknownShaders::kAfterUnknownCommand;
  } else if (operation.kind == Operation::Kind::kDrawUnknownShaders) {
    draw.unknown = UnknownShaders::kChosenByDevice;
  } else {
    draw.pipeline = bindings_.pipeline(operation.bindPoint, draw.frame);
    if (!draw.pipeline) draw.unknown = UnknownShaders::kNotBound;
  }
}

// Unknown shaders may read anything, and an unknown command may run any stage.
void State::markAllRead(BindPoint bindPoint) {
  const bool anyStage = draw_.unknown == UnknownShaders::kAfterUnknownCommand;
  forEachStorage([&](const Storage& storage) {
    forEachStage(anyStage ? kSimulatedStages : stagesOf(bindPoint), [&](unsigned stage) {
      for (const Run& run : storage.bank(1U << stage)) {
        if (run.write) run.write->firstRead = std::min(run.write->firstRead, draw_.index);
      }
    });
  });
}

Storage& State::storageOfNvBank(Space space) const {
  return nvBanks_.try_emplace(space.index(), writes_, space.pushData, latestReset_).first->second;
}

}  // namespace pushtrace::analyze
