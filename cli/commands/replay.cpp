#include <algorithm>
#include <sstream>

#include "cli/command.h"
#include "cli/printing.h"
#include "cli/reporting.h"
#include "common/error.h"
#include "proto/trace/reader.h"
#include "replay/pixel_replay.h"
#include "replay/probe/explain.h"

namespace pushtrace::cli {
namespace {

constexpr uint64_t kLongestWaitSeconds = 86400;

class Replay : public Command {
 public:
  Description describe() override {
    std::vector<Option> options = concatenate({commonOptions(), destinations_.options(), judging_.projectOptions()});
    for (Option option : pixelOptions()) {
      option.set = [this, name = option.name, set = option.set](const std::string& value) {
        set(value);
        needsPixels_ = "--" + name;
        hasThreshold_ |= name == "threshold";
      };
      options.push_back(option);
    }
    return {
        .name = "replay",
        .summary = "Execute a trace again, on any device, with no display.",
        .details =
            "A full trace is rendered offscreen. A light trace is probed: each shader is swapped for one that reports "
            "the push constants it receives, and these are compared with what was pushed. Rendering runs the trace's "
            "own shaders on your GPU, so replay only traces whose source you trust.",
        .options = options,
        .examples = {{"pushtrace replay game.pushtrace --probe --device radeon",
                      "See what that driver hands the shaders."},
                     {"pushtrace replay game.pushtrace --probe -o probe.html", "The same, as a page with byte maps."},
                     {"pushtrace replay full.pushtrace --screenshots shots --frames 0,10,20-29",
                      "Write shots/frame-000010.png and so on."},
                     {"pushtrace replay full.pushtrace --device 1 --compare shots",
                      "Hold another device's frames against those."},
                     {"pushtrace replay full.pushtrace --repush", "Find the frames that pushing again would change."}},
    };
  }

  int run() override {
    if (probe_ && !needsPixels_.empty()) {
      throw Error(needsPixels_ + " is about rendering, so it cannot go with --probe");
    }
    if (hasThreshold_ && pixels_.compare.empty()) {
      throw Error("--threshold judges a comparison; add --compare DIR");
    }
    destinations_.check(trace_);
    const TraceInput trace(trace_);
    const bool probing = probe_ || !proto::TraceReader(trace.path()).full();
    if (probing && !needsPixels_.empty()) {
      throw Error(needsPixels_ + " needs a full trace, and " + trace.name() + " is light; capture with --full");
    }
    if (!probing && destinations_.wants("html")) throw Error("only the probe has an HTML report; add --probe");
    return probing ? runProbe(trace) : runPixels(trace);
  }

 private:
  std::vector<Option> commonOptions() {
    return {
        traceOperand(trace_),
        {.name = "device",
         .value = "NAME|INDEX",
         .help = "A part of a device's name, or its number in `pushtrace devices`.",
         .set = store(pixels_.device)},
        {.name = "probe", .help = "Probe even if the trace is full.", .set = turnOn(probe_)},
        {.name = "validate",
         .help = "Run under the Khronos validation layer. Its errors give exit code 1.",
         .set = turnOn(pixels_.validate)},
        {.name = "timeout",
         .value = "SECONDS",
         .help = "The longest single wait for the device. The default is 300.",
         .set = [this](const std::string& text) { pixels_.waitSeconds = parseCount(text, 1, kLongestWaitSeconds); }},
    };
  }

  std::vector<Option> pixelOptions() {
    return {
        {.name = "screenshots",
         .value = "DIR",
         .help = "Save the frames as DIR/frame-000010.png.",
         .set = store(pixels_.screenshots)},
        {.name = "frames",
         .value = "LIST",
         .help = "The frames to save, compare or experiment on, as in 0,10,20-29. The default is all.",
         .set = [this](const std::string& list) { pixels_.frames = parseNumberList(list); }},
        {.name = "check",
         .help = "Only list where the device differs from what the trace needs.",
         .set = turnOn(pixels_.checkOnly)},
        {.name = "compare",
         .value = "DIR",
         .help = "Hold the frames against the screenshots in DIR.",
         .set = store(pixels_.compare)},
        {.name = "threshold",
         .value = "DB",
         .help = "The lowest PSNR that passes a comparison. The default is 30.",
         .set = [this](const std::string& text) { pixels_.threshold = parseAmount(text); }},
        {.name = "differences",
         .value = "DIR",
         .help = "Where difference images go. The default is the folder of --screenshots, or else that of --compare.",
         .set = store(pixels_.differences)},
        {.name = "poison",
         .help = "Fill undefined and stale bytes with a loud value, and report the frames that change.",
         .set = experiment(replay::Experiment::kPoison)},
        {.name = "repush",
         .help = "Push each stage's own values again before each draw, and report the frames that change.",
         .set = experiment(replay::Experiment::kRepush)},
        {.name = "hash-readbacks",
         .help = "Print a hash of all that the GPU copied back to the host, for programs that present nothing.",
         .set = turnOn(pixels_.hashReadbacks)},
        {.name = "readbacks",
         .value = "DIR",
         .help = "Also save each such copy, as DIR/readback-000000.bin.",
         .set = store(pixels_.readbacks)},
        {.name = "guess-addresses",
         .value = "WHEN",
         .help = "Whether uploaded values that look like buffer addresses are translated. The default is auto.",
         .set =
             [this](const std::string& when) {
               using enum replay::Guessing;
               pixels_.guessing = when == "always" ? kAlways : when == "never" ? kNever : kAuto;
             },
         .choices = {"auto", "always", "never"}},
        {.name = "serial",
         .help = "Wait for each submit before going on, so that a crash names the right one.",
         .set = turnOn(pixels_.serial)},
    };
  }

  Setter experiment(replay::Experiment chosen) {
    return [this, chosen](const std::string&) {
      if (pixels_.experiment != replay::Experiment::kNone && pixels_.experiment != chosen) {
        throw Error("choose one of --poison and --repush");
      }
      pixels_.experiment = chosen;
    };
  }

  int runProbe(const TraceInput& trace) {
    judging_.prepare();
    ProgressBar bar("probing");
    replay::ProbeOptions options;
    options.device = pixels_.device;
    options.instance.validate = pixels_.validate;
    options.instance.onValidation = [](const replay::ValidationMessage& message) { logValidation(message.text); };
    options.timeoutSeconds = static_cast<uint32_t>(pixels_.waitSeconds);
    options.onProgress = bar.callback();
    const replay::ProbeResult result = replay::probe(trace.path(), options);
    bar.stop();
    logWarnings(result.warnings);
    analyze::Report causes;
    if (result.mismatchCount != 0 || destinations_.wants("html")) {
      ProgressBar second("finding the causes");
      judging_.analysis().progress = second.callback();
      causes = replay::explain(trace.path(), result, judging_.analysis());
      causes.trace = trace.name();
    }
    const auto render = [&](const std::string& format, bool colour) {
      if (format == "html") return renderHtml(causes);
      return format == "json" ? replay::probeJson(result, &causes) : replay::probeText(result, causes, colour);
    };
    destinations_.write(render, replay::closingText(result));
    return result.failed() ? kExitFound : kExitClean;
  }

  int runPixels(const TraceInput& trace) {
    ProgressBar bar("replaying");
    pixels_.onProgress = bar.callback();
    pixels_.onValidation = logValidation;
    pixels_.onAdaptation = [](const replay::Mismatch& mismatch) {
      logInfo("adapted " + mismatch.subject + ": " + mismatch.detail);
    };
    const replay::PixelResult result = replay::replayPixels(trace.path(), pixels_);
    bar.stop();
    logWarnings(result.warnings);
    const auto render = [&](const std::string& format, bool /*colour*/) {
      std::ostringstream out;
      format == "json" ? replay::writeJson(out, result) : replay::writeText(out, result);
      return out.str();
    };
    destinations_.write(render, "replayed on " + result.device);
    if (result.blocked()) {
      const auto first = std::ranges::find(result.mismatches, replay::Verdict::kBlocking, &replay::Mismatch::verdict);
      throw Error("the trace cannot be rendered on " + result.device + ": " + first->subject + ": " + first->detail);
    }
    return result.differs() ? kExitFound : kExitClean;
  }

  static void logValidation(const std::string& message) { logWarning("validation: " + message); }

  std::filesystem::path trace_;
  replay::PixelOptions pixels_;  // the probe takes its device, validation and timeout from here too
  std::string needsPixels_;      // an option that was given and that the probe has no use for
  bool hasThreshold_ = false;
  bool probe_ = false;
  Destinations destinations_{{"text", "json", "html"}};
  Judging judging_;  // so that the probe numbers findings as `analyze` does
};

}  // namespace

std::unique_ptr<Command> replayCommand() { return std::make_unique<Replay>(); }

}  // namespace pushtrace::cli
