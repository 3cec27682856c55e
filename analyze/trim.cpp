#include "analyze/trim.h"

#include <algorithm>
#include <array>
#include <set>

#include "common/error.h"
#include "proto/trim/reducer.h"
#include "proto/trim/trimmer.h"

namespace pushtrace::analyze {
namespace {

using proto::trim::Numbers;
using proto::trim::Trimmer;

// Reads up to `endFrame`, and returns the reader's warnings.
std::vector<std::string> copyInto(Trimmer& trimmer, const std::filesystem::path& trace, const Trimmer::Keep& keep,
                                  uint64_t endFrame, const Progress& progress) {
  constexpr uint64_t kRecordsPerStep = 64;
  proto::TraceReader reader(trace);
  for (const proto::Record* record = nullptr; trimmer.numbers().frame < endFrame && (record = reader.next());) {
    trimmer.take(*record, keep);
    if (progress && record->index % kRecordsPerStep == 0) progress(reader.progress());
  }
  return reader.warnings();
}

// The records within `reach` draws of a finding's; none without a reach.
Trimmer::Keep around(const Place& place, std::optional<uint64_t> reach) {
  return [=, centre = place.nearDraw](const Numbers& before, const Numbers& after) mutable {
    if (!centre && before.frame >= place.frame) centre = before.draw;
    if (!reach || !centre) return reach == UINT64_MAX;
    return (after.draw >= *centre || *centre - after.draw <= *reach) &&
           (before.draw <= *centre || before.draw - *centre <= *reach);
  };
}

// Says whether a trace is a fair witness of a finding.
class Witness {
 public:
  Witness(const Report& report, const Finding& finding, Options options)
      : finding_(finding), options_(std::move(options)) {
    options_.progress = {};
    for (const Finding& each : report.findings) known_.insert(each.id);
    for (const Unjudged& each : report.unjudged) knownDoubts_.insert(each.advice);
  }

  // Some details count what the whole trace did, so they are held to those of the first trace that passes.
  bool passes(const std::filesystem::path& trace) {
    const Report report = analyze(trace, options_);
    const auto found = std::ranges::find_if(report.findings, [&](const Finding& each) { return isIt(each); });
    const auto isNew = [&](const Finding& each) {
      return each.severity != Severity::kNote && !known_.contains(each.id);
    };
    const auto isNewDoubt = [&](const Unjudged& each) { return !knownDoubts_.contains(each.advice); };
    if (found == report.findings.end() || std::ranges::any_of(report.findings, isNew) ||
        std::ranges::any_of(report.unjudged, isNewDoubt)) {
      return false;
    }
    if (!first_) first_ = *found;
    return found->details == first_->details && found->fix == first_->fix && found->bytes == first_->bytes;
  }

 private:
  [[nodiscard]] bool isIt(const Finding& other) const {
    const auto essence = [](const Finding& finding) {
      const Place& place = finding.first;
      return std::tie(finding.id, place.frame, place.draw, place.push, place.object, place.label, place.site);
    };
    return essence(other) == essence(finding_);
  }

  const Finding& finding_;
  Options options_;
  std::set<std::string> known_;
  std::set<std::string> knownDoubts_;
  std::optional<Finding> first_;
};

}  // namespace

std::vector<std::string> trimToFrames(const std::filesystem::path& trace, const IntervalSet& frames,
                                      const std::filesystem::path& output, const Progress& progress) {
  Trimmer trimmer(output);
  const auto keep = [&](const Numbers& before, const Numbers& /*after*/) { return frames.contains(before.frame); };
  std::vector<std::string> warnings = copyInto(trimmer, trace, keep, frames.hull().end, progress);
  trimmer.writer().end(proto::readOrigins(trace));
  return warnings;
}

// Most findings need one submit or none. For the others, the stretch around it grows until it shows them.
bool trimToFinding(const Report& report, const Finding& finding, const Options& options,
                   const std::filesystem::path& output, const std::filesystem::path& scratch) {
  Witness witness(report, finding, options);
  const std::array<std::optional<uint64_t>, 6> reaches = {std::nullopt, 0, 1U << 8U, 1U << 14U, 1U << 20U, UINT64_MAX};
  for (const std::optional<uint64_t>& reach : reaches) {
    if (!reach && (finding.first.draw || finding.first.push)) continue;
    Trimmer trimmer(scratch);
    copyInto(trimmer, report.file, around(finding.first, reach), options.frames.hull().end, options.progress);
    trimmer.keepObjects();
    trimmer.writer().end(proto::readOrigins(report.file));
    if (!witness.passes(scratch)) continue;
    if (proto::trim::reduce(scratch, output, [&] { return witness.passes(output); })) return true;
    std::filesystem::rename(scratch, output);
    return false;
  }
  throw Error("no trimmed trace gives that finding; use --frames, or send the whole trace");
}

}  // namespace pushtrace::analyze
