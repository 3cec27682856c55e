#include "cli/reporting.h"

#include <algorithm>
#include <cctype>
#include <map>
#include <sstream>

#include "analyze/report/formats.h"
#include "analyze/rules/targets.h"
#include "cli/command.h"
#include "cli/printing.h"
#include "cli/system.h"
#include "common/error.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

template <typename Table>
std::vector<std::string> namesIn(const Table& table) {
  std::vector<std::string> names;
  names.reserve(table.size());
  for (const auto& row : table) {
    names.emplace_back(row.name);
  }
  return names;
}

analyze::FailOn parseFailOn(const std::string& word) {
  if (word == "never") {
    return analyze::FailOn::kNever;
  }
  return word == "warning" ? analyze::FailOn::kWarning : analyze::FailOn::kError;
}

}  // namespace

std::vector<Option> Reporting::options() {
  return {
      {.name = "output",
       .value = "FILE",
       .help = "Write the report here instead of to standard output, in the format that the extension names: .txt, "
               ".json, .html or .sarif. `-` is standard output.",
       .set =
           [this](const std::string& file) {
             if (file == "-") {
               printsToo_ = true;
             } else {
               files_.emplace_back(file);
             }
           },
       .letter = 'o',
       .repeats = true},
      {.name = "format",
       .value = "FORMAT",
       .help = "How to write the report, whatever the extension. The default is text.",
       .set = store(format_),
       .choices = {"text", "json", "html", "sarif"}},
      {.name = "limit",
       .value = "BYTES",
       .help = "Make it an error to need more bytes of push constants than this.",
       .set = [this](const std::string& text) { analysis_.limit = parseCount(text, 0, UINT32_MAX); }},
      {.name = "target",
       .value = "NAME",
       .help = "Make it an error to need more than this Vulkan version or profile guarantees.",
       .set = store(analysis_.target),
       .choices = namesIn(analyze::allTargets()),
       .parsesItself = true},
      {.name = "fail-on",
       .value = "LEVEL",
       .help = "The mildest finding that gives exit code 1. The default is error.",
       .set = [this](const std::string& word) { failOn_ = parseFailOn(word); },
       .choices = {"error", "warning", "never"}},
      {.name = "disable",
       .value = "RULE",
       .help = "Leave out a rule's findings; commas separate several.",
       .set =
           [this](const std::string& list) {
             std::istringstream rules(list);
             for (std::string rule; std::getline(rules, rule, ',');) {
               analysis_.disabled.push_back(rule);
             }
           },
       .choices = namesIn(analyze::allRules()),
       .parsesItself = true,
       .repeats = true},
      {.name = "frames",
       .value = "LIST",
       .help = "Judge only these frames, as in 0,10,20-29,100-.",
       .set = storeNumbers(analysis_.frames)},
      {.name = "baseline",
       .value = "FILE",
       .help = "An earlier JSON report. Findings that it already has do not fail.",
       .set = store(analysis_.baseline)},
      {.name = "stats",
       .help = "In a text report, list the bytes pushed, read and redundant for every pipeline.",
       .set = turnOn(statistics_)},
  };
}

std::string Reporting::formatOf(const std::filesystem::path& file) const {
  if (!format_.empty()) {
    return format_;
  }
  std::string name = file.filename().string();
  std::ranges::transform(name, name.begin(), [](unsigned char letter) { return std::tolower(letter); });
  const std::map<std::string, std::string> formats = {{"", "text"},       {".txt", "text"}, {".log", "text"},
                                                      {".json", "json"},  {".htm", "html"}, {".html", "html"},
                                                      {".sarif", "sarif"}};
  const auto found = formats.find(name.ends_with(".sarif.json") ? ".sarif" : std::filesystem::path(name).extension());
  if (found == formats.end()) {
    throw Error("cannot tell the format of " + file.string() +
                "; end it in .txt, .json, .html or .sarif, or add --format");
  }
  return found->second;
}

void Reporting::checkOptions(const std::filesystem::path& trace) const {
  analyze::checkOptions(analysis_);
  std::error_code ignored;
  bool wantsHtml = format_ == "html";
  for (const std::filesystem::path& file : files_) {
    if (file.extension() == ".pushtrace" || file == trace || std::filesystem::equivalent(file, trace, ignored)) {
      throw Error("-o names the report, and " + file.string() + " is a trace; choose a name such as report.html");
    }
    wantsHtml |= formatOf(file) == "html";
    requireWritable(file);
  }
  if (wantsHtml && std::filesystem::is_other(trace, ignored)) {
    throw Error("an HTML report reads the trace twice, so it needs a regular file; save " + trace.string() + " to one");
  }
  if (prints() && format_ == "html" && isTerminal(Stream::kOutput)) {
    throw Error("a terminal cannot show HTML; add -o report.html");
  }
}

bool Reporting::printsData() const { return prints() && !format_.empty() && format_ != "text"; }

analyze::Report Reporting::analyzeTrace(const std::filesystem::path& trace) const {
  ProgressBar bar("analyzing");
  analyze::Options options = analysis_;
  options.progress = bar.callback();
  analyze::Report report = analyze::analyze(trace, options);
  logWarnings(report.warnings);
  return report;
}

std::string Reporting::render(const analyze::Report& report, const std::string& format, bool colour) const {
  if (format == "json") {
    return analyze::toJson(report) + "\n";
  }
  if (format == "sarif") {
    return analyze::toSarif(report) + "\n";
  }
  if (format == "html") {
    ProgressBar bar("drawing byte maps");
    return analyze::toHtml(report, bar.callback());
  }
  return analyze::toText(report, {.color = colour, .statistics = statistics_});
}

void Reporting::write(const analyze::Report& report) const {
  if (prints()) {
    print(render(report, format_, wantsColour(Stream::kOutput)));
  }
  for (const std::filesystem::path& file : files_) {
    writeFile(file, render(report, formatOf(file), false));
    logInfo("wrote " + file.string() + ": " + tally(report));
  }
  std::ranges::for_each(report.failures, logError);
  if (report.judgedNoDraw()) {
    const auto& most = *std::ranges::max_element(report.unjudged, {}, &analyze::Unjudged::draws);
    logError("no draw could be judged: " + most.reason + "; " + most.advice);
  }
}

int Reporting::exitCode(const analyze::Report& report) const {
  if (!report.failures.empty()) {
    return kExitFailed;
  }
  if (report.fails(failOn_)) {
    return kExitFound;
  }
  return report.judgedNoDraw() ? kExitFailed : kExitClean;
}

std::string tally(const analyze::Report& report) {
  return counted(report.count(analyze::Severity::kError), "error") + ", " +
         counted(report.count(analyze::Severity::kWarning), "warning") +
         (report.unjudged.empty() ? "" : "; " + incompleteText(report));
}

}  // namespace pushtrace::cli
