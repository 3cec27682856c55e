// Holds a trace against every rule.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "analyze/report/report.h"
#include "analyze/simulator/simulator.h"
#include "analyze/suppression.h"

namespace pushtrace::analyze {

struct Options {
  std::optional<uint32_t> limit;      // with a target too, the smaller one holds
  std::string target;                 // a name from allTargets(), or empty
  std::vector<std::string> disabled;  // names from allRules()
  // From parseNumberList(). Findings about layouts and pipelines belong to no frame, and always appear.
  IntervalSet frames = kEverything;
  std::filesystem::path baseline;  // an earlier JSON report, or empty
  Progress progress;
  std::vector<Suppression> suppressions;
};

// Throws Error for a bad target, rule or baseline. analyze() does so too; this is for asking before a capture.
void checkOptions(const Options& options);

Report analyze(const std::filesystem::path& trace, const Options& options = {});

}  // namespace pushtrace::analyze
