// Simulates command buffers while they are recorded, for a replayer that must act before each draw.
#pragma once

#include <cstdint>
#include <map>

#include "analyze/model/model.h"
#include "analyze/simulator/state.h"

namespace pushtrace::analyze {

// Give it every record in order: a kCall record whole, a kCommands record call by call. Draws and pushes are numbered
// as recorded, not as executed, and no state is inherited from other command buffers.
class RecordTimeSimulator {
 public:
  void feed(const proto::Record& record) { model_.feed(record); }

  // Returns the draw that the command is, or null. It is valid until the next call.
  const Draw* feed(uint64_t commandBuffer, const proto::Call& call);

 private:
  Model model_;
  Position position_;
  Observer silent_;
  std::map<uint64_t, State> open_;
};

}  // namespace pushtrace::analyze
