#include "replay/portability/shader_summary.h"

#include <spirv/unified1/spirv.h>

#include <unordered_map>

#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr size_t kHeaderWords = 5;
constexpr uint32_t kMaxIdBound = 4'194'304;  // SPIR-V's own limit; drivers allocate by the bound

// SPIR-V puts decorations before types and types before variables, so one pass finds which buffers can be written.
class Summarizer {
 public:
  explicit Summarizer(ShaderSummary& summary) : summary_(summary) {}

  void take(uint32_t opcode, std::span<const uint32_t> words) {
    const auto operand = [&](size_t index) { return index < words.size() ? words[index] : 0; };
    switch (opcode) {
      case SpvOpCapability:
        return summary_.capabilities.push_back(operand(0));
      case SpvOpDecorate:
        return decorate(ids_[operand(0)], operand(1), operand(2));
      case SpvOpMemberDecorate:
        if (operand(2) == SpvDecorationNonWritable) ++ids_[operand(0)].readOnlyMembers;
        return;
      case SpvOpTypeStruct:
        if (Id& id = ids_[operand(0)]; id.readOnlyMembers + 1 >= words.size()) id.readOnly = true;
        return;
      case SpvOpTypeArray:
      case SpvOpTypeRuntimeArray:
        return derive(operand(0), operand(1));
      case SpvOpTypePointer:
        return derive(operand(0), operand(2));
      case SpvOpVariable:
        return variable(ids_[operand(0)], ids_[operand(1)], operand(2));
      default:
        return;
    }
  }

 private:
  struct Id {
    uint32_t set = 0;
    uint32_t binding = 0;
    size_t readOnlyMembers = 0;
    bool readOnly = false;
    bool bufferBlock = false;
  };

  static void decorate(Id& id, uint32_t decoration, uint32_t value) {
    if (decoration == SpvDecorationDescriptorSet) id.set = value;
    if (decoration == SpvDecorationBinding) id.binding = value;
    if (decoration == SpvDecorationNonWritable) id.readOnly = true;
    if (decoration == SpvDecorationBufferBlock) id.bufferBlock = true;
  }

  void derive(uint32_t type, uint32_t from) {
    const Id inner = ids_[from];
    ids_[type] = inner;
  }

  void variable(const Id& type, const Id& id, uint32_t storageClass) {
    const bool storage = storageClass == SpvStorageClassStorageBuffer || type.bufferBlock;
    if (storage && !type.readOnly && !id.readOnly) summary_.writable.emplace(id.set, id.binding);
  }

  ShaderSummary& summary_;
  std::unordered_map<uint32_t, Id> ids_;
};

}  // namespace

ShaderSummary summarizeShader(std::span<const uint32_t> code) {
  require(code.size() > kHeaderWords && code[0] == SpvMagicNumber && code[3] <= kMaxIdBound, "a shader is not SPIR-V");
  ShaderSummary summary;
  summary.minorVersion = (code[1] >> 8U) & 0xFFU;
  Summarizer summarizer(summary);
  for (auto rest = code.subspan(kHeaderWords); !rest.empty();) {
    const uint32_t length = rest[0] >> SpvWordCountShift;
    require(length != 0 && length <= rest.size(), "a shader ends inside an instruction");
    summarizer.take(rest[0] & SpvOpCodeMask, rest.subspan(1, length - 1));
    rest = rest.subspan(length);
  }
  return summary;
}

}  // namespace pushtrace::replay::pixels
