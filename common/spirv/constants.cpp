#include "common/spirv/constants.h"

#include <algorithm>

namespace pushtrace::spirv {

Constants::Constants(const Module& module, const Specialization& specialization) : module_(module) {
  for (const Instruction& instruction : module.instructions()) {
    if (instruction.opcode == Op::OpLabel) block_ = instruction.result;
    if (instruction.opcode == Op::OpBranchConditional) noteBranch(instruction);
    if (instruction.opcode == Op::OpStore) noteStore(instruction);
    if (instruction.type != 0) evaluate(instruction, specialization);
  }
}

std::optional<uint64_t> Constants::value(Id id) const {
  const Number* number = find(id);
  return number ? std::optional(number->bits) : std::nullopt;
}

bool Constants::isNegative(Id id) const {
  const Number* number = find(id);
  if (!number || number->asSigned() >= 0) return false;
  const Instruction& type = module_.at(module_.at(id).type);
  return type.opcode == Op::OpTypeInt && type[1] != 0;
}

bool Constants::isZero(Id id) const {
  const auto zero = [&](Id scalar) { return value(scalar) == uint64_t{0}; };
  const Instruction* found = module_.find(id);
  if (found && found->opcode == Op::OpConstantComposite) return std::ranges::all_of(found->operands, zero);
  return zero(id) || (found && found->opcode == Op::OpConstantNull);
}

const Constants::Number* Constants::find(Id id) const {
  const auto found = numbers_.find(id);
  return found == numbers_.end() ? nullptr : &found->second;
}

uint32_t Constants::widthOf(Id type) const {
  const Instruction* found = module_.find(type);
  if (found && found->opcode == Op::OpTypeBool) return 1;
  return found && found->opcode == Op::OpTypeInt && (*found)[0] <= 64 ? (*found)[0] : 0;
}

void Constants::evaluate(const Instruction& instruction, const Specialization& specialization) {
  const uint32_t width = widthOf(instruction.type);
  if (width == 0) return;
  std::optional<uint64_t> bits;
  if (instruction.opcode == Op::OpSpecConstantOp) {
    bits = compute(static_cast<Op>(instruction[0]), instruction.from(1));
  } else {
    bits = compute(instruction.opcode, instruction.operands);
  }
  if (const auto constantId = module_.decoration(spv::Decoration::SpecId, instruction.result)) {
    const auto given = specialization.find(*constantId);
    if (given != specialization.end()) bits = width == 1 ? uint64_t{given->second != 0} : given->second;
  }
  if (bits) numbers_[instruction.result] = {*bits & (UINT64_MAX >> (64 - width)), width};
}

// Unoptimised code keeps `int i = 2;` in a variable.
void Constants::noteStore(const Instruction& store) {
  const Instruction* variable = module_.find(store[0]);
  const Number* number = find(store[1]);
  if (!number || !variable || variable->opcode != Op::OpVariable || variable->operands.size() != 1) return;
  if (static_cast<spv::StorageClass>((*variable)[0]) != spv::StorageClass::Function) return;
  if (!storedVariables_.insert(variable->result).second) return;
  const auto uses = module_.uses(variable->result);
  const bool onlyStore = std::all_of(uses.begin(), uses.end(), [&](Module::Use use) {
    return use.user == store.index || module_.instructions()[use.user].opcode == Op::OpLoad;
  });
  if (onlyStore) fixedVariables_[variable->result] = *number;
}

void Constants::noteBranch(const Instruction& branch) {
  const Number* condition = find(branch[0]);
  if (!condition) return;
  const Instruction& before = module_.instructions()[branch.index - 1];
  if (before.opcode == Op::OpSelectionMerge)
    decided_[before[0]] = {block_, branch[condition->bits ? 1 : 2] == before[0]};
}

// `fixed && other` is a branch, and then a choice between two values.
std::optional<uint64_t> Constants::merge(std::span<const uint32_t> operands) const {
  const auto found = decided_.find(block_);
  if (found == decided_.end() || operands.size() != 4) return std::nullopt;
  const auto [header, skips] = found->second;
  if (operands[1] != header && operands[3] != header) return std::nullopt;
  return value(operands[(operands[1] == header) == skips ? 0 : 2]);
}

std::optional<uint64_t> Constants::extract(std::span<const uint32_t> operands) const {
  Id id = operands[0];
  for (const uint32_t position : operands.subspan(1)) {
    const Instruction* composite = module_.find(id);
    if (!composite || position >= composite->operands.size()) return std::nullopt;
    if (composite->opcode != Op::OpConstantComposite && composite->opcode != Op::OpSpecConstantComposite) {
      return std::nullopt;
    }
    id = (*composite)[position];
  }
  return value(id);
}

std::optional<uint64_t> Constants::compute(Op opcode, std::span<const uint32_t> operands) const {
  if (opcode == Op::OpConstantTrue || opcode == Op::OpSpecConstantTrue) return 1;
  if (opcode == Op::OpConstantFalse || opcode == Op::OpSpecConstantFalse || opcode == Op::OpConstantNull) return 0;
  if (operands.empty()) return std::nullopt;
  const Number* left = find(operands[0]);
  const Number* right = operands.size() > 1 ? find(operands[1]) : nullptr;
  switch (opcode) {
    case Op::OpConstant:
    case Op::OpSpecConstant:
      return operands[0] | (operands.size() > 1 ? uint64_t{operands[1]} << 32U : 0);
    case Op::OpLoad: {
      const auto fixed = fixedVariables_.find(operands[0]);
      return fixed == fixedVariables_.end() ? std::nullopt : std::optional(fixed->second.bits);
    }
    case Op::OpPhi:
      return merge(operands);
    case Op::OpCompositeExtract:
      return extract(operands);
    case Op::OpSelect:
      return left && operands.size() == 3 ? value(operands[left->bits ? 1 : 2]) : std::nullopt;
    case Op::OpLogicalAnd:
      if ((left && !left->bits) || (right && !right->bits)) return 0;
      break;
    case Op::OpLogicalOr:
      if ((left && left->bits) || (right && right->bits)) return 1;
      break;
    default:
      break;
  }
  if (!left || (operands.size() > 1 && !right)) return std::nullopt;
  return arithmetic(opcode, *left, right ? *right : *left);
}

std::optional<uint64_t> Constants::arithmetic(Op opcode, Number left, Number right) {
  const uint64_t shift = std::min<uint64_t>(right.bits, 63);
  switch (opcode) {
    case Op::OpCopyObject:
    case Op::OpBitcast:
    case Op::OpUConvert:
      return left.bits;
    case Op::OpSConvert:
      return left.asSigned();
    case Op::OpSNegate:
      return 0 - left.bits;
    case Op::OpNot:
    case Op::OpLogicalNot:
      return ~left.bits;
    case Op::OpIAdd:
      return left.bits + right.bits;
    case Op::OpISub:
      return left.bits - right.bits;
    case Op::OpIMul:
      return left.bits * right.bits;
    case Op::OpShiftLeftLogical:
      return left.bits << shift;
    case Op::OpShiftRightLogical:
      return left.bits >> shift;
    case Op::OpShiftRightArithmetic:
      return left.asSigned() >> shift;
    case Op::OpBitwiseAnd:
    case Op::OpLogicalAnd:
      return left.bits & right.bits;
    case Op::OpBitwiseOr:
    case Op::OpLogicalOr:
      return left.bits | right.bits;
    case Op::OpBitwiseXor:
      return left.bits ^ right.bits;
    case Op::OpUDiv:
    case Op::OpUMod:
    case Op::OpSDiv:
    case Op::OpSRem:
    case Op::OpSMod:
      return division(opcode, left, right);
    default:
      return comparison(opcode, left, right);
  }
}

std::optional<uint64_t> Constants::division(Op opcode, Number left, Number right) {
  if (right.bits == 0) return std::nullopt;
  if (opcode == Op::OpUDiv) return left.bits / right.bits;
  if (opcode == Op::OpUMod) return left.bits % right.bits;
  const int64_t divisor = right.asSigned();
  if (divisor == -1) return opcode == Op::OpSDiv ? 0 - left.bits : 0;  // the lowest integer over -1 would trap
  if (opcode == Op::OpSDiv) return left.asSigned() / divisor;
  const int64_t remainder = left.asSigned() % divisor;
  const bool takesDivisorsSign = opcode == Op::OpSMod && remainder != 0 && (remainder < 0) != (divisor < 0);
  return takesDivisorsSign ? remainder + divisor : remainder;
}

std::optional<uint64_t> Constants::comparison(Op opcode, Number left, Number right) {
  switch (opcode) {
    case Op::OpIEqual:
    case Op::OpLogicalEqual:
      return left.bits == right.bits;
    case Op::OpINotEqual:
    case Op::OpLogicalNotEqual:
      return left.bits != right.bits;
    case Op::OpULessThan:
      return left.bits < right.bits;
    case Op::OpULessThanEqual:
      return left.bits <= right.bits;
    case Op::OpUGreaterThan:
      return left.bits > right.bits;
    case Op::OpUGreaterThanEqual:
      return left.bits >= right.bits;
    case Op::OpSLessThan:
      return left.asSigned() < right.asSigned();
    case Op::OpSLessThanEqual:
      return left.asSigned() <= right.asSigned();
    case Op::OpSGreaterThan:
      return left.asSigned() > right.asSigned();
    case Op::OpSGreaterThanEqual:
      return left.asSigned() >= right.asSigned();
    default:
      return std::nullopt;
  }
}

}  // namespace pushtrace::spirv
