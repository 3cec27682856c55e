#include "replay/probe/probe.h"

#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "analyze/simulator/simulator.h"
#include "common/error.h"
#include "replay/probe/planner.h"
#include "replay/probe/runner.h"
#include "replay/probe/script.h"

namespace pushtrace::replay {
namespace {

PhysicalDevice chosenDevice(const Instance& instance, const ProbeOptions& options) {
  PhysicalDevice physical = instance.choose(options.device);
  physical.apiVersion = std::min(physical.apiVersion, options.newestVulkan);
  return physical;
}

struct Session {
  explicit Session(const ProbeOptions& options)
      : instance(options.instance), physical(chosenDevice(instance, options)), runner(device, options.timeoutSeconds) {}

  Instance instance;
  PhysicalDevice physical;
  probing::ProbeDevice device{physical};
  probing::Runner runner;
};

// A device that no longer answers is left to the end of the process.
struct DeleteUnlessStuck {
  void operator()(Session* session) const {
    if (!session->runner.stuck()) delete session;
  }
};

}  // namespace

ProbeResult probe(const std::filesystem::path& trace, const ProbeOptions& options) {
  const proto::TraceReader opens(trace);  // a bad file is the thing to report, whatever else is wrong
  const std::unique_ptr<Session, DeleteUnlessStuck> session(new Session(options));
  const probing::Capabilities& capabilities = session->device.capabilities();

  ProbeResult result;
  result.device = session->device.physical().name;
  probing::Skips skips;
  probing::Planner planner(capabilities, skips, [&](const probing::Script& script) {
    compare(script, session->runner.run(script), skips, result);
  });
  analyze::Simulator simulator(planner);
  result.warnings = simulator.run(trace, options.onProgress).warnings;
  planner.flush();

  if (result.comparedBytes == 0 && skips.bytesNeeded() > 0) {
    throw Error(
        fmt::format("the trace needs {} bytes of push constants, but the maxPushConstantsSize of {} is {}; "
                    "choose another device with --device",
                    skips.bytesNeeded(), result.device, capabilities.pushLimit));
  }
  result.draws = simulator.position().draw - simulator.model().facts().skipped.draws;
  result.skipped = skips.list(capabilities);
  result.validationErrors = session->instance.validationErrors();
  return result;
}

}  // namespace pushtrace::replay
