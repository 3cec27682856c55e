#include "analyze/simulator/state.h"

#include <cstring>
#include <utility>

#include "analyze/limits.h"
#include "analyze/simulator/hazards.h"

namespace pushtrace::analyze {
namespace {

constexpr Interval kWholeBank{0, kSimulatedBytes};
constexpr size_t kReadersKeptFreely = 16;

void retain(Write* write) {
  if (write) ++write->references;
}

// Makes a run start at `offset`, and returns its position.
size_t splitAt(Bank& bank, uint64_t offset) {
  const size_t index = runIndex(bank, offset);
  if (index == bank.size() || bank[index].bytes.begin == offset) return index;
  Run rest = bank[index];
  rest.bytes.begin = bank[index].bytes.end = offset;
  retain(rest.write);
  retain(rest.displaced);
  bank.insert(bank.begin() + static_cast<ptrdiff_t>(index) + 1, rest);
  return index + 1;
}

bool sameBytes(std::span<const uint8_t> first, std::span<const uint8_t> second) {
  return first[0] == second[0] && std::memcmp(first.data(), second.data(), first.size()) == 0;
}

[[gnu::always_inline]] inline void noteReader(const Run& run, const Shader& shader, const Draw& draw) {
  Reader& reader = run.write->readers.emplace_back();
  reader.shader = &shader;
  reader.pipeline = draw.pipeline;
  reader.bytes = run.bytes;
  reader.draw = draw.index;
}

// Whether the bank has the write's values already, from pushes through the same layout.
bool holds(const Bank& bank, const Write& write) {
  const Interval bytes = write.call->writtenBytes;
  for (size_t i = runIndex(bank, bytes.begin); i < bank.size() && bank[i].bytes.begin < bytes.end; ++i) {
    const Write* old = bank[i].write;
    if (!old || !old->known() || old->call->layout != write.call->layout) return false;
    const Interval common = bank[i].bytes & bytes;
    if (!sameBytes(old->valuesOf(common), write.valuesOf(common))) return false;
  }
  return true;
}

bool readsUnclaimedBytes(const Shader& shader, const Run& run, uint64_t draw) {
  ByteSet unclaimed = shader.reads & run.bytes;
  for (const Reader& reader : run.write->readers) {
    if (reader.draw < draw) unclaimed = unclaimed - (reader.shader->reads & reader.bytes);
  }
  return !unclaimed.empty();
}

}  // namespace

State::State(Model& model, Position& position, Observer& observer)
    : model_(model), position_(position), observer_(observer), shared_{{kWholeBank}} {
  banks_.fill(shared_);
  draw_.state = this;
}

void State::reset(Loss loss) {
  steady_ = false;
  lose(kSimulatedStages, kWholeBank, loss);
  bound_ = {};
  shaderObjects_ = {};
  shaderObjectsChanged_ = false;
}

void State::applyRare(const Recording& recording, const Operation& operation) {
  switch (operation.kind) {
    case Operation::Kind::kDrawUnknownShaders:
      return drawUnknown(operation);
    case Operation::Kind::kBindPipeline:
      return bindPipeline(operation.bindPoint, operation.pipeline);
    case Operation::Kind::kBindShader:
      return bindShader(operation.detail, operation.pipeline);
    case Operation::Kind::kLose: {
      const PushCall* what = operation.push;
      const auto loss = static_cast<Loss>(operation.detail);
      lose(what ? what->writtenStages : kSimulatedStages, what ? what->writtenBytes : kWholeBank, loss);
      return observer_.onLoss(loss);
    }
    case Operation::Kind::kEndMultiview:
      return observer_.onMultiviewEnd();
    case Operation::Kind::kBeginLabel:
      return beginLabel(recording.label(operation));
    case Operation::Kind::kEndLabel:
      labelDepth_ -= labelDepth_ > 0 ? 1 : 0;
      return;
    default:
      return;
  }
}

inline void State::release(Write* write) {
  if (!write || --write->references != 0) return;
  if (write->firstRead == kNever) observer_.onUnreadPush(*write);
  spareWrites_.push_back(write);
}

[[gnu::always_inline]] inline void State::fill(Write& write, const Recording& recording, const Operation& operation) {
  write.call = operation.push;
  write.push = position_.push;
  write.nextDraw = position_.draw;
  write.frame = position_.frame;
  write.values = recording.values(operation);
  if (!recording.ended || recording.device->inheritsState) {
    write.storage.assign(write.values.begin(), write.values.end());
    write.values = write.storage;
  }
  write.repeated = false;
  write.firstRead = kNever;
  if (write.call->source != PushCall::Source::kGeneratedCommands) ++position_.push;
}

// Most pushes replace an equal call that a draw has read. That one's Write takes the new values, and no run changes.
[[gnu::always_inline]] inline void State::push(const Recording& recording, const Operation& operation) {
  const PushCall& call = *operation.push;
  Write* const old = call.writtenBytes.empty() ? nullptr : runAt(shared_, call.writtenBytes.begin).write;
  if (!old || old->call != &call || !old->intact || old->firstRead == kNever) return pushAnew(recording, operation);

  bool redundant = call.hasValues && sameBytes(old->values, recording.values(operation));
  fill(*old, recording, operation);
  old->readers.clear();
  forEachStage(call.writtenStages & followed_, [&](unsigned stage) {
    redundant = redundant && latest_[stage].call && latest_[stage].call->layout == call.layout;
    latest_[stage].call = &call;
    latest_[stage].push = old->push;
  });
  old->redundant = redundant;
  newest_ = old;
  observer_.onPush(*old);
}

void State::pushAnew(const Recording& recording, const Operation& operation) {
  if (spareWrites_.empty()) spareWrites_.push_back(&writes_.emplace_back(Write{this}));
  Write& write = *spareWrites_.back();
  spareWrites_.pop_back();
  fill(write, recording, operation);
  write.readers.clear();
  write.references = 1;
  write.intact = true;
  write.redundant = changesNothing(write);

  const PushCall& call = *write.call;
  if (!call.writtenBytes.empty()) {
    forEachStage(call.writtenStages & followed_, [&](unsigned stage) {
      assign(banks_[stage], call.writtenBytes, &write, {});
      latest_[stage] = {&call, write.push};
    });
    assign(shared_, call.writtenBytes, &write, {});
    newest_ = &write;
  }
  observer_.onPush(write);
  release(&write);
}

// Pushing again is no waste if it restores the shared bank, or makes its layout the latest again.
inline bool State::changesNothing(const Write& write) const {
  const PushCall& call = *write.call;
  if (write.values.empty() || !holds(shared_, write)) return false;
  bool same = (call.writtenStages & followed_) != 0;
  forEachStage(call.writtenStages & followed_, [&](unsigned stage) {
    same = same && latest_[stage].call && latest_[stage].call->layout == call.layout && holds(banks_[stage], write);
  });
  return same;
}

inline void State::overwrite(Run& run, Write* write, Loss loss, bool keepDisplaced) {
  Write* const old = run.write;
  retain(write);
  run.write = write;
  run.loss = loss;
  if (old) old->intact = false;
  if (write && write->redundant) {
    old->repeated = true;
    if (old->firstRead != kNever) release(std::exchange(run.displaced, nullptr));
    write->intact &= !run.displaced;
    return release(old);
  }
  release(run.displaced);
  const bool displaces = keepDisplaced && write && old && old->firstRead == kNever;
  run.displaced = displaces ? old : nullptr;
  if (!displaces) return release(old);
  write->intact = false;
}

inline void State::assign(Bank& bank, Interval bytes, Write* write, Loss loss) {
  const bool keepDisplaced = &bank != &shared_;
  Run& usual = bank[runIndex(bank, bytes.begin)];
  if (usual.bytes == bytes) return overwrite(usual, write, loss, keepDisplaced);
  const size_t first = splitAt(bank, bytes.begin);
  const size_t last = splitAt(bank, bytes.end);
  for (size_t i = first; i < last; ++i) overwrite(bank[i], write, loss, keepDisplaced);
  mergeRuns(bank, first, last);
}

// The runs from `first` up to `last` have the same write.
void State::mergeRuns(Bank& bank, size_t first, size_t last) {
  size_t kept = first;
  for (size_t i = first + 1; i < last; ++i) {
    if (bank[i].displaced == bank[kept].displaced) {
      bank[kept].bytes.end = bank[i].bytes.end;
      release(bank[i].write);
      release(bank[i].displaced);
    } else {
      bank[++kept] = bank[i];
    }
  }
  bank.erase(bank.begin() + static_cast<ptrdiff_t>(kept) + 1, bank.begin() + static_cast<ptrdiff_t>(last));
}

void State::lose(VkShaderStageFlags stages, Interval bytes, Loss loss) {
  if (bytes.empty()) return;
  // "Never pushed" says more than "lost", and is certain where the loss is not.
  const bool onlyValues = loss == Loss::kMultiviewSubpass || loss == Loss::kMultiviewRendering;
  const auto clear = [&](Bank& bank) {
    if (!onlyValues) return assign(bank, bytes, nullptr, loss);
    for (Run& run : bank) {
      if (run.write || run.loss == Loss::kMultiviewRendering) overwrite(run, nullptr, loss, false);
    }
  };
  forEachStage(stages, [&](unsigned stage) {
    clear(banks_[stage]);
    if (bytes == kWholeBank) latest_[stage] = {};
  });
  clear(shared_);
}

// Notes the shader as a reader of each push that it takes bytes from. Returns whether it may have a hazard.
[[gnu::always_inline]] inline bool State::read(const Shader& shader) {
  const Bank& bank = banks_[stageIndex(shader.stage)];
  const Interval hull = shader.reads.hull();
  bool suspect = false;
  for (const Run* run = &runAt(bank, hull.begin);; ++run) {
    const bool last = run->bytes.end >= hull.end;
    if (last || shader.reads.intersects(run->bytes)) {
      Write* write = run->write;
      steady_ &= write == newest_;
      const bool compatible = write && write->call->layout == shader.layout;
      suspect |= !compatible || (write != newest_ && !sharedBankAgrees(*run));
      if (write && write->firstRead >= draw_.index) {
        write->firstRead = draw_.index;
        if (compatible) noteReader(*run, shader, draw_);
      } else if (compatible) {
        suspect |= readAgain(shader, *run);
      }
    }
    if (last) return suspect;
  }
}

inline void State::beginDraw(const Operation& operation, const Pipeline* pipeline) {
  draw_.index = position_.draw++;
  draw_.frame = position_.frame;
  draw_.call = static_cast<proto::CallId>(operation.detail);
  draw_.bindPoint = operation.bindPoint;
  draw_.pipeline = pipeline;
}

[[gnu::always_inline]] inline void State::draw(const Operation& operation) {
  if (shaderObjectsChanged_ && operation.bindPoint == BindPoint::kGraphics) bindShaderSet();
  const Pipeline* pipeline = bound_[static_cast<size_t>(operation.bindPoint)];
  if (!pipeline) return drawUnknown(operation);
  beginDraw(operation, pipeline);
  steady_ = true;
  bool suspect = false;
  for (const Shader* shader : pipeline->readers) suspect |= read(*shader);
  bool otherLayout = false;
  forEachStage(pipeline->stages, [&](unsigned stage) {
    otherLayout |= latest_[stage].call && latest_[stage].call->layout != pipeline->layout;
  });
  draw_.suspect = suspect || (otherLayout && incompatibleLatestPush(draw_));
  steady_ &= !draw_.suspect && newest_ && newest_->intact && newest_->firstRead == draw_.index;
  observer_.onDraw(draw_);
}

bool State::readAgain(const Shader& shader, const Run& run) {
  std::vector<Reader>& readers = run.write->readers;
  const Interval hull = shader.reads.hull() & run.bytes;
  bool suspect = false;
  bool noted = false;
  for (const Reader& reader : readers) {
    const Shader& other = *reader.shader;
    const bool alike = &other == &shader || (reader.draw < draw_.index && other.reads == shader.reads);
    noted |= alike && (reader.bytes & run.bytes) == run.bytes;
    if (!(other.reads.hull() & reader.bytes).intersects(hull)) continue;
    suspect |= other.reflection->shape != shader.reflection->shape;
    suspect |= run.displaced && reader.pipeline->bindPoint != draw_.bindPoint;
  }
  // Only the first draw to read a byte matters, which bounds the list. Others are kept to save asking again.
  if (!noted && (readers.size() < kReadersKeptFreely || readsUnclaimedBytes(shader, run, draw_.index))) {
    noteReader(run, shader, draw_);
  }
  return suspect;
}

inline bool State::sharedBankAgrees(const Run& run) const {
  const Run& shared = runAt(shared_, run.bytes.begin);
  return shared.write == run.write && shared.bytes.end >= run.bytes.end;
}

// Unknown shaders may read anything.
void State::drawUnknown(const Operation& operation) {
  beginDraw(operation, nullptr);
  forEachStage(stagesOf(operation.bindPoint), [&](unsigned stage) {
    for (const Run& run : banks_[stage]) {
      if (run.write) run.write->firstRead = std::min(run.write->firstRead, draw_.index);
    }
  });
  draw_.suspect = false;
  observer_.onDraw(draw_);
}

void State::apply(const Recording& recording, const Operation& operation) {
  applyUntilExecute(recording, {&operation, 1});
}

// The same push and draw as the last two operations: only the values and the numbers change.
inline void State::repeatPushAndDraw(const Recording& recording, const Operation& push, const Operation& draw,
                                     bool redundant) {
  Write& write = *newest_;
  write.redundant = redundant;
  fill(write, recording, push);
  forEachStage(write.call->writtenStages & followed_, [&](unsigned stage) { latest_[stage].push = write.push; });
  observer_.onPush(write);
  beginDraw(draw, draw_.pipeline);
  write.firstRead = draw_.index;
  for (Reader& reader : write.readers) reader.draw = draw_.index;
  observer_.onDraw(draw_);
}

// Takes such pairs while there are any, and returns the rest. Of a run of them, only the last leaves a mark.
std::span<const Operation> State::repeatPushesAndDraws(const Recording& recording, std::span<const Operation> rest) {
  using Kind = Operation::Kind;
  const PushCall* const call = newest_->call;
  while (true) {
    size_t length = 0;  // of the run, which a redundant push ends
    bool redundant = false;
    for (const uint8_t* before = newest_->values.data(); !redundant && length + 1 < rest.size(); length += 2) {
      const Operation& push = rest[length];
      const Operation& draw = rest[length + 1];
      if (push.kind != Kind::kPush || push.push != call) break;
      if (draw.kind != Kind::kDraw || draw.bindPoint != draw_.bindPoint) break;
      const std::span<const uint8_t> values = recording.values(push);
      redundant = !values.empty() && sameBytes({std::exchange(before, values.data()), values.size()}, values);
    }
    if (length == 0) return rest;

    size_t next = 0;
    const uint64_t passed = length / 2 - 1;
    if (passed != 0 && call->hasValues && observer_.onRepeats(*newest_, draw_, passed)) {
      position_.push += passed;
      position_.draw += passed;
      next = length - 2;
    }
    for (; next < length; next += 2) {
      repeatPushAndDraw(recording, rest[next], rest[next + 1], redundant && next + 2 == length);
    }
    rest = rest.subspan(length);
    if (!redundant) return rest;
  }
}

std::span<const Operation> State::applyUntilExecute(const Recording& recording, std::span<const Operation> rest) {
  using Kind = Operation::Kind;
  while (!rest.empty() && rest[0].kind != Kind::kExecute) {
    const Operation& operation = rest[0];
    if (steady_ && operation.kind == Kind::kPush && operation.push == newest_->call) {
      const size_t before = rest.size();
      rest = repeatPushesAndDraws(recording, rest);
      if (rest.size() != before) continue;
    }
    rest = rest.subspan(1);
    steady_ = false;
    if (operation.kind == Kind::kDraw) {
      draw(operation);
    } else if (operation.kind == Kind::kPush) {
      push(recording, operation);
    } else {
      applyRare(recording, operation);
    }
  }
  return rest;
}

}  // namespace pushtrace::analyze
