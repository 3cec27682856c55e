// A pixel replay's result, as text and as JSON.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <ostream>

#include "common/text.h"
#include "replay/pixel_replay.h"

namespace pushtrace::replay {
namespace {

using Json = nlohmann::ordered_json;

const char* nameOf(Verdict verdict) {
  return verdict == Verdict::kBlocking ? "blocking" : verdict == Verdict::kAdapted ? "adapted" : "dropped";
}

const char* nameOf(Experiment experiment) { return experiment == Experiment::kPoison ? "poison" : "repush"; }

// "0,10,20-29", as --frames takes it.
std::string listOf(const std::vector<uint64_t>& numbers) {
  std::vector<std::string> runs;
  for (size_t first = 0, last = 0; first < numbers.size(); first = ++last) {
    while (last + 1 < numbers.size() && numbers[last + 1] == numbers[last] + 1) ++last;
    runs.push_back(first == last ? std::to_string(numbers[first])
                                 : fmt::format("{}-{}", numbers[first], numbers[last]));
  }
  return fmt::format("{}", fmt::join(runs, ","));
}

void writeLine(std::ostream& out, std::string_view text) { out << printable(text) << '\n'; }

void writePreflight(std::ostream& out, const PixelResult& result) {
  for (const Mismatch& each : result.mismatches) {
    writeLine(out, fmt::format("{}[{}]: {}: {}", nameOf(each.verdict), each.kind, each.subject, each.detail));
  }
  const auto count = [&](Verdict verdict) {
    return std::ranges::count(result.mismatches, verdict, &Mismatch::verdict);
  };
  writeLine(out, fmt::format("the trace {} on {}: {} blocking, {} adapted, {} dropped",
                             result.blocked() ? "cannot replay" : "can replay", result.device,
                             count(Verdict::kBlocking), count(Verdict::kAdapted), count(Verdict::kDropped)));
}

void writeComparison(std::ostream& out, const PixelResult& result, double threshold) {
  uint64_t below = 0;
  for (const ComparedFrame& frame : result.compared) {
    below += frame.psnr < threshold ? 1 : 0;
    if (frame.differingPixels == 0) {
      writeLine(out, fmt::format("frame {}: identical", frame.frame));
      continue;
    }
    writeLine(out, fmt::format("frame {}: {:.1f} dB, {} differing; see {}", frame.frame, frame.psnr,
                               counted(frame.differingPixels, "pixel"), frame.differenceImage.string()));
  }
  const auto writeMissing = [&](const std::vector<uint64_t>& frames, std::string_view what) {
    if (!frames.empty())
      writeLine(out, fmt::format("{} {}: {}", counted(frames.size(), "frame"), what, listOf(frames)));
  };
  writeMissing(result.missingScreenshots, "with no screenshot");
  writeMissing(result.missingFrames, "not in the trace");
  writeLine(out,
            fmt::format("{} compared, {} below {} dB", counted(result.compared.size(), "frame"), below, threshold));
}

void writeExperiment(std::ostream& out, const PixelResult& result) {
  const char* name = nameOf(result.experiment);
  writeLine(out, fmt::format("{}: pushed before {} of {}", name, result.alteredDraws, counted(result.draws, "draw")));
  const auto writeChanged = [&](const std::vector<uint64_t>& changed, std::string_view noun) {
    if (!changed.empty())
      writeLine(out, fmt::format("{}: {} changed: {}", name, counted(changed.size(), noun), listOf(changed)));
  };
  writeChanged(result.changedFrames, "frame");
  writeChanged(result.changedReadbacks, "readback");
  if (result.changedFrames.empty() && result.changedReadbacks.empty()) {
    writeLine(out, fmt::format("{}: nothing changed against a plain replay", name));
  }
}

Json pathOrNull(const std::filesystem::path& path) { return path.empty() ? Json() : Json(path.string()); }

}  // namespace

bool PixelResult::blocked() const {
  return std::ranges::any_of(mismatches, [](const Mismatch& each) { return each.verdict == Verdict::kBlocking; });
}

bool PixelResult::differs() const {
  const auto fails = [&](const ComparedFrame& frame) { return threshold && frame.psnr < *threshold; };
  return std::ranges::any_of(compared, fails) || !missingScreenshots.empty() || !missingFrames.empty() ||
         !changedFrames.empty() || !changedReadbacks.empty() || validationErrors > 0;
}

void writeText(std::ostream& out, const PixelResult& result) {
  if (!result.executed) return writePreflight(out, result);
  for (size_t index = 0; index < result.readbacks.size(); ++index) {
    const Readback& readback = result.readbacks[index];
    writeLine(out,
              fmt::format("readback {}: {} {} bytes, record {}", index, readback.hash, readback.size, readback.record));
  }
  if (result.threshold) writeComparison(out, result, *result.threshold);
  if (result.experiment != Experiment::kNone) writeExperiment(out, result);

  std::string closing = fmt::format("replayed {} and {} in {:.2f} s on {}", counted(result.frames, "frame"),
                                    counted(result.draws, "draw"), result.seconds, result.device);
  if (result.screenshots != 0) closing += "; saved " + counted(result.screenshots, "screenshot");
  if (!result.guesses.empty()) closing += "; guessed addresses in " + counted(result.guesses.size(), "place");
  if (result.validationErrors != 0) closing += "; " + counted(result.validationErrors, "validation error");
  writeLine(out, closing);
}

void writeJson(std::ostream& out, const PixelResult& result) {
  Json json = {{"device", result.device}, {"executed", result.executed}, {"mismatches", Json::array()}};
  for (const Mismatch& each : result.mismatches) {
    json["mismatches"].push_back(
        {{"verdict", nameOf(each.verdict)}, {"kind", each.kind}, {"subject", each.subject}, {"detail", each.detail}});
  }
  json.update({{"frames", result.frames},
               {"draws", result.draws},
               {"seconds", result.seconds},
               {"screenshots", result.screenshots},
               {"validation_errors", result.validationErrors},
               {"threshold", result.threshold ? Json(*result.threshold) : Json()},
               {"compared", Json::array()},
               {"missing_screenshots", result.missingScreenshots},
               {"missing_frames", result.missingFrames},
               {"experiment", nullptr},
               {"readbacks", Json::array()}});
  for (const ComparedFrame& frame : result.compared) {
    json["compared"].push_back({{"frame", frame.frame},
                                {"psnr", std::isfinite(frame.psnr) ? Json(frame.psnr) : Json()},
                                {"differing_pixels", frame.differingPixels},
                                {"difference_image", pathOrNull(frame.differenceImage)}});
  }
  if (result.experiment != Experiment::kNone) {
    json["experiment"] = {{"name", nameOf(result.experiment)},
                          {"altered_draws", result.alteredDraws},
                          {"changed_frames", result.changedFrames},
                          {"changed_readbacks", result.changedReadbacks}};
  }
  for (const Readback& each : result.readbacks) {
    json["readbacks"].push_back(
        {{"record", each.record}, {"size", each.size}, {"hash", each.hash}, {"file", pathOrNull(each.file)}});
  }
  json["guessed_addresses"] = Json::array();
  for (const GuessedAddresses& each : result.guesses) {
    json["guessed_addresses"].push_back({{"place", each.place},
                                         {"count", each.count},
                                         {"record", each.record},
                                         {"offset", each.offset},
                                         {"value", fmt::format("{:#x}", each.value)}});
  }
  out << json.dump(2, ' ', false, Json::error_handler_t::replace) << '\n';
}

}  // namespace pushtrace::replay
