#include "analyze/show.h"

#include <fmt/core.h>

#include "analyze/limits.h"
#include "analyze/report/report.h"
#include "analyze/simulator/values.h"
#include "analyze/summary.h"
#include "common/error.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

std::vector<Writer> writersOf(const Draw& draw, const Bank& bank, Interval bytes) {
  std::vector<Writer> writers;
  for (size_t i = runIndex(bank, bytes.begin); i < bank.size() && bank[i].bytes.intersects(bytes); ++i) {
    const Write* write = bank[i].write;
    Writer writer{bank[i].bytes & bytes};
    if (write) {
      writer.generated = write->call->generated();
      if (!writer.generated) writer.push = write->push;
      writer.origin = originOf(*write->call->device->origins, write->site);
      writer.drawsAgo = draw.index - write->nextDraw;
    } else {
      writer.undefined = lossText(bank[i]);
    }
    Writer* last = writers.empty() ? nullptr : &writers.back();
    if (last && last->push == writer.push && last->undefined == writer.undefined) {
      last->bytes.end = writer.bytes.end;
    } else {
      writers.push_back(std::move(writer));
    }
  }
  return writers;
}

std::string hexOf(const Bank& bank, Interval bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string hex;
  for (const Run& run : bank) {
    const Interval part = run.bytes & bytes;
    if (part.empty()) continue;
    if (!run.write || !run.write->known()) {
      hex.append(2 * part.size(), run.write ? 'x' : '?');
      continue;
    }
    for (const uint8_t byte : run.write->valuesOf(part)) hex += {kDigits[byte >> 4U], kDigits[byte & 0xFU]};
  }
  return hex;
}

const char* howRead(const Reflection& reflection, const Leaf& leaf) {
  if (!reflection.reads.intersects(leaf.extent)) return "no";
  if (!reflection.certainReads.intersects(leaf.extent)) return "possibly";
  return (leaf.bytes() - reflection.reads).empty() ? "yes" : "partly";
}

uint64_t endOfValues(const Bank& bank) {
  const auto last = std::find_if(bank.rbegin(), bank.rend(), [](const Run& run) { return run.write != nullptr; });
  return last == bank.rend() ? 0 : last->bytes.end;
}

std::string targetOf(const Device& device, const Reflection& reflection, const Leaf& leaf, const Bank& bank) {
  const bool isAddress = leaf.scalar == Scalar::kAddress || reflection.addresses.intersects(leaf.extent);
  const auto address = isAddress && leaf.extent.size() == sizeof(uint64_t) ? bitsAt(bank, leaf.extent) : std::nullopt;
  if (!address) return "";
  if (const Buffer* live = device.buffers->findLive(*address)) return live->textOf(*address);
  const Buffer* gone = device.buffers->findDestroyed(*address);
  return gone ? gone->textOf(*address) + ", destroyed" : "";
}

StageSnapshot snapshotOf(const Draw& draw, const Shader& shader) {
  const Reflection& reflection = *shader.reflection;
  const Bank& bank = draw.state->bank(shader);
  StageSnapshot stage{shader.stage, shader.name.empty() ? reflection.entryPoint : shader.name, reflection.problem};
  if (shader.layout) stage.range = shader.layout->bytesOf(shader.stage).hull();
  stage.pushData = shader.space.pushData;
  stage.nvBank = shader.space.nvBank;
  if (stage.pushData) stage.range.end = std::min(stage.range.end, std::max(reflection.extent.end, endOfValues(bank)));
  const Interval shown{0, std::min(stage.range.end, kSimulatedBytes)};
  stage.hex = hexOf(bank, shown);
  stage.writers = writersOf(draw, bank, shown);
  for (const Leaf& leaf : reflection.leaves) {
    stage.members.push_back({leaf.name, leaf.type, leaf.extent, valueText(leaf, bank), howRead(reflection, leaf),
                             shader.bindingsAt(leaf.extent), targetOf(*draw.pipeline->device, reflection, leaf, bank),
                             writersOf(draw, bank, leaf.extent)});
  }
  stage.reads = shader.reads;
  stage.hazards = findHazards(draw, shader);
  return stage;
}

class Picker final : public Observer {
 public:
  Picker(const Selection& selection, const std::function<void(const Snapshot&)>& take)
      : selection_(selection), take_(take) {}

  bool wants(const Position& start, const Totals& totals) override {
    return selection_.frames.contains(start.frame) &&
           selection_.draws.intersects({start.draw, start.draw + totals.draws});
  }

  void onDraw(const Draw& draw) override {
    if (!selection_.draws.contains(draw.index) || !selection_.frames.contains(draw.frame)) return;
    Snapshot snapshot{draw.index, draw.frame, proto::findCall(draw.call)->name, "", draw.state->label()};
    if (draw.pipeline) {
      snapshot.pipeline = draw.pipeline->title();
      snapshot.about = aboutText(*draw.pipeline);
      snapshot.origin = originOf(*draw.pipeline->device->origins, draw.site);
      const Layout* layout = draw.pipeline->layout;
      snapshot.deviceLimit = layout ? layout->limit() : draw.pipeline->device->pushLimit;
      for (const Shader& shader : draw.pipeline->shaders) snapshot.stages.push_back(snapshotOf(draw, shader));
    }
    ++shown_;
    take_(snapshot);
  }

  [[nodiscard]] uint64_t shown() const { return shown_; }

 private:
  const Selection& selection_;
  const std::function<void(const Snapshot&)>& take_;
  uint64_t shown_ = 0;
};

}  // namespace

ShowResult show(const std::filesystem::path& trace, const Selection& selection,
                const std::function<void(const Snapshot&)>& take, const Progress& progress) {
  Picker picker(selection, take);
  Simulator simulator(picker);
  // With nothing shown yet it reads on, to be able to say what the trace holds.
  const auto done = [&](const Position& position) {
    return picker.shown() != 0 &&
           (position.draw >= selection.draws.hull().end || position.frame >= selection.frames.hull().end);
  };
  ShowResult result{.warnings = simulator.run(trace, progress, done).warnings};
  result.shown = picker.shown();
  if (result.shown == 0 && !selection.mayBeEmpty) {
    const uint64_t leftOut = simulator.model().facts().skipped.draws;
    result.warnings.insert(
        result.warnings.begin(),
        fmt::format("{} has no such draw: it holds {} and {}, {}", trace.string(),
                    counted(simulator.position().draw - leftOut, "draw"), heldFramesText(simulator.model()),
                    leftOut == 0
                        ? "numbered from 0"
                        : fmt::format("with their first numbers; the last is {}", simulator.position().draw - 1)));
    throw Error(join(result.warnings, "; "));
  }
  for (const Device& device : simulator.model().devices()) {
    if (device.unseenWriter.empty()) continue;
    addOnce(result.warnings, fmt::format("{} may have written push constants that are not shown", device.unseenWriter));
  }
  return result;
}

}  // namespace pushtrace::analyze
