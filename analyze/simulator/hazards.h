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

// Notes the draw's shaders as readers of the pushes that they take bytes from, and sets its `suspect` and `source`.
// This runs at every draw, and the rest only at a suspect one.
void noteReads(Draw& draw);

// `shader` is one of the draw's. One whose reflection is not known has no hazards.
Hazards findHazards(const Draw& draw, const Shader& shader);

// The first shader to read that byte of a push with a compatible layout, or null.
const Reader* firstReader(const Write& write, uint64_t offset);

// The latest push for the draw's stages, or for one that reads or whose range it wrote, if its layout is not the
// draw's.
std::optional<LatestPush> incompatibleLatestPush(const Draw& draw);

}  // namespace pushtrace::analyze
