// The second pass over a trace: it executes what the pre-flight has passed.
#pragma once

#include <memory>

#include "analyze/simulator/record_time_simulator.h"
#include "replay/pixels/pass.h"
#include "replay/pixels/session.h"

namespace pushtrace::replay::pixels {

class Player final : public Pass {
 public:
  explicit Player(Session& session);

 private:
  void onRecord(const proto::Record& record) override;
  void onCall(Step& step) override;
  void onCommands(Step& step, const proto::Record& record) override;

  Session& session_;
  CallTable calls_;
  std::unique_ptr<analyze::RecordTimeSimulator> simulator_;  // only for experiments and addresses
};

}  // namespace pushtrace::replay::pixels
