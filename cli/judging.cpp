#include "cli/judging.h"

#include <algorithm>
#include <sstream>

#include "analyze/rules/targets.h"
#include "cli/printing.h"
#include "cli/project/project_file.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

template <typename Table>
std::vector<std::string> namesIn(const Table& table) {
  std::vector<std::string> names;
  names.reserve(table.size());
  for (const auto& row : table) names.emplace_back(row.name);
  return names;
}

}  // namespace

std::vector<Option> Judging::projectOptions() {
  return {{.name = "project",
           .value = "FILE",
           .help = "The project's target, disabled rules and suppressions. The default is the nearest pushtrace.toml, "
                   "from the current folder up to the top of the repository.",
           .set = store(project_)},
          {.name = "no-project", .help = "Read no project file.", .set = turnOn(noProject_)}};
}

std::vector<Option> Judging::ruleOptions() {
  return {{.name = "limit",
           .value = "BYTES",
           .help = "Make it an error to need more bytes of push constants than this.",
           .set = [this](const std::string& text) { analysis_.limit = parseCount(text, 0, UINT32_MAX); }},
          {.name = "target",
           .value = "NAME",
           .help = "Make it an error to need more than this Vulkan version or profile guarantees.",
           .set = store(analysis_.target),
           .choices = namesIn(analyze::allTargets()),
           .parsesItself = true},
          {.name = "disable",
           .value = "RULE",
           .help = "Leave out a rule's findings; commas separate several.",
           .set =
               [this](const std::string& list) {
                 std::istringstream rules(list);
                 for (std::string rule; std::getline(rules >> std::ws, rule, ',');) analysis_.disabled.push_back(rule);
               },
           .choices = namesIn(analyze::allRules()),
           .parsesItself = true,
           .repeats = true}};
}

std::vector<Option> Judging::verdictOptions() {
  return {{.name = "fail-on",
           .value = "LEVEL",
           .help = "The mildest finding that gives exit code 1. The default is error.",
           .set = store(failOn_),
           .choices = {"error", "warning", "never"}},
          {.name = "frames",
           .value = "LIST",
           .help = "Judge only these frames, as in 0,10,20-29,100-.",
           .set = storeNumbers(analysis_.frames)},
          {.name = "baseline",
           .value = "FILE",
           .help = "An earlier JSON report. Findings that it already has do not fail.",
           .set = store(analysis_.baseline)}};
}

void Judging::prepare() {
  if (noProject_ && !project_.empty()) throw Error("choose one of --project and --no-project");
  const bool searches = !noProject_ && project_.empty();
  if (searches) project_ = findProjectFile();
  if (!project_.empty()) {
    Project project = readProject(project_);
    if (searches) logInfo("using " + project_.string());
    if (analysis_.target.empty() && !analysis_.limit) {
      analysis_.target = project.target;
      analysis_.limit = project.limit;
    }
    if (failOn_.empty()) failOn_ = project.failOn;
    if (analysis_.baseline.empty()) analysis_.baseline = project.baseline;
    std::ranges::move(project.disabled, std::back_inserter(analysis_.disabled));
    analysis_.suppressions = std::move(project.suppressions);
  }
  analyze::checkOptions(analysis_);
}

analyze::FailOn Judging::failOn() const {
  if (failOn_ == "never") return analyze::FailOn::kNever;
  return failOn_ == "warning" ? analyze::FailOn::kWarning : analyze::FailOn::kError;
}

void Judging::noteUnused(const analyze::Report& report) const {
  for (const analyze::Suppression& suppression : analysis_.suppressions) {
    if (std::ranges::count(report.findings, suppression.reason, &analyze::Finding::suppressed) != 0) continue;
    logInfo(suppression.place + ": this suppression fits no finding of this run");
  }
}

}  // namespace pushtrace::cli
