// A SPIR-V module, indexed for look-up. Nothing in it is trusted: ids may be undefined and operands missing.
// What is newer than the headers is passed over. The layer links this, so it uses no library.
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

inline constexpr size_t kHeaderWords = 5;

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

  // An instruction that is newer than the headers has no type or result here: all its words are operands.
  [[nodiscard]] bool known() const;
  [[nodiscard]] std::vector<Id> ids() const;  // the operands that are ids, or may be
};

class Module {
 public:
  // Refers to `code`. Throws Unreadable.
  explicit Module(std::span<const uint32_t> code);

  [[nodiscard]] uint32_t version() const { return code_[1]; }
  [[nodiscard]] uint32_t generator() const { return code_[2] >> 16U; }  // the compiler's number in Khronos' registry
  [[nodiscard]] uint32_t idBound() const { return code_[3]; }
  // It has a version, a capability or an instruction that the headers lack, so what looks wrong in it may be right.
  [[nodiscard]] bool newer() const { return newer_; }

  [[nodiscard]] std::span<const uint32_t> declarations() const;  // the words before the first function
  [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
  [[nodiscard]] const Instruction* find(Id id) const;
  [[nodiscard]] const Instruction& at(Id id) const;  // throws Unreadable
  [[nodiscard]] const Instruction* typeOf(Id id) const;

  // The parameters of the called function that get `argument`.
  [[nodiscard]] std::vector<Id> receivers(const Instruction& call, Id argument) const;
  // What stands between a function's start and its first block: its parameters, and perhaps line information.
  [[nodiscard]] std::span<const Instruction> parameters(Id function) const;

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
  [[nodiscard]] const std::vector<spv::Capability>& capabilities() const { return capabilities_; }

  // The line that an instruction came from, and the file that the whole module came from.
  [[nodiscard]] SourceLocation location(const Instruction& instruction) const;
  [[nodiscard]] std::string sourceFile() const;

 private:
  void split();
  void check(const Instruction& instruction);
  void findUses();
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

  std::span<const uint32_t> code_;
  std::vector<Instruction> instructions_;
  std::vector<spv::Capability> capabilities_;
  std::unordered_map<Id, uint32_t> definitions_;
  std::vector<Use> uses_;  // sorted
  std::map<Subject, uint32_t> decorations_;
  std::map<Subject, uint32_t> names_;  // to the instruction
  std::vector<uint32_t> lines_;        // the instructions that start or end a source line
  uint32_t firstFunction_ = UINT32_MAX;
  Id debugSet_ = 0;
  bool newer_ = false;
};

}  // namespace pushtrace::spirv
