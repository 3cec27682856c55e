// SARIF 2.1.0, for code scanning.
#pragma once

#include <string>

#include "analyze/report/report.h"

namespace pushtrace::analyze {

// A finding lies in the shader's source where the SPIR-V names it, and otherwise in the trace file. Paths below the
// current folder are written relative to it, which is how code scanning matches them with a repository's files.
std::string toSarif(const Report& report);

}  // namespace pushtrace::analyze
