// The report as one web page that needs no network. The page itself is in html/; html.cpp fills in its data.
#pragma once

#include <string>

#include "analyze/report/report.h"
#include "analyze/simulator/simulator.h"

namespace pushtrace::analyze {

// Reads report.trace again, for the draws around each finding. The page stays under 10 MB, and says what it left out.
std::string toHtml(const Report& report, const Progress& progress = {});

}  // namespace pushtrace::analyze
