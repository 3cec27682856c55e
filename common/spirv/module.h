// A SPIR-V module, indexed for look-up. Nothing in it is trusted: ids may be undefined and operands missing.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

#define SPV_ENABLE_UTILITY_CODE
#include <spirv/unified1/spirv.hpp11>

#include "common/spirv/reflection.h"

namespace pushtrace::spirv {

using Id = uint32_t;
using spv::Op;

// Ends a reflection early. reflect() turns it into the result's status.
class Unreadable : public std::runtime_error {
 public:
  using Fault = Reflection::Fault;

  // With kNone the module may be valid, but cannot be followed.
  explicit Unreadable(const std::string& why, Fault fault = Fault::kOther) : std::runtime_error(why), fault_(fault) {}
  [[nodiscard]] Fault fault() const { return fault_; }

 private:
  Fault fault_;
};

struct Instruction {
  Op opcode = Op::OpNop;
  Id type = 0;
  Id result = 0;
  uint32_t index = 0;                  // in the module
  std::span<const uint32_t> operands;  // those after the type and the result

  // Throws Unreadable if there is none.
  uint32_t operator[](size_t position) const;
  [[nodiscard]] std::span<const uint32_t> from(size_t position) const {
    return operands.subspan(std::min(position, operands.size()));
  }
  [[nodiscard]] std::string text(size_t position) const;
};

class Module {
 public:
  // Refers to `code`. Throws Unreadable.
  explicit Module(std::span<const uint32_t> code);

  [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
  [[nodiscard]] const Instruction* find(Id id) const;
  [[nodiscard]] const Instruction& at(Id id) const;  // throws Unreadable

  // The instructions in functions that take `id` as an operand, without debug information.
  struct Use {
    Id id;
    uint32_t user;
    auto operator<=>(const Use&) const = default;
  };
  [[nodiscard]] std::span<const Use> uses(Id id) const;

  static constexpr uint32_t kNoMember = UINT32_MAX;
  // Its first literal, or 0 if it has none.
  [[nodiscard]] std::optional<uint32_t> decoration(spv::Decoration kind, Id id, uint32_t member = kNoMember) const;
  [[nodiscard]] std::string name(Id id, uint32_t member = kNoMember) const;
  [[nodiscard]] bool has(spv::Capability capability) const;

  // The line that an instruction came from, and the file that the whole module came from.
  [[nodiscard]] SourceLocation location(const Instruction& instruction) const;
  [[nodiscard]] std::string sourceFile() const;

 private:
  void split(std::span<const uint32_t> code);
  void findUses(std::span<const uint32_t> code);
  void guessUses();
  void index(const Instruction& instruction);
  void decorateGroup(const Instruction& instruction);
  [[nodiscard]] bool isDebugInformation(const Instruction& instruction) const;
  [[nodiscard]] std::string string(Id id) const;

  struct Subject {
    Id id;
    uint32_t member;
    uint32_t decoration;
    auto operator<=>(const Subject&) const = default;
  };

  std::vector<Instruction> instructions_;
  std::unordered_map<Id, uint32_t> definitions_;
  std::vector<Use> uses_;  // sorted
  std::map<Subject, uint32_t> decorations_;
  std::map<Subject, uint32_t> names_;  // to the instruction
  std::vector<uint32_t> lines_;        // the instructions that start or end a source line
  uint32_t firstFunction_ = UINT32_MAX;
  Id debugSet_ = 0;
  bool extended_ = false;
};

}  // namespace pushtrace::spirv
