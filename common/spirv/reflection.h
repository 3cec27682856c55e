// Which push-constant bytes an entry point declares, which of them it may read, and what it does with them.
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

enum class Language : uint8_t { kUnknown, kGlsl, kHlsl, kSlang, kOther };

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
  SourceLocation declaredAt;  // only NonSemantic.Shader.DebugInfo says
};

struct Reflection {
  enum class Status : uint8_t {
    kKnown,
    kUnknown,    // the trace lacks its code, or the code cannot be understood: it may read anything
    kMalformed,  // likewise, and that is a fault
  };

  enum class Fault : uint8_t { kNone, kUnparsable, kNoEntryPoint, kOther };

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
  ByteSet reinterpreted;    // those that it may cast between float and integer, or test for NaN
  ByteSet certainReads;     // those reached with no run-time index and no guess
  // Buffer device addresses, and integers that the shader reads and turns into one. An integer that is added to an
  // address is in here too, so check a value against the known buffers before taking it for an address.
  ByteSet addresses;
  uint64_t shape = 0;     // equal for blocks whose leaves have equal offsets, sizes and scalar types
  std::string blockName;  // of its type; empty if names were stripped

  // How it uses what it reads. `reads` errs towards "read"; these err towards "not used so", for rules that judge a
  // value by them. They leave out what only a run-time index reaches, and what is also cast between float and integer.
  ByteSet floatArithmetic;  // floats in arithmetic, comparisons, conversions, maths functions or image coordinates
  // Integers that index, or are compared, converted to float or computed with. Shifts, masks, unpacking and tests for
  // equality with zero do not count, and neither does anything in `addresses`.
  ByteSet integerArithmetic;
  ByteSet alwaysArithmetic;  // of both, those that it uses so whatever branches it takes
  // 32-bit integers whose only use is `!= 0`. A bool compiles to this, but so does a uint that is used no other way.
  ByteSet booleans;
  // 8-byte addresses that it loads or stores through: pointers, and a uint64_t, a uvec2 or two neighbouring uints that
  // become one. Of a sum, only the term that is clearly the base.
  ByteSet dereferenced;
  ByteSet alwaysDereferenced;  // by every invocation, whatever branches it takes

  Fault fault = Fault::kNone;  // why the status is kMalformed
  Language language = Language::kUnknown;
  uint64_t usedSets = 0;  // bit N: code that it can reach once specialized uses a descriptor of set N

  // VK_NV_push_constant_bank. Blocks in one bank are merged, and all offsets count from the start of the bank. This
  // reflection describes the lowest bank that the entry point uses.
  uint32_t bank = 0;
  std::vector<Reflection> otherBanks;  // ascending
  // The push-constant variables that it statically uses; 0 with the PushConstantBanksNV capability. More than one is
  // invalid: then the first is described, and the reads cover all, so they may lie outside the extent.
  uint32_t blockCount = 0;

  // A block has 8-bit or 16-bit members, and so needs storagePushConstant8 or storagePushConstant16. False with untyped
  // pointers, which may access them in wider units. The specification lets storagePushConstant8 stand in for the other.
  bool needs8BitStorage = false;
  bool needs16BitStorage = false;

  [[nodiscard]] bool known() const { return status == Status::kKnown; }
};

// Constant ID to value, zero-extended.
using Specialization = std::map<uint32_t, uint64_t>;
Specialization specializationOf(const VkSpecializationInfo* info);

// Takes any words at all: what is wrong with them is in the result's status.
Reflection reflect(std::span<const uint32_t> code, std::string_view entryPoint, VkShaderStageFlags stage,
                   const Specialization& specialization = {});

// A variable with a descriptor set and a binding.
struct Resource {
  uint32_t set = 0;
  uint32_t binding = 0;
  uint32_t count = 1;                     // the array's length; 0 if it is sized at run time
  VkSpirvResourceTypeFlagsEXT types = 0;  // the bits of a mapping's resourceMask that select it
  std::string name;
  bool combinedImageSampler = false;
  // Of a uniform buffer that is no array; otherwise empty. Its status is kUnknown if it could not be followed.
  Reflection block;
};

// Those that the entry point's code can reach once it is specialized. Empty if the module cannot be read.
std::vector<Resource> usedResources(std::span<const uint32_t> code, std::string_view entryPoint,
                                    VkShaderStageFlags stage, const Specialization& specialization = {});

// What Reflection::shape holds, from the leaves.
uint64_t shapeOf(const Reflection& reflection);

// What is wrong with a module whatever its entry point; empty if nothing.
std::string findProblem(std::span<const uint32_t> code);

// The bytes that both read, as leaves of another offset, size or scalar type. A pointer, a uint64_t, a uvec2 and two
// uints at one offset are alike.
ByteSet readDifferently(const Reflection& first, const Reflection& second);

}  // namespace pushtrace
