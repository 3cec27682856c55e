// Reports for a terminal. Text from the trace goes through printable(). Warnings are left to the caller's log.
#pragma once

#include <string>

#include "analyze/report/report.h"
#include "analyze/show.h"
#include "analyze/summary.h"

namespace pushtrace::analyze {

struct TextStyle {
  bool color = false;
  bool statistics = false;  // the table of every pipeline, not only of the busiest
};

// Each ends with a line end.
std::string toText(const Report& report, TextStyle style = {});
std::string toText(const Snapshot& snapshot, TextStyle style = {});
std::string toText(const Summary& summary, TextStyle style = {});

}  // namespace pushtrace::analyze
