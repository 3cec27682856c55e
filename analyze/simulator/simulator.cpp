#include "analyze/simulator/simulator.h"

#include <utility>

namespace pushtrace::analyze {

namespace {

constexpr size_t kMostQueues = 256;
constexpr uint64_t kRecordsPerProgress = 64;
constexpr uint64_t kBatchOperations = 1U << 14U;  // enough to be worth waking the other thread
constexpr size_t kBatchesAhead = 2;
// About a second of work that the file's size does not account for.
constexpr uint64_t kRepeatsBeforeLookingAhead = uint64_t{1} << 25;

using Done = std::function<bool(const Position&)>;

// Counting is far quicker than simulating, so a trace that expands past the limits is refused without the wait.
void countAhead(const std::filesystem::path& trace, const Done& done) {
  proto::TraceReader reader(trace);
  Model model;
  Position position;
  while (const proto::Record* record = reader.next()) {
    if (const Submission* submission = model.feed(*record)) {
      for (const auto& recording : submission->recordings) position.draw += recording->totals.draws;
    }
    position.frame = model.frame();
    if (done && done(position)) return;
  }
}

}  // namespace

void Simulator::feed(const proto::Record& record) {
  if (Model::mayChangeObjects(record)) catchUp();
  if (record.kind == proto::Record::Kind::kCall && record.call.id == proto::CallId::kSkip) return skip(record);
  const uint64_t frame = model_.frame();
  if (const Submission* submission = model_.feed(record)) {
    ++submits_;
    gathered_.steps.emplace_back(*submission);
    for (const auto& recording : submission->recordings) gathered_.operations += recording->totals.operations;
  }
  if (model_.frame() != frame) gathered_.steps.emplace_back();
  if (gathered_.operations + gathered_.steps.size() < kBatchOperations) return;
  worker_.start([this, &batch = started_.emplace_back(std::exchange(gathered_, {}))] { execute(batch); });
  if (started_.size() <= kBatchesAhead) return;
  worker_.wait(kBatchesAhead);
  started_.pop_front();  // here, since it is this thread that uses the recordings' memory again
}

void Simulator::skip(const proto::Record& record) {
  const Skipped& skipped = model_.facts().skipped;
  const Position held{0, position_.draw - skipped.draws, position_.push - skipped.pushes};
  model_.feed(record);
  position_ = {model_.frame(), held.draw + skipped.draws, held.push + skipped.pushes};
}

void Simulator::addOrigins(const proto::Origins& later) {
  catchUp();
  model_.addOrigins(later);
}

void Simulator::catchUp() {
  if (started_.empty() && gathered_.steps.empty()) return;
  worker_.wait();
  started_.clear();
  execute(std::exchange(gathered_, {}));
}

void Simulator::execute(const Batch& batch) {
  for (const std::optional<Submission>& step : batch.steps) {
    if (step) {
      submit(*step);
    } else {
      ++position_.frame;
    }
  }
}

TraceStatus Simulator::run(const std::filesystem::path& trace, const Progress& progress, const Done& done) {
  proto::TraceReader reader(trace);
  model_.setOrigins(proto::readOrigins(trace));
  TraceStatus status{reader.formatVersion(), reader.full()};
  bool canLookAhead = std::filesystem::is_regular_file(trace);
  while (const proto::Record* record = reader.next()) {
    feed(*record);
    if (++status.records % kRecordsPerProgress == 0 && progress) progress(reader.progress());
    if (done) catchUp();
    if (done && done(position_)) break;
    if (canLookAhead && model_.repeats() > kRepeatsBeforeLookingAhead) {
      canLookAhead = false;
      countAhead(trace, done);
    }
  }
  catchUp();
  status.submits = submits_;
  status.warnings = reader.warnings();
  const TraceFacts& facts = model_.facts();
  if (facts.missingRecordings != 0) {
    status.warnings.push_back("the trace holds no finished recording for " + std::to_string(facts.missingRecordings) +
                              " of the command buffers that were submitted or executed; their draws are not counted");
  }
  return status;
}

void Simulator::submit(const Submission& submission) {
  if (queues_.size() > kMostQueues) queues_.clear();
  State& state = queues_.try_emplace(submission.queue, model_, position_, observer_).first->second;
  state.setQueueLabels(submission.labels);
  for (const auto& recording : submission.recordings) {
    const bool inherits = recording->device->inheritsState;
    if (observer_.wants(position_, recording->totals) || inherits) {
      state.follow(inherits ? kSimulatedStages : recording->boundStages);
      execute(state, *recording, 0);
    } else {
      position_.draw += recording->totals.draws;
      position_.push += recording->totals.pushes;
    }
  }
}

void Simulator::execute(State& state, const Recording& recording, uint32_t depth) {
  const bool inherits = recording.device->inheritsState;
  if (depth > 0 && !inherits) state.reset(Loss::kSecondaryStart);
  observer_.onEnter(recording, depth);
  for (auto rest = state.applyUntilExecute(recording, recording.operations); !rest.empty();
       rest = state.applyUntilExecute(recording, rest.subspan(1))) {
    if (rest[0].secondary) {
      execute(state, *rest[0].secondary, depth + 1);
    } else if (!inherits) {
      state.reset(Loss::kAfterSecondaries);
    }
  }
  if (!inherits) state.reset(depth > 0 ? Loss::kAfterSecondaries : Loss::kNeverPushed);
  observer_.onLeave(recording, depth);
}

const Draw* RecordTimeSimulator::feed(uint64_t commandBuffer, const proto::Call& call) {
  const std::span<const Operation> operations = model_.feedCommand(commandBuffer, call);
  if (call.id == proto::CallId::kBeginCommandBuffer || call.id == proto::CallId::kEndCommandBuffer) {
    open_.erase(commandBuffer);
  }
  if (operations.empty()) return nullptr;

  position_.frame = model_.frame();
  const uint64_t drawsBefore = position_.draw;
  const Recording& recording = *model_.recording(commandBuffer);
  State& state = open_.try_emplace(commandBuffer, model_, position_, silent_).first->second;
  for (const Operation& operation : operations) {
    if (operation.kind == Operation::Kind::kExecute) state.reset(Loss::kAfterSecondaries);
    state.apply(recording, operation);
  }
  return position_.draw == drawsBefore ? nullptr : &state.latestDraw();
}

}  // namespace pushtrace::analyze
