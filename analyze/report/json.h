// Reports for programs. Bytes of a name that are not UTF-8 become U+FFFD.
#pragma once

#include <string>

#include "analyze/report/report.h"
#include "analyze/show.h"
#include "analyze/summary.h"

namespace pushtrace::analyze {

// Each is one JSON object with no line end after it. A snapshot takes a single line, so that many can be streamed.
std::string toJson(const Report& report);
std::string toJson(const Snapshot& snapshot);
std::string toJson(const Summary& summary);

}  // namespace pushtrace::analyze
