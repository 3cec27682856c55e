#include "analyze/summary.h"

#include "analyze/report/report.h"

namespace pushtrace::analyze {
namespace {

class Counter final : public Observer {
 public:
  bool wants(const Position& /*start*/, const Totals& /*totals*/) override { return false; }
};

IntervalSet heldFramesOf(const Model& model) {
  return IntervalSet({0, std::max(model.frame(), model.facts().drawnFrames)}) - model.facts().skipped.frames;
}

}  // namespace

std::string heldFramesText(const Model& model) {
  if (!model.facts().skipped.frames.empty()) return frameListText(heldFramesOf(model));
  return framesText(model.frame(), model.facts().drawnFrames > model.frame());
}

Summary summarize(const std::filesystem::path& trace, const Progress& progress) {
  Counter counter;
  Simulator simulator(counter);
  Summary summary{.trace = trace.string(), .status = simulator.run(trace, progress)};
  std::error_code noSize;
  const uintmax_t size = std::filesystem::file_size(trace, noSize);
  summary.fileBytes = noSize ? 0 : size;

  const Model& model = simulator.model();
  summary.facts = model.facts();
  summary.devices.assign(model.devices().begin(), model.devices().end());
  for (Device& device : summary.devices) device.buffers.reset();  // they would outlive the model's budget
  summary.heldFrames = heldFramesOf(model);
  summary.openFrame = summary.facts.drawnFrames > model.frame();
  summary.frames = summary.heldFrames.count() - (summary.openFrame ? 1 : 0);
  summary.draws = simulator.position().draw - summary.facts.skipped.draws;
  summary.pushes = simulator.position().push - summary.facts.skipped.pushes;
  for (const Layout& layout : model.layouts()) summary.layouts += layout.creations - layout.shaderObjects;
  for (const Pipeline& pipeline : model.pipelines()) {
    if (pipeline.kind == Pipeline::Kind::kShaderSet) continue;
    ++(pipeline.kind == Pipeline::Kind::kShaderObject ? summary.shaderObjects : summary.pipelines);
  }
  return summary;
}

}  // namespace pushtrace::analyze
