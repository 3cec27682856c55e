#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <vector>

namespace pushtrace::replay::pixels {

using BindingSet = std::set<std::pair<uint32_t, uint32_t>>;  // set and binding numbers

// What a SPIR-V module declares that bears on where it can run.
struct ShaderSummary {
  uint32_t minorVersion = 0;
  std::vector<uint32_t> capabilities;
  BindingSet writable;  // the storage buffers that are not read-only
};

// Throws Error if the words are not a header and a run of whole instructions.
ShaderSummary summarizeShader(std::span<const uint32_t> code);

}  // namespace pushtrace::replay::pixels
