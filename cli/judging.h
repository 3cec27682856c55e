// The options that decide which findings there are: those of the command line, over those of the project file.
#pragma once

#include <filesystem>
#include <vector>

#include "analyze/analyze.h"
#include "cli/command.h"

namespace pushtrace::cli {

class Judging {
 public:
  // The setters write into this object.
  std::vector<Option> projectOptions();
  std::vector<Option> ruleOptions();
  std::vector<Option> verdictOptions();

  // Reads the project file. Throws Error for what would stop an analysis, before any time is spent on one.
  void prepare();

  [[nodiscard]] analyze::Options& analysis() { return analysis_; }
  [[nodiscard]] const analyze::Options& analysis() const { return analysis_; }
  [[nodiscard]] analyze::FailOn failOn() const;

  // Logs the suppressions that had nothing to suppress.
  void noteUnused(const analyze::Report& report) const;

 private:
  analyze::Options analysis_;
  std::string failOn_;
  std::filesystem::path project_;
  bool noProject_ = false;
};

}  // namespace pushtrace::cli
