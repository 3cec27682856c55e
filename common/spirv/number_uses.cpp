// Sorts the instructions that take a pushed number into those that need it to be a sensible one, and the rest.
#include <spirv/unified1/GLSL.std.450.h>

#include <algorithm>
#include <map>
#include <set>

#include "common/spirv/block_uses.h"
#include "common/spirv/flow.h"

namespace pushtrace::spirv {
namespace {

enum class NumberUse : uint8_t {
  kArithmetic,
  kNonZeroTest,
  kAnyBits,  // a cast between float and integer, or a test for NaN: the shader expects what is no plain number
  kOther,
};

bool between(Op opcode, Op first, Op last) { return opcode >= first && opcode <= last; }

// SPIR-V numbers its instructions by subject.
bool isArithmetic(Op opcode) {
  return between(opcode, Op::OpConvertFToU, Op::OpConvertUToF) || opcode == Op::OpFConvert ||
         opcode == Op::OpQuantizeToF16 || between(opcode, Op::OpSNegate, Op::OpSMulExtended) ||
         between(opcode, Op::OpIEqual, Op::OpFUnordGreaterThanEqual) ||
         between(opcode, Op::OpDPdx, Op::OpFwidthCoarse) ||
         between(opcode, Op::OpGroupNonUniformIAdd, Op::OpGroupNonUniformFMax) || opcode == Op::OpFmaKHR;
}

// These take an image, then its coordinates, and perhaps a level, a bias or a depth to compare with.
bool readsImage(Op opcode) {
  return between(opcode, Op::OpImageSampleImplicitLod, Op::OpImageRead) ||
         between(opcode, Op::OpImageSparseSampleImplicitLod, Op::OpImageSparseDrefGather) ||
         opcode == Op::OpImageSparseRead || opcode == Op::OpImageQueryLod || opcode == Op::OpImageTexelPointer;
}

NumberUse useByFunction(uint32_t function) {
  if (function >= GLSLstd450NMin && function <= GLSLstd450NClamp) return NumberUse::kOther;  // they discard a NaN
  if (function == GLSLstd450PackDouble2x32 || function == GLSLstd450UnpackDouble2x32) return NumberUse::kAnyBits;
  if (function >= GLSLstd450UnpackSnorm2x16 && function <= GLSLstd450UnpackUnorm4x8) return NumberUse::kOther;
  if (function >= GLSLstd450FindILsb && function <= GLSLstd450FindUMsb) return NumberUse::kOther;
  return NumberUse::kArithmetic;
}

// A derived flow is the same integer with another width or sign.
class NumberTracer final : public FlowTracer {
 public:
  NumberTracer(const EntryPoint& entry, const Block& block)
      : FlowTracer(entry), block_(block), unconditional_(unconditionalCode(entry)) {}

  void find(Id variable, Reflection& reflection) {
    trace(variable);
    ByteSet floats;
    ByteSet integers;
    ByteSet words;
    for (const Leaf& leaf : reflection.leaves) {
      if (leaf.scalar == Scalar::kFloat) floats |= leaf.bytes();
      if (leaf.scalar != Scalar::kInt && leaf.scalar != Scalar::kUint) continue;
      integers.add(leaf.extent);
      if (leaf.scalarSize == 4) words.add(leaf.extent);
    }
    const auto possibly = [&](NumberUse use) { return bytesOf(use, false); };
    const auto certainly = [&](NumberUse use) {
      return (bytesOf(use, true) & reflection.certainReads) - possibly(NumberUse::kAnyBits);
    };
    const ByteSet arithmetic = certainly(NumberUse::kArithmetic);
    reflection.reinterpreted = possibly(NumberUse::kAnyBits);
    for (const Path& path : alwaysComputedWith_) reflection.alwaysArithmetic |= block_.bytesAt(path) & arithmetic;
    reflection.floatArithmetic = arithmetic & floats;
    reflection.integerArithmetic = (arithmetic & integers) - reflection.addresses;
    reflection.booleans =
        (certainly(NumberUse::kNonZeroTest) & words) - possibly(NumberUse::kArithmetic) - possibly(NumberUse::kOther);
  }

 private:
  void consume(const Flow& flow, const Instruction& user) override {
    const NumberUse use = flow.form == Flow::Form::kValue ? classify(flow.id, user) : NumberUse::kOther;
    uses_[{use, flow.path}] |= flow.certain;
    if (use == NumberUse::kArithmetic && unconditional_.contains(user.index)) alwaysComputedWith_.insert(flow.path);
    if (!keepsInteger(flow.id, user)) return;
    for (Flow part : components(flow)) {
      part.derived = 1;
      pass(part, user.result);
    }
  }

  void lose(const Path& path) override { uses_[{NumberUse::kAnyBits, path}]; }
  void close(const Flow& flow) override { uses_[{NumberUse::kOther, flow.path}]; }

  [[nodiscard]] bool isFloat(Id value) const {
    const Instruction* scalar = scalarTypeOf(entry().module, value);
    return scalar && scalar->opcode == Op::OpTypeFloat;
  }

  [[nodiscard]] bool keepsInteger(Id value, const Instruction& user) const {
    const auto width = [&](Id id) {
      const Instruction* scalar = scalarTypeOf(entry().module, id);
      return scalar ? entry().constants.widthOf(scalar->result) : 0;
    };
    // Narrowing is a mask.
    if (user.opcode == Op::OpUConvert || user.opcode == Op::OpSConvert) return width(user.result) >= width(value);
    return user.opcode == Op::OpBitcast && width(value) != 0 && width(value) == width(user.result);
  }

  [[nodiscard]] NumberUse classify(Id value, const Instruction& user) const {
    const auto arithmeticIf = [](bool condition) { return condition ? NumberUse::kArithmetic : NumberUse::kOther; };
    switch (user.opcode) {
      case Op::OpBitcast:
        return isFloat(value) || isFloat(user.result) ? NumberUse::kAnyBits : NumberUse::kOther;
      case Op::OpIsNan:
        return NumberUse::kAnyBits;
      case Op::OpFOrdEqual:
      case Op::OpFUnordNotEqual:
      case Op::OpFOrdNotEqual:
        return testsItself(user) ? NumberUse::kAnyBits : NumberUse::kArithmetic;
      case Op::OpIEqual:
      case Op::OpINotEqual:
        if (!entry().constants.isZero(user[user[0] == value ? 1 : 0])) return NumberUse::kArithmetic;
        return user.opcode == Op::OpINotEqual ? NumberUse::kNonZeroTest : NumberUse::kOther;
      case Op::OpExtInst:
        return entry().module.at(user[0]).text(0) == "GLSL.std.450" ? useByFunction(user[1]) : NumberUse::kOther;
      case Op::OpSwitch:
      case Op::OpVectorExtractDynamic:
      case Op::OpTranspose:
        return NumberUse::kArithmetic;
      case Op::OpVectorInsertDynamic:
        return arithmeticIf(user[2] == value);
      case Op::OpImageWrite:
        return arithmeticIf(user[1] == value);
      default:
        if (!user.known()) return NumberUse::kAnyBits;
        return arithmeticIf(isArithmetic(user.opcode) || readsImage(user.opcode) || basePointer(user) != 0);
    }
  }

  // `x != x` is a test for NaN. Unoptimised code loads each side on its own.
  [[nodiscard]] bool testsItself(const Instruction& comparison) const {
    const Module& module = entry().module;
    const Instruction* left = module.find(comparison[0]);
    const Instruction* right = module.find(comparison[1]);
    if (left && right && left->opcode == Op::OpLoad && right->opcode == Op::OpLoad) {
      left = module.find((*left)[0]);
      right = module.find((*right)[0]);
    }
    return left == right || (left && right && isAccessChain(left->opcode) && left->opcode == right->opcode &&
                             std::ranges::equal(left->operands, right->operands));
  }

  [[nodiscard]] ByteSet bytesOf(NumberUse use, bool onlyCertain) const {
    ByteSet bytes;
    for (const auto& [key, certain] : uses_) {
      if (key.first == use && (certain || !onlyCertain)) bytes |= block_.bytesAt(key.second);
    }
    return bytes;
  }

  const Block& block_;
  IntervalSet unconditional_;
  std::set<Path> alwaysComputedWith_;
  std::map<std::pair<NumberUse, Path>, bool> uses_;  // to whether no run-time index led there
};

}  // namespace

void findNumberUses(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection) {
  NumberTracer(entry, block).find(variable, reflection);
}

}  // namespace pushtrace::spirv
