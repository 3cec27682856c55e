#include "capture/launch/launcher.h"

#include <algorithm>
#include <cstdlib>

#include "capture/launch/gathering.h"
#include "capture/launch/layer_setup.h"
#include "proto/error.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {
namespace {

using Kind = RollEntry::Kind;
using namespace std::chrono_literals;

// The launcher's end of roll.h. It lies beside the output: a sandboxed game that can write there can reach it.
class Roll {
 public:
  explicit Roll(const std::filesystem::path& output) : file_(create(output)) { file_.lock(); }
  Roll(const Roll&) = delete;
  Roll& operator=(const Roll&) = delete;
  ~Roll() { proto::File::remove(file_.path()); }

  [[nodiscard]] const std::string& path() const { return file_.path(); }
  [[nodiscard]] std::vector<RollEntry> entries() const { return readRoll(file_); }

 private:
  static proto::File create(const std::filesystem::path& output) {
    try {
      for (unsigned attempt = 1;; ++attempt) {
        const auto path = output.parent_path() / (".pushtrace-roll-" + std::to_string(attempt));
        if (std::optional<proto::File> file = proto::File::createNew(path)) return std::move(*file);
      }
    } catch (const Error& error) {
      const std::string_view cause = error.what();
      throw Error("cannot write " + output.string() + std::string(cause.substr(cause.rfind(':'))) +
                  "; name a place that you can write to with -o");
    }
  }

  proto::File file_;
};

const RollEntry* findEntry(const std::vector<RollEntry>& entries, Kind kind) {
  const auto found = std::ranges::find(entries, kind, &RollEntry::kind);
  return found == entries.end() ? nullptr : &*found;
}

// A start script may leave the game running and return. So this waits for whoever is recording and, while nothing is
// recorded, gives what is left running a while to begin. A second signal ends the wait for a game that ignores the
// first.
void waitForStragglers(os::Child& child, const Roll& roll) {
  const auto giveUp = std::chrono::steady_clock::now() + 5s;
  for (int signals = 0; signals < 2;) {
    std::vector<RollEntry> recording = roll.entries();
    const bool mayBegin = signals == 0 && findEntry(recording, Kind::kTrace) == nullptr && child.hasDescendants();
    std::erase_if(recording, [](const RollEntry& entry) {
      return entry.kind != Kind::kTrace || !proto::isBeingCaptured(entry.text);
    });
    if (recording.empty() && (!mayBegin || std::chrono::steady_clock::now() > giveUp)) return;
    if (const int signal = child.pause(100ms)) {
      ++signals;
      for (const RollEntry& entry : recording) os::signalLockHolder(proto::journalPath(entry.text), signal);
    }
  }
}

std::string explainNothing(const std::string& program, const std::vector<RollEntry>& entries, const LayerSetup& layer) {
  if (const RollEntry* failure = findEntry(entries, Kind::kFailure)) return failure->text;
  if (findEntry(entries, Kind::kInstance) != nullptr) {
    return program + " started Vulkan but made no device; see its own messages, and `pushtrace devices`";
  }
  const char* const kGet32 = "install a multilib compiler (g++-multilib) and build pushtrace again";
  if (!layer.has32BitLayer() && os::is32BitProgram(os::findProgram(program))) {
    return program + " is a 32-bit program and this pushtrace has no 32-bit layer; " + kGet32;
  }
  return program + " made no Vulkan instance; it may need a switch to use Vulkan, have found no driver, or have " +
         "started its game with a clean environment or through a launcher that was already running" +
         (layer.has32BitLayer() ? "" : std::string("; for a 32-bit game, ") + kGet32);
}

}  // namespace

LaunchResult launch(const LaunchOptions& options) {
  if (options.command.empty()) throw Error("no program to run; give it after `--`");
  const LayerSetup layer;
  const std::filesystem::path output = chooseOutput(options);
  const Roll roll(output);
  os::Child child(options.command, layer.environment(options, output, roll.path()));
  const os::ExitStatus status = child.wait();
  waitForStragglers(child, roll);

  LaunchResult result{status.code, status.signal};
  const std::vector<RollEntry> entries = roll.entries();
  gatherTraces(entries, output, options.output.has_value(), result);
  if (result.traces.empty()) result.whyNothing = explainNothing(options.command[0], entries, layer);
  return result;
}

void exitLike(const LaunchResult& result) {
  if (result.signal != 0) os::dieBy(result.signal);
  std::exit(result.exitCode);
}

}  // namespace pushtrace::capture
