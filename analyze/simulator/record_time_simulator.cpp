#include "analyze/simulator/record_time_simulator.h"

namespace pushtrace::analyze {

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
