#include "capture/launch/stragglers.h"

#include "capture/roll.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {
namespace {

using namespace std::chrono_literals;

std::vector<std::string> journalsInUse(const File& roll) {
  std::vector<std::string> journals;
  for (const RollEntry& entry : readRoll(roll)) {
    if (entry.kind == RollEntry::Kind::kTrace && proto::isBeingCaptured(entry.text)) {
      journals.push_back(proto::journalPath(entry.text));
    }
  }
  return journals;
}

// One request may come twice in quick succession: `timeout` signals its child and then its group.
bool isRepeated(const std::vector<os::Signal>& requests) {
  return !requests.empty() && requests.back().time - requests.front().time > 1s;
}

}  // namespace

bool waitForStragglers(os::Child& child, const File& roll, const LaunchOptions& options) {
  const auto start = std::chrono::steady_clock::now();
  auto lastRecording = start;
  bool announced = false;
  std::set<std::string> askedToStop;
  for (auto step = 0ms;; step = 100ms) {
    const std::optional<os::Signal> signal = child.pause(step);
    const std::vector<os::Signal>& requests = child.requestsToStop();
    const bool mayBegin = child.hasDescendants() && requests.empty();
    const std::vector<std::string> journals = journalsInUse(roll);
    for (const std::string& journal : journals) {
      if (!requests.empty() && askedToStop.insert(journal).second) {
        os::signalLockHolder(journal, requests.back());
      } else if (signal) {
        os::signalLockHolder(journal, *signal);
      }
    }
    if ((journals.empty() && !mayBegin) || (signal && isRepeated(requests))) return true;

    const auto now = std::chrono::steady_clock::now();
    if (!journals.empty()) lastRecording = now;
    if (now - lastRecording > options.patience) return false;
    if (now - start > 1s && !std::exchange(announced, true) && options.onLongWait) options.onLongWait();
  }
}

}  // namespace pushtrace::capture
