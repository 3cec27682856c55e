#include "capture/launch/collect_traces.h"

#include <algorithm>

#include "capture/sightings.h"
#include "common/error.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {
namespace {

namespace fs = std::filesystem;

struct ProcessTrace {
  CapturedTrace trace;
  uint32_t processId;
};

// What could not be folded into the trace goes along. What belongs to the replaced file goes away.
void moveTrace(CapturedTrace& trace, const fs::path& to) {
  fs::rename(trace.path, to);
  std::error_code none;
  fs::remove(proto::journalPath(to), none);
  fs::rename(proto::journalPath(trace.path), proto::journalPath(to), none);
  fs::remove(sightingsPath(to), none);
  fs::rename(sightingsPath(trace.path), sightingsPath(to), none);
  trace.path = to;
}

fs::path freeName(const fs::path& output, uint32_t processId) {
  unsigned attempt = 1;
  while (fs::exists(numberedName(output, processId, attempt))) ++attempt;
  return numberedName(output, processId, attempt);
}

void addOnce(std::vector<std::string>& texts, const std::string& text) {
  if (std::ranges::find(texts, text) == texts.end()) texts.push_back(text);
}

CapturedTrace complete(const std::string& path, DebugFiles debugFiles, std::vector<std::string>& warnings) {
  try {
    proto::sealTrace(path);
    std::ranges::move(resolveOrigins(path, debugFiles), std::back_inserter(warnings));
    if (const auto totals = proto::readTotals(path)) return {path, totals->draws, totals->frames};
  } catch (const Error& error) {
    warnings.emplace_back(error.what());
  }
  return {.path = path, .cutShort = true};
}

}  // namespace

fs::path chooseOutput(const LaunchOptions& options) {
  std::error_code unreadable;
  if (!options.output) {
    const std::string program = fs::path(options.command[0]).filename();
    std::string name = program + ".pushtrace";
    for (unsigned attempt = 2; fs::exists(fs::symlink_status(name, unreadable)); ++attempt) {
      name = program + "-" + std::to_string(attempt) + ".pushtrace";
    }
    return fs::absolute(name);
  }
  const std::string& option = options.outputOption;
  if (!options.output->has_filename())
    throw Error(option + " " + options.output->string() + " names no file; add a file name");
  fs::path output = fs::weakly_canonical(fs::absolute(*options.output), unreadable);
  if (unreadable) throw Error("cannot write " + options.output->string() + ": " + unreadable.message());
  if (fs::exists(output)) {
    if (!fs::is_regular_file(output)) throw Error(output.string() + " is not a plain file; name one with " + option);
    if (proto::isBeingCaptured(output)) {
      throw Error(output.string() + " is being captured now; name another with " + option);
    }
    File::openToUpdate(output);
  }
  return output;
}

void collectTraces(const std::vector<StatusEntry>& entries, const fs::path& output, bool mayReplace,
                   DebugFiles debugFiles, LaunchResult& result) {
  std::vector<ProcessTrace> found;
  for (const StatusEntry& entry : entries) {
    if (entry.kind == StatusEntry::Kind::kTrace && fs::exists(entry.text)) {
      found.push_back({complete(entry.text, debugFiles, result.warnings), entry.processId});
    }
    if (entry.kind == StatusEntry::Kind::kHidden) addOnce(result.hidden, entry.text);
    if (entry.kind == StatusEntry::Kind::kWarning) addOnce(result.warnings, entry.text);
  }
  if (found.empty()) return;
  // A trace that is cut short has no totals, so only sizes can be compared then.
  const bool whole = std::ranges::none_of(found, [](const ProcessTrace& each) { return each.trace.cutShort; });
  std::ranges::stable_sort(found, std::greater{}, [whole](const ProcessTrace& each) {
    return std::pair(whole ? each.trace.draws : 0, fs::file_size(each.trace.path));
  });

  try {
    for (ProcessTrace& other : std::span(found).subspan(1)) {
      if (other.trace.path == output) moveTrace(other.trace, freeName(output, other.processId));
    }
    if (found[0].trace.path != output && ((mayReplace && whole) || !fs::exists(output)))
      moveTrace(found[0].trace, output);
  } catch (const fs::filesystem_error& error) {
    result.warnings.push_back("cannot name the trace " + output.string() + ": " + error.code().message());
  }
  for (const ProcessTrace& each : found) result.traces.push_back(each.trace);
}

}  // namespace pushtrace::capture
