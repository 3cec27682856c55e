// Advice that several rules give. A fix must cure the program, so the likely cause comes before "make it wider".
#pragma once

#include <optional>
#include <string>

#include "analyze/report/report.h"

namespace pushtrace::analyze {

ByteSet wholeWords(const ByteSet& bytes);

// "{VK_SHADER_STAGE_VERTEX_BIT, 0, 64}": a range in whole words that holds the bytes.
std::string rangeCode(VkShaderStageFlags stages, Interval bytes);
// The valid pushes that cover those of the bytes that lie in some range: "0..16 for vertex|fragment, ...".
std::string validPushes(const Layout& layout, const ByteSet& bytes);
// A line about a mask that holds VK_PIPELINE_STAGE bits for one of the `wanted` stages; else empty.
std::string pipelineStageHint(VkShaderStageFlags mask, VkShaderStageFlags wanted);

// What puts a member at an offset, in the shader's language: "layout(offset = 64)".
std::string offsetCode(const Reflection& shader, uint64_t offset);

// A line about a size that looks like a count of words, or the size of a pointer, where `needed` was meant; else empty.
std::string sizeHint(uint64_t given, uint64_t needed);

// What a host struct takes that has the block's members and no padding, in whole words.
Interval packedBytes(const Reflection& block);
inline bool hasPadding(const Reflection& block) { return block.packedSize < block.extent.size(); }
// How to give such a struct the block's layout, or the block that of the struct.
std::string paddingFix(const Reflection& block);

// The VUIDs for each way in which a range, or the like part of a push, can be malformed.
struct RangeVuids {
  const char* prefix;
  const char* zeroSize;  // null if there is none
  const char* offset;
  const char* size;
};

// Words a bad-range finding about a range that is not well formed. `noun` is "range" or "push".
void describeMalformed(Finding& finding, const Range& range, const char* noun, const RangeVuids& vuids);

}  // namespace pushtrace::analyze
