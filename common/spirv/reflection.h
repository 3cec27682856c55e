// Which push-constant bytes an entry point declares, and which of them it may read.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/intervals.h"

namespace pushtrace {

enum class Scalar : uint8_t {
  kFloat,
  kInt,
  kUint,
  kAddress,  // a buffer device address
  kOpaque,   // the part of a huge array that is not listed element by element
};

struct SourceLocation {
  std::string file;   // empty if the SPIR-V does not say
  uint32_t line = 0;  // from 1; 0 if the SPIR-V does not say
};

// A scalar, vector or matrix somewhere in the block.
struct Leaf {
  std::string name;  // "lights[1].power"
  std::string type;  // "vec3"
  Interval extent;
  uint32_t member = 0;  // the index of the block's member that holds it
  Scalar scalar = Scalar::kOpaque;
  uint32_t scalarSize = 0;
  uint32_t columns = 1;
  uint32_t rows = 1;  // a vector is one column
  uint32_t columnStep = 0;
  uint32_t rowStep = 0;
  uint64_t packedOffset = 0;  // where it would start if the block had no alignment padding

  [[nodiscard]] Interval component(uint32_t column, uint32_t row) const {
    const uint64_t begin = extent.begin + uint64_t{column} * columnStep + uint64_t{row} * rowStep;
    return {begin, begin + scalarSize};
  }
  [[nodiscard]] ByteSet bytes() const;  // the extent without a matrix's holes
};

// A direct member of the block.
struct Member {
  std::string name;  // "member2" if names were stripped
  std::string type;  // "Light[2]"
  Interval extent;
  SourceLocation readAt;
};

struct Reflection {
  enum class Status : uint8_t {
    kKnown,
    kUnknown,    // the trace lacks its code, or the code cannot be understood: it may read anything
    kMalformed,  // likewise, and that is a fault
  };

  Status status = Status::kKnown;
  std::string problem;  // why it is not known
  std::string entryPoint;
  SourceLocation source;

  // All empty if the entry point uses no block.
  std::vector<Member> members;  // as declared
  std::vector<Leaf> leaves;     // by offset
  Interval extent;
  uint64_t packedSize = 0;  // of the extent, without alignment padding
  ByteSet reads;            // every byte that it may read
  ByteSet certainReads;     // those reached with no run-time index and no guess
  // Buffer device addresses, and integers that the shader reads and turns into one. An integer that is added to an
  // address is in here too, so check a value against the known buffers before taking it for an address.
  ByteSet addresses;
  uint64_t shape = 0;  // equal for blocks whose leaves have equal offsets, sizes and scalar types

  [[nodiscard]] bool known() const { return status == Status::kKnown; }
};

// Constant ID to value, zero-extended.
using Specialization = std::map<uint32_t, uint64_t>;
Specialization specializationOf(const VkSpecializationInfo* info);

// Takes any words at all: what is wrong with them is in the result's status.
Reflection reflect(std::span<const uint32_t> code, std::string_view entryPoint, VkShaderStageFlags stage,
                   const Specialization& specialization = {});

// What is wrong with a module whatever its entry point; empty if nothing.
std::string findProblem(std::span<const uint32_t> code);

// The bytes that both read, as leaves of another offset, size or scalar type.
ByteSet readDifferently(const Reflection& first, const Reflection& second);

}  // namespace pushtrace
