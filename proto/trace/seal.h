// Completes the trace of a process that died.
#pragma once

#include <filesystem>
#include <optional>

#include "proto/trace/records.h"

namespace pushtrace::proto {

// Moves what TRACE.journal holds into the trace, and removes it. False if there is none.
// Throws Error if the capture is still running, or the trace cannot be written; the journal then stays.
bool sealTrace(const std::filesystem::path& trace);

// The totals in the End of a complete trace, read without going through the file.
std::optional<Totals> readTotals(const std::filesystem::path& trace);

}  // namespace pushtrace::proto
