#include "capture/launch/launcher.h"

#include <algorithm>
#include <cstdlib>

#include "capture/launch/gathering.h"
#include "capture/launch/layer_setup.h"
#include "capture/launch/stragglers.h"
#include "common/error.h"

namespace pushtrace::capture {
namespace {

using Kind = RollEntry::Kind;

// The launcher's end of roll.h. It lies beside the output: a sandboxed game that can write there can reach it.
class Roll {
 public:
  Roll(const std::filesystem::path& output, const std::string& option) : file_(create(output, option)) { file_.lock(); }
  Roll(const Roll&) = delete;
  Roll& operator=(const Roll&) = delete;
  ~Roll() { File::remove(file_.path()); }

  [[nodiscard]] const File& file() const { return file_; }

 private:
  static File create(const std::filesystem::path& output, const std::string& option) {
    std::optional<File> file;
    try {
      for (unsigned attempt = 1; !file; ++attempt) {
        file = File::createNew(output.parent_path() / (".pushtrace-roll-" + std::to_string(attempt)));
      }
      beginRoll(*file);
      return std::move(*file);
    } catch (const Error& error) {
      if (file) File::remove(file->path());
      const std::string_view cause = error.what();
      throw Error("cannot write " + output.string() + std::string(cause.substr(cause.rfind(':'))) +
                  "; name a place that you can write to with " + option);
    }
  }

  File file_;
};

const RollEntry* findEntry(const std::vector<RollEntry>& entries, Kind kind) {
  const auto found = std::ranges::find(entries, kind, &RollEntry::kind);
  return found == entries.end() ? nullptr : &*found;
}

std::string explainIncomplete(const std::vector<RollEntry>& entries, const std::vector<CapturedTrace>& traces) {
  if (const RollEntry* failure = findEntry(entries, Kind::kFailure)) return failure->text;
  const auto cut = std::ranges::find_if(traces, &CapturedTrace::cutShort);
  return cut == traces.end() ? "" : cut->path.string() + " is cut short";
}

std::string explainNothing(const std::string& program, const std::vector<RollEntry>& entries, const LayerSetup& layer) {
  if (const RollEntry* failure = findEntry(entries, Kind::kFailure)) return failure->text;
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
  return program + " made no Vulkan instance; it may need a switch to use Vulkan, have found no driver, or have " +
         "started its game with a clean environment or through a launcher that was already running" +
         (layer.has32BitLayer() ? "" : std::string("; for a 32-bit game, ") + kGet32);
}

}  // namespace

LaunchResult launch(const LaunchOptions& options) {
  if (options.command.empty()) throw Error("no program to run; give it after `--`");
  const LayerSetup layer;
  const std::filesystem::path output = chooseOutput(options);
  const Roll roll(output, options.outputOption);
  os::Child child(options.command, layer.environment(options, output, roll.file().path()));
  const os::ExitStatus status = child.wait();
  LaunchResult result{status.code, status.signal};
  if (!waitForStragglers(child, roll.file(), options)) {
    result.warnings.push_back("what " + options.command[0] + " left running began no recording in " +
                              std::to_string(options.patience.count()) +
                              " s; if a game is yet to start, give it longer with --wait");
  }
  for (const os::Signal& signal : child.requestsToStop()) result.requestsToStop.insert(signal.number);

  const std::vector<RollEntry> entries = readRoll(roll.file());
  gatherTraces(entries, output, options.output && findEntry(entries, Kind::kFailure) == nullptr, result);
  result.whyIncomplete = explainIncomplete(entries, result.traces);
  if (result.traces.empty()) result.whyNothing = explainNothing(options.command[0], entries, layer);
  return result;
}

void exitLike(const LaunchResult& result) {
  if (result.signal != 0) os::dieBy(result.signal);
  std::exit(result.exitCode);
}

}  // namespace pushtrace::capture
