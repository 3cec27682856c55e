// Words a probe's mismatches as findings, one for each cause.
#pragma once

#include "analyze/analyze.h"
#include "replay/probe/probe.h"

namespace pushtrace::replay {

// The analyzer's report on the trace, but its findings are the causes, which have a title, and then those of its own
// that predict them. It reads the trace twice more.
analyze::Report explain(const std::filesystem::path& trace, const ProbeResult& result, const analyze::Options& options);

}  // namespace pushtrace::replay
