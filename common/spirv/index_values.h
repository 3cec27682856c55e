// The values that an index can take: a constant's one, or those that come from the counter of a constant loop.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "common/spirv/control_flow.h"

namespace pushtrace::spirv {

struct IndexValues {
  std::vector<uint64_t> values;  // empty if only the run can tell
  bool certain = false;          // it takes them all; otherwise a branch may leave some out
};

class IndexFinder {
 public:
  explicit IndexFinder(const EntryPoint& entry) : entry_(entry) {}

  // Of `id` where `user` takes it.
  IndexValues valuesOf(Id id, const Instruction& user) { return evaluate(id, user, 0); }

  struct Loop {
    const Instruction* test = nullptr;  // the branch
    Id stay = 0;                        // its two labels
    Id exit = 0;
    const Instruction* step = nullptr;  // in the block that ends a turn
  };
  // None unless `branch` is the test of a constant loop that takes at least one turn.
  std::optional<Loop> loopTestedBy(const Instruction& branch);

 private:
  // An integer that starts at a constant, and is stepped by a constant while a test against a constant holds. Optimised
  // code keeps it in an OpPhi and other code in a variable.
  struct Counter {
    IndexValues steps;     // the values that pass the test
    IntervalSet untested;  // the code where it may have another
    Loop loop;
  };
  struct Stepping;

  IndexValues evaluate(Id id, const Instruction& user, uint32_t depth);
  IndexValues combine(const Instruction& operation, const Instruction& user, uint32_t depth);
  IndexValues ofCounter(const Instruction& holder, const Instruction& user);
  const Counter& counterIn(const Instruction& holder);
  [[nodiscard]] std::optional<Stepping> findStepping(const Instruction& holder) const;
  [[nodiscard]] Counter findCounter(const Instruction& holder) const;
  [[nodiscard]] Counter testedBy(const Instruction& branch, size_t staying, const Stepping& stepping) const;
  [[nodiscard]] bool isStraight(const Instruction& branch, size_t staying) const;

  const EntryPoint& entry_;
  std::map<Id, Counter> counters_;  // by phi or variable
  size_t work_ = 0;
};

}  // namespace pushtrace::spirv
