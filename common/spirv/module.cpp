#include "common/spirv/module.h"

#include <fmt/core.h>
#include <spirv-tools/libspirv.h>
#include <spirv/unified1/NonSemanticShaderDebugInfo100.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

namespace pushtrace::spirv {
namespace {

constexpr size_t kHeaderWords = 5;
constexpr uint32_t kNewestVersion = 0x10600;
constexpr size_t kLongestText = 1024;

constexpr std::array kLayoutDecorations = {spv::Decoration::Offset, spv::Decoration::ArrayStride,
                                           spv::Decoration::MatrixStride, spv::Decoration::RowMajor,
                                           spv::Decoration::SpecId};

struct UseCollector {
  std::vector<Module::Use> uses;
  uint32_t next = 0;
};

spv_result_t collectUses(void* user, const spv_parsed_instruction_t* parsed) {
  auto& collector = *static_cast<UseCollector*>(user);
  for (const spv_parsed_operand_t& operand : std::span(parsed->operands, parsed->num_operands)) {
    if (operand.type == SPV_OPERAND_TYPE_ID) collector.uses.push_back({parsed->words[operand.offset], collector.next});
  }
  ++collector.next;
  return SPV_SUCCESS;
}

// The operands that may be ids, for when there is no grammar to say which are.
std::span<const uint32_t> possibleIds(const Instruction& instruction) {
  const auto first = [&](size_t count) {
    return instruction.operands.first(std::min(count, instruction.operands.size()));
  };
  switch (instruction.opcode) {
    case Op::OpLine:
    case Op::OpFunction:
    case Op::OpLoopMerge:
    case Op::OpSelectionMerge:
      return {};
    case Op::OpLoad:
    case Op::OpCompositeExtract:
    case Op::OpSwitch:
    case Op::OpBranchConditional:
    case Op::OpArrayLength:
      return first(1);
    case Op::OpStore:
    case Op::OpCopyMemory:
    case Op::OpCompositeInsert:
    case Op::OpVectorShuffle:
      return first(2);
    case Op::OpVariable:
      return instruction.from(1);
    case Op::OpExtInst:
      return instruction.from(2);
    default:
      return instruction.operands;
  }
}

}  // namespace

uint32_t Instruction::operator[](size_t position) const {
  if (position >= operands.size()) throw Unreadable(fmt::format("instruction {} lacks an operand", index));
  return operands[position];
}

std::string Instruction::text(size_t position) const {
  const std::span<const uint32_t> words = from(position);
  const auto* characters = reinterpret_cast<const char*>(words.data());
  return {characters, strnlen(characters, std::min(words.size_bytes(), kLongestText))};
}

Module::Module(std::span<const uint32_t> code) {
  if (code.size() < kHeaderWords || code[0] != spv::MagicNumber) throw Unreadable("it does not start like SPIR-V");
  extended_ = code[1] > kNewestVersion;
  split(code);
  for (const Instruction& instruction : instructions_) index(instruction);
  findUses(code);
  std::erase_if(uses_,
                [&](Use use) { return use.user < firstFunction_ || isDebugInformation(instructions_[use.user]); });
  std::sort(uses_.begin(), uses_.end());
  uses_.erase(std::unique(uses_.begin(), uses_.end()), uses_.end());
}

void Module::split(std::span<const uint32_t> code) {
  for (code = code.subspan(kHeaderWords); !code.empty();) {
    const size_t length = code[0] >> spv::WordCountShift;
    Instruction instruction{.opcode = static_cast<Op>(code[0] & spv::OpCodeMask)};
    instruction.index = static_cast<uint32_t>(instructions_.size());
    bool hasResult = true;
    bool hasType = true;
    spv::HasResultAndType(instruction.opcode, &hasResult, &hasType);
    const size_t head = 1 + size_t{hasType} + size_t{hasResult};
    if (length < head || length > code.size()) {
      throw Unreadable(fmt::format("instruction {} is cut short", instruction.index));
    }
    if (hasType) instruction.type = code[1];
    if (hasResult) instruction.result = code[head - 1];
    instruction.operands = code.subspan(head, length - head);
    instructions_.push_back(instruction);
    code = code.subspan(length);
  }
}

void Module::index(const Instruction& instruction) {
  if (instruction.result != 0 && !definitions_.emplace(instruction.result, instruction.index).second) {
    throw Unreadable(fmt::format("%{} is defined twice", instruction.result));
  }
  const auto literal = [&](size_t position) { return instruction.from(position).empty() ? 0 : instruction[position]; };
  switch (instruction.opcode) {
    case Op::OpExtension:
      extended_ = true;
      break;
    case Op::OpExtInstImport:
      if (instruction.text(0) == "NonSemantic.Shader.DebugInfo.100") debugSet_ = instruction.result;
      break;
    case Op::OpName:
      names_[{instruction[0], kNoMember, 0}] = instruction.index;
      break;
    case Op::OpMemberName:
      names_[{instruction[0], instruction[1], 0}] = instruction.index;
      break;
    case Op::OpDecorate:
      decorations_[{instruction[0], kNoMember, instruction[1]}] = literal(2);
      break;
    case Op::OpMemberDecorate:
      decorations_[{instruction[0], instruction[1], instruction[2]}] = literal(3);
      break;
    case Op::OpGroupDecorate:
    case Op::OpGroupMemberDecorate:
      decorateGroup(instruction);
      break;
    case Op::OpFunction:
      firstFunction_ = std::min(firstFunction_, instruction.index);
      break;
    case Op::OpLine:
    case Op::OpNoLine:
    case Op::OpFunctionEnd:
      lines_.push_back(instruction.index);
      break;
    case Op::OpExtInst:
      if (instruction[0] == debugSet_ && instruction[1] == NonSemanticShaderDebugInfo100DebugLine) {
        lines_.push_back(instruction.index);
      }
      break;
    default:
      break;
  }
}

void Module::decorateGroup(const Instruction& instruction) {
  const bool members = instruction.opcode == Op::OpGroupMemberDecorate;
  for (const spv::Decoration kind : kLayoutDecorations) {
    const std::optional<uint32_t> value = decoration(kind, instruction[0]);
    for (size_t i = 1; value && i < instruction.operands.size(); i += members ? 2 : 1) {
      decorations_[{instruction[i], members ? instruction[i + 1] : kNoMember, static_cast<uint32_t>(kind)}] = *value;
    }
  }
}

// SPIRV-Tools checks the grammar and says which operands are ids.
void Module::findUses(std::span<const uint32_t> code) {
  using Context = std::unique_ptr<spv_context_t, decltype(&spvContextDestroy)>;
  static const Context kContext(spvContextCreate(SPV_ENV_UNIVERSAL_1_6), &spvContextDestroy);
  UseCollector collector;
  spv_diagnostic diagnostic = nullptr;
  const spv_result_t result =
      spvBinaryParse(kContext.get(), &collector, code.data(), code.size(), nullptr, collectUses, &diagnostic);
  const std::unique_ptr<spv_diagnostic_t, decltype(&spvDiagnosticDestroy)> owner(diagnostic, &spvDiagnosticDestroy);
  if (result == SPV_SUCCESS) {
    uses_ = std::move(collector.uses);
  } else if (extended_) {
    guessUses();  // it may just be newer than the library
  } else {
    throw Unreadable(diagnostic ? std::string(diagnostic->error).substr(0, kLongestText)
                                : "it breaks SPIR-V's grammar");
  }
}

void Module::guessUses() {
  for (const Instruction& instruction : instructions_) {
    for (const Id id : possibleIds(instruction)) uses_.push_back({id, instruction.index});
  }
}

bool Module::isDebugInformation(const Instruction& instruction) const {
  if (instruction.opcode != Op::OpExtInst) return false;
  const Instruction* set = find(instruction[0]);
  return set && set->opcode == Op::OpExtInstImport && set->text(0).find("DebugInfo") != std::string::npos;
}

const Instruction* Module::find(Id id) const {
  const auto found = definitions_.find(id);
  return found == definitions_.end() ? nullptr : &instructions_[found->second];
}

const Instruction& Module::at(Id id) const {
  const Instruction* found = find(id);
  if (!found) throw Unreadable(fmt::format("%{} is used but never defined", id));
  return *found;
}

std::span<const Module::Use> Module::uses(Id id) const {
  const auto first = std::lower_bound(uses_.begin(), uses_.end(), Use{id, 0});
  return {first, std::upper_bound(first, uses_.end(), Use{id, UINT32_MAX})};
}

std::optional<uint32_t> Module::decoration(spv::Decoration kind, Id id, uint32_t member) const {
  const auto found = decorations_.find({id, member, static_cast<uint32_t>(kind)});
  return found == decorations_.end() ? std::nullopt : std::optional(found->second);
}

std::string Module::name(Id id, uint32_t member) const {
  const auto found = names_.find({id, member, 0});
  return found == names_.end() ? "" : instructions_[found->second].text(member == kNoMember ? 1 : 2);
}

bool Module::has(spv::Capability capability) const {
  return std::any_of(instructions_.begin(), instructions_.end(), [&](const Instruction& instruction) {
    return instruction.opcode == Op::OpCapability && instruction[0] == static_cast<uint32_t>(capability);
  });
}

std::string Module::string(Id id) const {
  const Instruction* found = find(id);
  return found && found->opcode == Op::OpString ? found->text(0) : "";
}

SourceLocation Module::location(const Instruction& instruction) const {
  const auto after = std::upper_bound(lines_.begin(), lines_.end(), instruction.index);
  if (after == lines_.begin()) return {};
  const Instruction& line = instructions_[*std::prev(after)];
  if (line.opcode == Op::OpLine) return {string(line[0]), line[1]};
  if (line.opcode != Op::OpExtInst) return {};
  const Instruction* source = find(line[2]);
  const Instruction* number = find(line[3]);
  if (!source || source->operands.size() < 3 || !number || number->opcode != Op::OpConstant) return {};
  return {string((*source)[2]), (*number)[0]};
}

std::string Module::sourceFile() const {
  for (const Instruction& instruction : instructions_) {
    if (instruction.opcode == Op::OpSource && instruction.operands.size() > 2) return string(instruction[2]);
  }
  return "";
}

}  // namespace pushtrace::spirv
