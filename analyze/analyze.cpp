#include "analyze/analyze.h"

#include "analyze/analysis.h"

namespace pushtrace::analyze {

void checkOptions(const Options& options) { const Analysis unused(options); }

Report analyze(const std::filesystem::path& trace, const Options& options) {
  Analysis analysis(options);
  const uint64_t endFrame = options.frames.hull().end;
  std::function<bool(const Position&)> done;
  if (endFrame != kEverything.end) done = [&](const Position& position) { return position.frame >= endFrame; };
  const TraceStatus status = analysis.simulator().run(trace, options.progress, done);

  Report report = analysis.report();
  report.trace = report.file = trace.string();
  report.warnings.insert(report.warnings.begin(), status.warnings.begin(), status.warnings.end());
  return report;
}

}  // namespace pushtrace::analyze
