// Renders a full trace again, offscreen, on any device.
#pragma once

#include <filesystem>
#include <iosfwd>

#include "replay/engine/results.h"

namespace pushtrace::replay {

// Throws Error for a light or malformed trace, a missing device, an unwritable folder or a failed call.
PixelResult replayPixels(const std::filesystem::path& trace, const PixelOptions& options);

void writeText(std::ostream& out, const PixelResult& result);
void writeJson(std::ostream& out, const PixelResult& result);

}  // namespace pushtrace::replay
