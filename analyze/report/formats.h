// The forms in which a report is written. Each has a source file of its own.
#pragma once

#include <filesystem>
#include <set>
#include <string>

#include "analyze/report/report.h"
#include "analyze/show.h"
#include "analyze/simulator/simulator.h"
#include "analyze/summary.h"

namespace pushtrace::analyze {

// Reports for a terminal. Text from the trace goes through printable(). Warnings are left to the caller's log.

struct TextStyle {
  bool color = false;
  bool statistics = false;  // the table of every pipeline, not only of the busiest
};

// Each ends with a line end.
std::string toText(const Report& report, TextStyle style = {});
// With a blank line after it, and without its number. `draws` is the total so far.
std::string toText(const Finding& finding, uint64_t draws, TextStyle style = {});
std::string toText(const Snapshot& snapshot, TextStyle style = {});
std::string toText(const Summary& summary, TextStyle style = {});

// Reports for programs. Bytes of a name that are not UTF-8 become U+FFFD.

// Each is one JSON object with no line end after it. A snapshot takes a single line, so that many can be streamed.
std::string toJson(const Report& report);
std::string toJson(const Snapshot& snapshot);
std::string toJson(const Summary& summary);

// The report as one web page that needs no network. The page itself is in html/; html.cpp fills in its data.

// Reads report.file again, for the draws around each finding. The page stays under 10 MB, and says what it left out.
std::string toHtml(const Report& report, const Progress& progress = {});

// SARIF 2.1.0, for code scanning.

// A finding lies in the shader's source where the SPIR-V names it, and otherwise in the trace file. Paths below the
// current folder are written relative to it, which is how code scanning matches them with a repository's files.
std::string toSarif(const Report& report);

// The identities of the findings in an earlier JSON report, saved as UTF-8 or UTF-16. Throws Error.
std::set<std::string> readBaseline(const std::filesystem::path& path);

}  // namespace pushtrace::analyze
