#include "capture/launch/launcher.h"

#include <algorithm>
#include <cstdlib>
#include <map>

#include "capture/launch/collect_traces.h"
#include "capture/launch/layer_setup.h"
#include "capture/launch/ticker.h"
#include "capture/launch/trace_window.h"
#include "capture/settings.h"
#include "capture/status_file.h"
#include "common/error.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {
namespace {

using namespace std::chrono_literals;

using Kind = StatusEntry::Kind;

// It lies beside the output: a sandboxed game that can write there can reach it.
StatusFile statusFileBeside(const std::filesystem::path& output, const std::string& option) try {
  return StatusFile(output.parent_path());
} catch (const Error& error) {
  const std::string_view cause = error.what();
  throw Error("cannot write " + output.string() + std::string(cause.substr(cause.rfind(':'))) +
              "; name a place that you can write to with " + option);
}

const StatusEntry* findEntry(const std::vector<StatusEntry>& entries, Kind kind) {
  const auto found = std::ranges::find(entries, kind, &StatusEntry::kind);
  return found == entries.end() ? nullptr : &*found;
}

std::string explainIncomplete(const std::vector<StatusEntry>& entries, const std::vector<CapturedTrace>& traces) {
  if (const StatusEntry* failure = findEntry(entries, Kind::kFailure)) return failure->text;
  const auto cut = std::ranges::find_if(traces, &CapturedTrace::cutShort);
  return cut == traces.end() ? "" : cut->path.string() + " is cut short";
}

// A layer that cannot reach the status file cannot say so there, so silence does not prove that Vulkan went unused.
std::string explainNothing(const std::string& program, const std::vector<StatusEntry>& entries, const LayerSetup& layer,
                           const std::filesystem::path& folder) {
  if (const StatusEntry* failure = findEntry(entries, Kind::kFailure)) return failure->text;
  if (findEntry(entries, Kind::kInstance) != nullptr) {
    return program + " started Vulkan but made no device; see its own messages, and `pushtrace devices`";
  }
  if (const std::string filter = LayerSetup::loaderFilter(); !filter.empty()) {
    return program + " made no Vulkan instance, or " + filter + " kept the layer out; try without that variable";
  }
  const char* const kGet32 = "install a multilib compiler (g++-multilib) and build pushtrace again";
  if (!layer.has32BitLayer() && os::is32BitProgram(os::findProgram(program))) {
    return program + " is a 32-bit program and this pushtrace has no 32-bit layer; " + kGet32;
  }
  const std::string sandbox = "cannot see the layer or write to " + folder.string();
  if (!environment::value("STEAM_COMPAT_TOOL_PATHS").empty()) {
    return "nothing was recorded: Steam's container " + sandbox + ", or the game does not use Vulkan; keep pushtrace " +
           "and the trace under your home folder, and leave PRESSURE_VESSEL_IMPORT_VULKAN_LAYERS unset";
  }
  return "the layer reported no Vulkan instance; " + program + " may need a switch to use Vulkan, have found no " +
         "driver, or have started its game with a clean environment, through a launcher that was already running, " +
         "or in a sandbox that " + sandbox +
         (layer.has32BitLayer() ? "" : std::string("; for a 32-bit game, ") + kGet32);
}

bool usesVkd3d(const std::vector<StatusEntry>& entries) {
  return std::ranges::any_of(
      entries, [](const StatusEntry& entry) { return entry.kind == Kind::kInstance && entry.text == "vkd3d"; });
}

std::vector<std::string> journalsInUse(const StatusFile& statusFile) {
  std::vector<std::string> journals;
  for (const StatusEntry& entry : statusFile.read()) {
    if (entry.kind == Kind::kTrace && proto::isBeingCaptured(entry.text)) {
      journals.push_back(proto::journalPath(entry.text));
    }
  }
  return journals;
}

// One request may come twice in quick succession: `timeout` signals its child and then its group.
bool isRepeated(const std::vector<os::Signal>& requests) {
  return !requests.empty() && requests.back().time - requests.front().time > 1s;
}

// A start script may leave the game running and return. This waits for whoever is recording, and gives the rest
// `options.waitLimit` to begin: they may be daemons that never end. After a request to stop it passes that on, and
// waits only for those that record, or until the request is repeated. False if the limit ran out.
bool waitForChildren(os::Child& child, const StatusFile& statusFile, const LaunchOptions& options) {
  const auto start = std::chrono::steady_clock::now();
  auto lastRecording = start;
  bool announced = false;
  std::set<std::string> askedToStop;
  for (auto step = 0ms;; step = 100ms) {
    const std::optional<os::Signal> signal = child.pause(step);
    const std::vector<os::Signal>& requests = child.requestsToStop();
    const bool mayBegin = child.hasDescendants() && requests.empty();
    const std::vector<std::string> journals = journalsInUse(statusFile);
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
    if (now - lastRecording > options.waitLimit) return false;
    if (now - start > 1s && !std::exchange(announced, true) && options.onLongWait) options.onLongWait();
  }
}

// What is done with the traces while they grow.
class GrowingTraces {
 public:
  GrowingTraces(const StatusFile& statusFile, const LaunchOptions& options)
      : statusFile_(statusFile), options_(options), windowed_(TraceWindow::pieceSeconds(options) != 0) {
    if (!windowed_ && !options.whileRunning) return;
    ticker_.emplace([this] {
      const std::vector<std::string> traces = findTraces();
      bool busy = options_.whileRunning && options_.whileRunning(traces);
      for (auto& [trace, window] : windows_) busy |= window.advance();
      return busy;
    });
  }

  void finish(std::vector<std::string>& warnings) {
    ticker_.reset();
    findTraces();
    for (auto& [trace, window] : windows_) {
      try {
        window.finish();
      } catch (const Error& error) {
        warnings.emplace_back(error.what());
      }
    }
    windows_.clear();
  }

 private:
  std::vector<std::string> findTraces() {
    std::vector<std::string> traces;
    for (const StatusEntry& entry : statusFile_.read()) {
      if (entry.kind != Kind::kTrace) continue;
      traces.push_back(entry.text);
      if (windowed_) windows_.try_emplace(entry.text, entry.text, options_);
    }
    return traces;
  }

  const StatusFile& statusFile_;
  const LaunchOptions& options_;
  bool windowed_;
  std::map<std::string, TraceWindow> windows_;
  std::optional<Ticker> ticker_;
};

}  // namespace

LaunchResult launch(const LaunchOptions& options) {
  if (options.command.empty()) throw Error("no program to run; give it after `--`");
  const LayerSetup layer;
  const std::filesystem::path output = chooseOutput(options);
  const StatusFile statusFile = statusFileBeside(output, options.outputOption);
  os::Child child(options.command, layer.variables(options, output, statusFile.path()));
  GrowingTraces growing(statusFile, options);  // after the child, so that its thread blocks the same signals
  const os::ExitStatus status = child.wait();
  LaunchResult result{status.code, status.signal};
  if (!waitForChildren(child, statusFile, options)) {
    result.warnings.push_back("what " + options.command[0] + " left running began no recording in " +
                              std::to_string(options.waitLimit.count()) +
                              " s; if a game is yet to start, give it longer with --wait");
  }
  for (const os::Signal& signal : child.requestsToStop()) result.requestsToStop.insert(signal.number);
  growing.finish(result.warnings);

  const std::vector<StatusEntry> entries = statusFile.read();
  collectTraces(entries, output, options.output && findEntry(entries, Kind::kFailure) == nullptr, options.debugFiles,
                result);
  result.whyIncomplete = explainIncomplete(entries, result.traces);
  if (result.traces.empty())
    result.whyNothing = explainNothing(options.command[0], entries, layer, output.parent_path());
  if (LayerSetup::bypassesVkd3dCache() && usesVkd3d(entries)) {
    result.notes.push_back(std::string("added ") + kVkd3dIgnoreCache + " to " + kVkd3dConfig +
                           ", so that vkd3d-proton shows the shaders that it has cached; loading may take longer");
  }
  return result;
}

void exitLike(const LaunchResult& result) {
  if (result.signal != 0) os::dieBy(result.signal);
  std::exit(result.exitCode);
}

}  // namespace pushtrace::capture
