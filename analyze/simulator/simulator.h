// Runs a trace's submissions through the push-constant state.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "analyze/model/model.h"
#include "analyze/simulator/state.h"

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

  // Feeds the model, and executes what the record submits. Throws Error past the limits in analyze/limits.h.
  void feed(const proto::Record& record);

  // Feeds a whole file, or until `done` says so.
  TraceStatus run(const std::filesystem::path& trace, const Progress& progress = {},
                  const std::function<bool(const Position&)>& done = {});

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Position& position() const { return position_; }

 private:
  void submit(const Submission& submission);
  void execute(State& state, const Recording& recording, uint32_t depth);

  Observer& observer_;
  Model model_;
  Position position_;
  std::map<uint64_t, State> queues_;
  uint64_t submits_ = 0;
};

}  // namespace pushtrace::analyze
