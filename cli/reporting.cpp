#include "cli/reporting.h"

#include <algorithm>

#include "analyze/report/formats.h"
#include "cli/printing.h"
#include "common/text.h"

namespace pushtrace::cli {

std::vector<Option> Reporting::options() {
  return concatenate({destinations_.options(),
                      judging_.ruleOptions(),
                      judging_.verdictOptions(),
                      judging_.projectOptions(),
                      {{.name = "stats",
                        .help = "In a text report, list the bytes pushed, read and redundant for every pipeline.",
                        .set = turnOn(statistics_)}}});
}

void Reporting::prepare(const std::filesystem::path& trace) {
  judging_.prepare();
  destinations_.check(trace);
}

analyze::Report analyzeTrace(const TraceInput& trace, analyze::Options options) {
  ProgressBar bar("analyzing");
  options.progress = bar.callback();
  analyze::Report report = analyze::analyze(trace.path(), options);
  report.trace = trace.name();
  for (std::string& warning : report.warnings) warning = withNames(warning);
  logWarnings(report.warnings);
  return report;
}

std::string renderHtml(const analyze::Report& report) {
  ProgressBar bar("drawing byte maps");
  return analyze::toHtml(report, bar.callback());
}

std::string Reporting::render(const analyze::Report& report, const std::string& format, bool colour) const {
  if (format == "json") return analyze::toJson(report) + "\n";
  if (format == "sarif") return analyze::toSarif(report) + "\n";
  if (format == "html") return renderHtml(report);
  return analyze::toText(report, {.color = colour, .statistics = statistics_});
}

void Reporting::write(const analyze::Report& report) const {
  destinations_.write([&](const std::string& format, bool colour) { return render(report, format, colour); },
                      tally(report));
  judging_.noteUnused(report);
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
  if (report.fails(judging_.failOn())) {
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
