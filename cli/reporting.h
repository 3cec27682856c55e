// What `analyze` and `check` share: the options of an analysis, and writing its report.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "cli/destinations.h"
#include "cli/judging.h"
#include "cli/trace_input.h"

namespace pushtrace::cli {

class Reporting {
 public:
  // The setters write into this object.
  std::vector<Option> options();

  // Throws Error for what would stop a report from being made, before any time is spent on one.
  void prepare(const std::filesystem::path& trace);
  [[nodiscard]] const Destinations& destinations() const { return destinations_; }
  [[nodiscard]] const analyze::Options& analysis() const { return judging_.analysis(); }

  // Logs the report's failures too.
  void write(const analyze::Report& report) const;
  [[nodiscard]] int exitCode(const analyze::Report& report) const;

 private:
  [[nodiscard]] std::string render(const analyze::Report& report, const std::string& format, bool colour) const;

  Judging judging_;
  Destinations destinations_{{"text", "json", "html", "sarif"}};
  bool statistics_ = false;
};

// With a progress bar. Logs the warnings about the trace.
analyze::Report analyzeTrace(const TraceInput& trace, analyze::Options options);
std::string renderHtml(const analyze::Report& report);

// "1 error, 2 warnings".
std::string tally(const analyze::Report& report);

}  // namespace pushtrace::cli
