// Makes a small light trace of a part of another. Frames, draws, pushes and objects keep their numbers.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "analyze/analyze.h"

namespace pushtrace::analyze {

// It analyzes as the trace does with these frames. Returns the reader's warnings.
std::vector<std::string> trimToFrames(const std::filesystem::path& trace, const IntervalSet& frames,
                                      const std::filesystem::path& output, const Progress& progress = {});

// No call or command can be taken from it without losing or changing the finding, which is one of `report`'s, or
// without bringing an error or warning that the report lacks. `scratch` is a file for it to use.
// False if it had to stop short of that, and the trace is only cut to the right submits.
bool trimToFinding(const Report& report, const Finding& finding, const Options& options,
                   const std::filesystem::path& output, const std::filesystem::path& scratch);

}  // namespace pushtrace::analyze
