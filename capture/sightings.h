// TRACE.sites, in which the layer leaves what it saw when it first met each call site: addresses, registers and a
// little of the program's memory. The launcher turns that into names and types, and removes the file. It is no part
// of the trace's format.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "proto/wire/wire.h"

namespace pushtrace::capture {

// A program or library, as it was loaded.
struct SeenModule {
  std::string path;
  uint64_t bias = 0;    // what was added to the addresses in its file
  std::string buildId;  // raw bytes; empty if it has none
  uint64_t stamp = 0;   // os::fileStamp(), which tells a rebuilt file if there is no build id

  auto operator<=>(const SeenModule&) const = default;
};

using Registers = std::map<uint32_t, uint64_t>;  // by DWARF number

struct SeenFrame {
  uint32_t module = 0;  // numbered from 1; 0 for code that is in none
  uint64_t returnAddress = 0;
  uint64_t base = 0;    // DWARF's canonical frame address; 0 if not known
  Registers registers;  // those that a call preserves
};

struct Sighting {
  uint32_t site = 0;
  // A stack that pushes from ever new addresses gets one last site for all of them. These are the sites before it.
  std::vector<uint32_t> samples;
  std::vector<SeenFrame> frames;  // innermost first
  uint32_t sureFrames = 0;

  // Only for a push.
  uint64_t data = 0;
  uint32_t size = 0;
  uint32_t offset = 0;
  uint32_t dataModule = 0;                 // if the data is a global's
  Registers arguments;                     // of the Vulkan call, as far as they are known
  std::map<uint64_t, std::string> memory;  // by address; the pieces do not overlap
};

struct Sightings {
  std::vector<SeenModule> modules;
  std::vector<Sighting> sites;
  uint64_t end = 0;  // of their entries in the file
};

inline std::string sightingsPath(const std::string& trace) { return trace + ".sites"; }

void appendSeen(proto::Buffer& out, const SeenModule& module);
void appendSeen(proto::Buffer& out, const Sighting& sighting);

// Up to the last whole entry. Throws Error if the file cannot be read.
Sightings readSightings(const std::string& path, uint64_t from = 0);

}  // namespace pushtrace::capture
