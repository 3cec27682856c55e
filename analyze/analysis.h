// The rules at work on one trace. analyze() gives it a whole file, and a Follower a growing one.
#pragma once

#include <set>

#include "analyze/analyze.h"
#include "analyze/rules/checker.h"

namespace pushtrace::analyze {

class Analysis {
 public:
  // Throws Error for a bad target, rule or baseline.
  explicit Analysis(Options options);

  [[nodiscard]] Simulator& simulator() { return simulator_; }

  // Of what the simulator has caught up with. It can be asked again later.
  Report report();

 private:
  [[nodiscard]] std::string reasonToAccept(const Finding& finding) const;

  Options options_;
  std::optional<PortableLimit> limit_;
  std::set<std::string> baseline_;
  Suppressor suppressor_;
  Findings findings_;
  IntervalSet frames_;  // those asked for that the trace holds
  Checker checker_{frames_, findings_};
  Simulator simulator_{checker_};
};

}  // namespace pushtrace::analyze
