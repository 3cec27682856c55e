// What is wrong with the bytes that a shader may read at a draw.
#pragma once

#include <optional>

#include "analyze/simulator/state.h"

namespace pushtrace::analyze {

// One cause gives one finding, so a byte is in one set at most: the first that applies.
struct Hazards {
  ByteSet undefined;
  ByteSet incompatible;  // pushed through a layout with other ranges
  ByteSet contested;     // a driver with one bank for all stages holds another value
  ByteSet displaced;     // overwritten before any shader read it, by a push that another bind point then took
  ByteSet leftover;      // the first draw to read it took it for another member
  // Apart from those: the bytes that another push makes contested or displaced whenever its values differ.
  ByteSet exposed;

  [[nodiscard]] bool any() const { return !(undefined | stale() | clobbered()).empty(); }
  [[nodiscard]] ByteSet stale() const { return incompatible | leftover; }
  [[nodiscard]] ByteSet clobbered() const { return contested | displaced; }
};

// The push that gives the pipeline all its bytes, if it is whole and no other pipeline has read it. Then no byte has a
// hazard.
[[gnu::always_inline]] inline Write* findSource(const Pipeline& pipeline, const Storage& storage) {
  if (pipeline.readSpan.empty()) return nullptr;
  Write* write = storage.intactAt(pipeline.readSpan.begin);
  if (!write || (write->firstRead != kNever && write->soleReader != &pipeline)) return nullptr;
  const PushCall& call = *write->call;
  const bool covers =
      call.writtenBytes.end >= pipeline.readSpan.end && (pipeline.readingStages & ~call.writtenStages) == 0;
  return covers && call.layout == pipeline.layout ? write : nullptr;
}

// The rest of noteReads(), for a draw that has no source or that other pushes came before.
void noteMixedReads(Draw& draw);

// Notes the draw's shaders as readers of the pushes that they take bytes from, and sets its `suspect` and `source`.
// This runs at every draw, and the rest only at a suspect one. `storage` is that of the pipeline's readSpace.
[[gnu::always_inline]] inline void noteReads(Draw& draw, const Storage& storage) {
  const Pipeline& pipeline = *draw.pipeline;
  if (Write* source = findSource(pipeline, storage)) {
    source->firstRead = std::min(source->firstRead, draw.index);
    source->soleReader = &pipeline;
    draw.source = source;
    if (storage.pushData() || (pipeline.readSpace.nvBank == 0 && storage.isLatestFor(source, pipeline.stages))) return;
  }
  noteMixedReads(draw);
}

// `shader` is one of the draw's. One whose reflection is not known has no hazards.
Hazards findHazards(const Draw& draw, const Shader& shader);

// The first shader to read that byte of a push with a compatible layout, or null.
const Reader* firstReader(const Write& write, uint64_t offset);

// The latest push for the draw's stages, or for one that reads or whose range it wrote, if its layout is not the
// draw's.
std::optional<LatestPush> incompatibleLatestPush(const Draw& draw);

}  // namespace pushtrace::analyze
