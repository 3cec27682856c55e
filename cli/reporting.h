// What `analyze` and `check` share: the options of an analysis, and writing its report.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "analyze/analyze.h"
#include "cli/command.h"

namespace pushtrace::cli {

class Reporting {
 public:
  // The setters write into this object.
  std::vector<Option> options();

  // Throws Error for what would stop a report from being made, before any time is spent on one.
  void checkOptions(const std::filesystem::path& trace) const;
  // Whether standard output gets something that other text would spoil.
  [[nodiscard]] bool printsData() const;

  // Logs the warnings about the trace.
  [[nodiscard]] analyze::Report analyzeTrace(const std::filesystem::path& trace) const;
  // Logs the report's failures too.
  void write(const analyze::Report& report) const;
  [[nodiscard]] int exitCode(const analyze::Report& report) const;

 private:
  [[nodiscard]] bool prints() const { return files_.empty() || printsToo_; }
  [[nodiscard]] std::string formatOf(const std::filesystem::path& file) const;
  [[nodiscard]] std::string render(const analyze::Report& report, const std::string& format, bool colour) const;

  analyze::Options analysis_;
  analyze::FailOn failOn_ = analyze::FailOn::kError;
  std::string format_;  // empty if not given
  std::vector<std::filesystem::path> files_;
  bool printsToo_ = false;  // -o -
  bool statistics_ = false;
};

// "1 error, 2 warnings".
std::string tally(const analyze::Report& report);

}  // namespace pushtrace::cli
