// The roll is a file in which the captured processes tell the launcher what they did. The launcher keeps it locked, so
// the layer can tell whether it is still there. An entry is its kind, the process id, a space, a text and a NUL.
// Before the entries stands a mark for the loss of one, which can be set even when the disk is full.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/file.h"

namespace pushtrace::capture {

struct RollEntry {
  enum class Kind : char { kInstance = 'I', kTrace = 'T', kHidden = 'H', kFailure = 'F' };

  Kind kind;
  uint32_t processId;
  std::string text;
};

// Throws Error if the disk is full.
void beginRoll(const File& roll);
// Does nothing if the roll is gone.
void signRoll(const std::string& roll, const RollEntry& entry);
// If entries were lost, the last one is a failure that says so.
std::vector<RollEntry> readRoll(const File& roll);

// The name for a trace whose first choice is taken: game.pushtrace becomes game.1234.pushtrace, then game.1234-2...
std::string numberedName(const std::string& path, uint32_t processId, unsigned attempt);

}  // namespace pushtrace::capture
