// Runs a trace's submissions through the push-constant state.
#pragma once

#include <cstdint>
#include <deque>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "analyze/model/model.h"
#include "analyze/simulator/state.h"
#include "common/worker.h"

namespace pushtrace::analyze {

// Takes the share of the file that is read, from 0 to 1. May be empty.
using Progress = std::function<void(double)>;

struct TraceStatus {
  uint32_t formatVersion = 0;
  bool full = false;
  uint64_t records = 0;
  uint64_t submits = 0;
  std::vector<std::string> warnings;  // the reader's
};

class Simulator {
 public:
  explicit Simulator(Observer& observer) : observer_(observer) {}

  // Feeds the model, and executes what the trace submits, to its end or until `done` says so. Without `done`, the
  // observer runs on a second thread while the model reads on. Throws Error past the limits in analyze/limits.h.
  TraceStatus run(const std::filesystem::path& trace, const Progress& progress = {},
                  const std::function<bool(const Position&)>& done = {});

  // In place of run(), for a trace that is still growing. Only after catchUp() has the observer seen all that was fed.
  void feed(const proto::Record& record);
  void catchUp();
  void addOrigins(const proto::Origins& later);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Position& position() const { return position_; }

 private:
  // Submissions in order, where none stands for a present.
  struct Batch {
    std::vector<std::optional<Submission>> steps;
    uint64_t operations = 0;
  };

  void skip(const proto::Record& record);
  void execute(const Batch& batch);
  void submit(const Submission& submission);
  void execute(State& state, const Recording& recording, uint32_t depth);

  Observer& observer_;
  Model model_;
  uint64_t submits_ = 0;
  Batch gathered_;
  std::deque<Batch> started_;  // given to the worker, oldest first
  // These are the worker's while it runs. They lie apart, so that the two cores do not fight over a cache line.
  alignas(64) Position position_;
  std::map<uint64_t, State> queues_;
  Worker worker_;
};

// Simulates command buffers while they are recorded, for a replayer that must act before each draw.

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
