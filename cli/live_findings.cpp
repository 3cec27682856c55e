#include "cli/live_findings.h"

#include <thread>

#include "analyze/report/formats.h"
#include "capture/sightings.h"
#include "cli/printing.h"
#include "cli/system.h"
#include "proto/trace/journal.h"

namespace pushtrace::cli {
namespace {

using std::chrono::seconds;

constexpr std::chrono::milliseconds kPause{100};
constexpr seconds kToleratedLag{2};
constexpr seconds kLongestSilence{5};  // of a trace that no layer has in hand, such as one being downloaded
constexpr seconds kLongestWait{10};

void waitUntil(seconds longest, const std::function<bool()>& done) {
  const auto end = std::chrono::steady_clock::now() + longest;
  while (!done() && !StopRequest::came() && std::chrono::steady_clock::now() < end) std::this_thread::sleep_for(kPause);
}

}  // namespace

void LiveFindings::announce(const analyze::Report& report) {
  for (const analyze::Finding& finding : report.findings) {
    if (finding.severity == analyze::Severity::kNote || finding.accepted()) continue;
    if (announced_.insert(finding.id).second)
      logLines(toText(finding, report.draws, {.color = wantsColour(Stream::kError)}));
  }
}

// Again each time that it has doubled.
void LiveFindings::tellLag(Followed& followed) {
  const auto lag = std::chrono::duration_cast<seconds>(followed.follower->lag());
  if (lag >= std::max(kToleratedLag, 2 * followed.toldLag)) {
    followed.toldLag = lag;
    logWarning("live findings have fallen up to " + std::to_string(lag.count()) +
               " s behind; the program does not wait for them, and the final report will miss nothing");
  } else if (lag == seconds(0) && std::exchange(followed.toldLag, seconds(0)) != seconds(0)) {
    logInfo("live findings have caught up");
  }
}

void LiveFindings::step(const std::string& trace, Followed& followed) {
  if (!followed.origins) {
    followed.origins = std::make_unique<capture::OriginsSoFar>(trace, debugFiles_);
    followed.follower = std::make_unique<analyze::Follower>(trace, options_, [&followed] {
      const proto::Origins* origins = followed.origins->update();
      followed.hasOrigins |= origins != nullptr;
      return origins;
    });
  }
  if (!followed.follower) return;
  if (const std::optional<analyze::Report> report = followed.follower->step()) announce(*report);
  tellLag(followed);
  if (followed.follower->ended()) followed.follower.reset();
}

bool LiveFindings::step(const std::vector<std::string>& traces) {
  bool busy = false;
  for (const std::string& trace : traces) {
    Followed& followed = followed_[trace];
    try {
      step(trace, followed);
    } catch (const std::exception& error) {
      followed.follower.reset();
      logWarning(std::string("no more live findings: ") + error.what());
    }
    busy |= followed.follower && followed.follower->busy();
  }
  return busy;
}

void LiveFindings::follow(const std::string& trace) {
  const StopRequest request;
  if (!File::exists(trace)) logInfo("waiting for " + trace + " to appear");
  waitUntil(kLongestWait, [&] { return File::exists(trace); });
  if (proto::readTotals(trace)) return;
  logInfo("following " + trace + "; Ctrl-C gives the report so far");
  const Followed& followed = followed_[trace];
  for (bool wasCaptured = false; !StopRequest::came();) {
    if (step({trace})) continue;
    if (!followed.follower) break;
    const bool captured = proto::isBeingCaptured(trace);
    if (!captured && followed.follower->quiet() > (wasCaptured ? seconds(1) : kLongestSilence)) break;
    wasCaptured |= captured;
    std::this_thread::sleep_for(kPause);
  }
  // A launcher now takes the call sites, and then adds their lines to the trace.
  if (!followed.hasOrigins) return;
  const auto taken = [&] { return !File::exists(capture::sightingsPath(trace)); };
  waitUntil(seconds(1), taken);
  if (taken())
    waitUntil(kLongestWait, [&] { return !proto::readOrigins(trace).sites.empty() && proto::readTotals(trace); });
}

}  // namespace pushtrace::cli
