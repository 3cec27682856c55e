#pragma once

#include <array>
#include <cstdint>
#include <set>
#include <span>
#include <vector>

namespace pushtrace::replay::pixels {

// What a SPIR-V module declares that bears on where it can run.
struct ShaderSummary {
  uint32_t minorVersion = 0;
  std::vector<uint32_t> capabilities;
  std::vector<std::array<uint32_t, 3>> workgroupSizes;
  std::set<uint32_t> writableBindings;  // of storage buffers that are not read-only, in any set
};

// Throws Error if the words are not a header and a run of whole instructions.
ShaderSummary summarizeShader(std::span<const uint32_t> code);

}  // namespace pushtrace::replay::pixels
