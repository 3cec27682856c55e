#include "common/spirv/module.h"

#include <spirv/unified1/NonSemanticShaderDebugInfo100.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <string_view>

namespace pushtrace::spirv {
namespace {

constexpr size_t kLongestText = 1024;

constexpr std::array kGroupedDecorations = {spv::Decoration::Offset,       spv::Decoration::ArrayStride,
                                            spv::Decoration::MatrixStride, spv::Decoration::RowMajor,
                                            spv::Decoration::SpecId,       spv::Decoration::DescriptorSet,
                                            spv::Decoration::Binding,      spv::Decoration::BufferBlock};

struct OperandLayout {
  uint16_t opcode;
  uint8_t required;
  // A letter for each operand after the type and the result: `i` an id, `l` a literal, `m` memory operands, and `.`
  // for one from which on no id matters. Words past the last letter are taken for ids.
  std::string_view pattern;
};

// From the grammar that comes with the headers. SPIRV-Tools' parser would do, but it rejects a whole module for one
// enumerant that is newer than itself, and the layer cannot link it.
constexpr OperandLayout kOperandLayouts[] = {
#include "common/spirv/grammar.inc"
};

// Null for an instruction that is newer than the headers.
const OperandLayout* layoutOf(Op opcode) {
  const auto number = static_cast<uint16_t>(opcode);
  const OperandLayout* found =
      std::lower_bound(std::begin(kOperandLayouts), std::end(kOperandLayouts), number,
                       [](const OperandLayout& row, uint16_t key) { return row.opcode < key; });
  return found != std::end(kOperandLayouts) && found->opcode == number ? found : nullptr;
}

size_t memoryOperandWords(uint32_t mask) {
  using Access = spv::MemoryAccessMask;
  constexpr Access kWithParameter = Access::Aligned | Access::MakePointerAvailable | Access::MakePointerVisible;
  return 1 + std::popcount(mask & static_cast<uint32_t>(kWithParameter));
}

// Calls `visit(position)` for each operand that is an id, or may be one.
void forEachId(const Instruction& instruction, const auto& visit) {
  const OperandLayout* layout = layoutOf(instruction.opcode);
  const std::string_view pattern = layout ? layout->pattern : "";
  for (size_t position = 0, i = 0; position < instruction.operands.size(); ++i) {
    const char kind = i < pattern.size() ? pattern[i] : 'i';
    if (kind == '.') return;
    if (kind == 'i') visit(position);
    position += kind == 'm' ? memoryOperandWords(instruction.operands[position]) : 1;
  }
}

Unreadable faultIn(const Instruction& instruction, const char* what) {
  return Unreadable("instruction " + std::to_string(instruction.index) + " " + what);
}

}  // namespace

uint32_t Instruction::operator[](size_t position) const {
  if (position >= operands.size()) throw faultIn(*this, "lacks an operand");
  return operands[position];
}

bool Instruction::known() const { return layoutOf(opcode) != nullptr; }

std::vector<Id> Instruction::ids() const {
  std::vector<Id> found;
  forEachId(*this, [&](size_t position) { found.push_back(operands[position]); });
  return found;
}

std::string Instruction::text(size_t position) const {
  const std::span<const uint32_t> words = from(position);
  const auto* characters = reinterpret_cast<const char*>(words.data());
  return {characters, strnlen(characters, std::min(words.size_bytes(), kLongestText))};
}

Module::Module(std::span<const uint32_t> code) : code_(code) {
  if (code.size() < kHeaderWords || code[0] != spv::MagicNumber) throw Unreadable("it does not start like SPIR-V");
  newer_ = version() > spv::Version;
  split();
  definitions_.reserve(instructions_.size());
  for (const Instruction& instruction : instructions_) {
    check(instruction);
    index(instruction);
  }
  findUses();
}

void Module::split() {
  for (std::span<const uint32_t> rest = code_.subspan(kHeaderWords); !rest.empty();) {
    const size_t length = rest[0] >> spv::WordCountShift;
    Instruction instruction{.opcode = static_cast<Op>(rest[0] & spv::OpCodeMask)};
    instruction.index = static_cast<uint32_t>(instructions_.size());
    bool hasResult = false;
    bool hasType = false;
    spv::HasResultAndType(instruction.opcode, &hasResult, &hasType);
    const size_t head = 1 + size_t{hasType} + size_t{hasResult};
    if (length < head || length > rest.size()) throw faultIn(instruction, "is cut short");
    if (hasType) instruction.type = rest[1];
    if (hasResult) instruction.result = rest[head - 1];
    if ((hasType && instruction.type == 0) || (hasResult && instruction.result == 0)) {
      throw faultIn(instruction, "has the id 0");
    }
    instruction.operands = rest.subspan(head, length - head);
    instructions_.push_back(instruction);
    rest = rest.subspan(length);
  }
}

// Only what no later version of SPIR-V can make right.
void Module::check(const Instruction& instruction) {
  const OperandLayout* layout = layoutOf(instruction.opcode);
  if (!layout) {
    newer_ = true;
    return;
  }
  if (instruction.operands.size() < layout->required) throw faultIn(instruction, "lacks an operand");
  forEachId(instruction, [&](size_t position) {
    if (position < layout->required && instruction[position] == 0) throw faultIn(instruction, "has the id 0");
  });
}

void Module::index(const Instruction& instruction) {
  if (instruction.result != 0 && !definitions_.emplace(instruction.result, instruction.index).second) {
    throw Unreadable("%" + std::to_string(instruction.result) + " is defined twice");
  }
  const auto literal = [&](size_t position) { return instruction.from(position).empty() ? 0 : instruction[position]; };
  switch (instruction.opcode) {
    case Op::OpCapability:
      capabilities_.push_back(static_cast<spv::Capability>(instruction[0]));
      newer_ |= std::string_view(spv::CapabilityToString(capabilities_.back())) == "Unknown";
      break;
    case Op::OpExtInstImport:
      if (instruction.text(0).starts_with("NonSemantic.Shader.DebugInfo.")) debugSet_ = instruction.result;
      break;
    case Op::OpName:
      names_[{instruction[0], kNoMember, 0}] = instruction.index;
      break;
    case Op::OpMemberName:
      names_[{instruction[0], instruction[1], 0}] = instruction.index;
      break;
    case Op::OpDecorate:
    case Op::OpDecorateId:
      decorations_[{instruction[0], kNoMember, instruction[1]}] = literal(2);
      break;
    case Op::OpMemberDecorate:
    case Op::OpMemberDecorateIdEXT:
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
  for (const spv::Decoration kind : kGroupedDecorations) {
    const std::optional<uint32_t> value = decoration(kind, instruction[0]);
    for (size_t i = 1; value && i < instruction.operands.size(); i += members ? 2 : 1) {
      decorations_[{instruction[i], members ? instruction[i + 1] : kNoMember, static_cast<uint32_t>(kind)}] = *value;
    }
  }
}

void Module::findUses() {
  for (size_t i = firstFunction_; i < instructions_.size(); ++i) {
    const Instruction& user = instructions_[i];
    if (isDebugInformation(user)) continue;
    forEachId(user, [&](size_t position) { uses_.push_back({user.operands[position], user.index}); });
  }
  std::sort(uses_.begin(), uses_.end());
  uses_.erase(std::unique(uses_.begin(), uses_.end()), uses_.end());
}

bool Module::isDebugInformation(const Instruction& instruction) const {
  if (instruction.opcode != Op::OpExtInst && instruction.opcode != Op::OpExtInstWithForwardRefsKHR) return false;
  const Instruction* set = find(instruction[0]);
  return set && set->opcode == Op::OpExtInstImport && set->text(0).find("DebugInfo") != std::string::npos;
}

std::span<const uint32_t> Module::declarations() const {
  if (firstFunction_ == UINT32_MAX) return code_;
  constexpr size_t kWordsBeforeOperands = 3;
  return {code_.data(), instructions_[firstFunction_].operands.data() - kWordsBeforeOperands};
}

const Instruction* Module::find(Id id) const {
  const auto found = definitions_.find(id);
  return found == definitions_.end() ? nullptr : &instructions_[found->second];
}

const Instruction& Module::at(Id id) const {
  const Instruction* found = find(id);
  if (!found) throw Unreadable("%" + std::to_string(id) + " is used but never defined");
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
  return std::ranges::find(capabilities_, capability) != capabilities_.end();
}

const Instruction* Module::typeOf(Id id) const {
  const Instruction* value = find(id);
  return value ? find(value->type) : nullptr;
}

std::span<const Instruction> Module::parameters(Id function) const {
  const Instruction* start = find(function);
  if (!start || start->opcode != Op::OpFunction) return {};
  const auto first = instructions_.begin() + start->index + 1;
  return {first, std::find_if(first, instructions_.end(), [](const Instruction& each) {
            return each.opcode == Op::OpLabel || each.opcode == Op::OpFunctionEnd;
          })};
}

std::vector<Id> Module::receivers(const Instruction& call, Id argument) const {
  std::vector<Id> found;
  size_t position = 1;
  for (const Instruction& parameter : parameters(call[0])) {
    if (parameter.opcode == Op::OpFunctionParameter && call[position++] == argument) found.push_back(parameter.result);
  }
  return found;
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
