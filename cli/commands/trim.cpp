#include "analyze/trim.h"

#include <algorithm>
#include <random>

#include "analyze/summary.h"
#include "cli/printing.h"
#include "cli/reporting.h"
#include "common/error.h"
#include "common/text.h"
#include "proto/trace/journal.h"

namespace pushtrace::cli {
namespace {

// Beside the output, so that a failure leaves that as it was.
class Draft {
 public:
  explicit Draft(const std::filesystem::path& output)
      : path_(output.parent_path() / (".pushtrace-trim-" + std::to_string(std::random_device()()))) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { File::remove(path_); }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

const analyze::Finding& chooseFinding(const analyze::Report& report, const std::string& choice) {
  const std::vector<analyze::Finding>& findings = report.findings;
  if (findings.empty()) throw Error(report.trace + " has no findings; trim it with --frames");
  constexpr size_t kIdDigits = 16;
  auto found = findings.end();
  if (choice.size() == kIdDigits && choice.find_first_not_of("0123456789abcdef") == std::string::npos) {
    found = std::ranges::find(findings, choice, &analyze::Finding::id);
  } else if (isNumber(choice)) {
    found = std::ranges::find(findings, parseCount(choice), &analyze::Finding::number);
  } else {
    found = std::ranges::find(findings, analyze::parseRule(choice), &analyze::Finding::rule);
  }
  if (found != findings.end()) return *found;
  throw Error(report.trace + " has no finding " + choice + ": `pushtrace analyze` lists " +
              counted(findings.size(), "finding") + ", numbered from 0");
}

class Trim : public Command {
 public:
  Description describe() override {
    const std::vector<Option> own = {
        traceOperand(trace_),
        {.name = "output",
         .value = "FILE",
         .help = "Where to write the new trace.",
         .set = store(output_),
         .letter = 'o'},
        {.name = "frames",
         .value = "LIST",
         .help = "Keep these frames, as in 100-109, with all objects.",
         .set = [this](const std::string& list) { frames_ = parseNumberList(list); }},
        {.name = "finding",
         .value = "N",
         .help = "Keep only what it takes to give this finding: its number in `analyze` with the same options, its id, "
                 "or a rule's name for the first of that rule.",
         .set = store(finding_)}};
    return {
        .name = "trim",
        .summary = "Write a small light trace with only some frames, or one finding.",
        .details =
            "Frames, draws, pushes and pipelines keep their numbers, and calls their source lines. It needs no "
            "Vulkan driver.",
        .options = concatenate({own, judging_.ruleOptions(), judging_.projectOptions()}),
        .examples = {{"pushtrace trim game.pushtrace -o boss.pushtrace --frames 5000-5009", "Keep ten frames."},
                     {"pushtrace trim game.pushtrace -o bug.pushtrace --finding 0",
                      "Keep the worst finding, for a bug report."}},
    };
  }

  int run() override {
    checkOptions();
    const TraceInput trace(trace_);
    const bool full = proto::TraceReader(trace.path()).full();
    const Draft draft(output_);
    finding_.empty() ? keepFrames(trace, draft) : keepFinding(trace, draft);

    const analyze::Summary kept = analyze::summarize(draft.path());
    if (finding_.empty() && kept.heldFrames.empty()) {
      const analyze::Summary all = analyze::summarize(trace.path());
      throw Error("none of the frames asked for is in " + trace.name() + ", which has " +
                  analyze::frameListText(all.heldFrames));
    }
    std::error_code problem;
    std::filesystem::rename(draft.path(), output_, problem);
    if (problem) throw Error("cannot write " + output_.string() + ": " + problem.message());
    logInfo("wrote " + output_.string() + ": " + analyze::frameListText(kept.heldFrames) + ", " +
            join({counted(kept.draws, "draw"), counted(kept.pushes, "push"), counted(kept.fileBytes, "byte")}, ", "));
    if (full)
      logInfo(trace.name() + " is a full trace, and this is a light one: it analyzes and probes, but renders nothing");
    return kExitClean;
  }

 private:
  void checkOptions() const {
    if (output_.empty() || output_ == "-")
      throw Error("name a file for the new trace with -o; see `pushtrace trim --help`");
    if (!frames_ && finding_.empty()) throw Error("choose what to keep with --frames A-B or --finding N");
    std::error_code unknown;
    if (std::filesystem::equivalent(output_, trace_, unknown))
      throw Error("-o names the trace itself; choose another name");
    if (std::filesystem::is_other(output_, unknown))
      throw Error(output_.string() + " is not a plain file; name one with -o");
    if (proto::isBeingCaptured(output_)) throw Error(output_.string() + " is being captured now; name another with -o");
    requireWritable(output_);
  }

  void keepFrames(const TraceInput& trace, const Draft& draft) const {
    ProgressBar bar("trimming");
    logWarnings(analyze::trimToFrames(trace.path(), *frames_, draft.path(), bar.callback()));
  }

  void keepFinding(const TraceInput& trace, const Draft& draft) {
    judging_.prepare();
    analyze::Options options = judging_.analysis();
    options.frames = frames_.value_or(kEverything);
    const analyze::Report report = analyzeTrace(trace, options);
    const analyze::Finding& finding = chooseFinding(report, finding_);
    logInfo("keeping " + std::string(severityName(finding.severity)) + "[" + finding.name() + "]: " + finding.message);
    ProgressBar bar("trimming");
    options.progress = bar.callback();
    if (!analyze::trimToFinding(report, finding, options, draft.path(), Draft(output_).path())) {
      logWarning("the finding needs a stretch with too many commands to try each, so all of that is kept");
    }
  }

  std::filesystem::path trace_;
  std::filesystem::path output_;
  std::optional<IntervalSet> frames_;
  std::string finding_;
  Judging judging_;
};

}  // namespace

std::unique_ptr<Command> trimCommand() { return std::make_unique<Trim>(); }

}  // namespace pushtrace::cli
