// Follows each 32-bit word of a block on its own, since code may take an address apart and put it together again. Two
// neighbouring words that are the low and the high half of the pointer at one load or store are a dereferenced address.
#include <algorithm>
#include <map>

#include "common/spirv/block_uses.h"
#include "common/spirv/control_flow.h"
#include "common/spirv/flow.h"

namespace pushtrace::spirv {
namespace {

// The bits of Flow::derived.
constexpr uint8_t kIsWord = 1;
constexpr uint8_t kSecondWord = 2;  // of a 64-bit scalar in the block
constexpr uint8_t kHighHalf = 4;    // of the 64-bit scalar that holds it now
constexpr uint8_t kWasPointer = 8;  // so it is the base of any sum
constexpr uint8_t kMayBeOffset = 16;

constexpr uint32_t kDeepestOffset = 6;
constexpr size_t kMostOffsetSteps = 1 << 16;

class DereferenceTracer final : public FlowTracer {
 public:
  DereferenceTracer(const EntryPoint& entry, const Block& block)
      : FlowTracer(entry, unconditionalCode(entry)), block_(block) {}

  void find(Id variable, Reflection& reflection) {
    trace(variable);
    for (const auto& [low, always] : lowHalves_) {
      const auto high = highHalves_.find({low.first, low.second + 4});
      if (high == highHalves_.end()) continue;
      const Interval address{low.second, low.second + sizeof(VkDeviceAddress)};
      reflection.dereferenced.add(address);
      if (always && high->second) reflection.alwaysDereferenced.add(address);
    }
  }

 private:
  void lose(const Path& /*path*/) override {}

  void consume(const Flow& flow, const Instruction& user) override {
    if (!flow.certain || flow.form != Flow::Form::kValue) return;
    if (flow.derived != 0) return follow(flow, user);
    const uint32_t words = wordsOfScalar(flow.id);
    const uint8_t kind = kIsWord | (isPointerType(entry().module.typeOf(flow.id)) ? kWasPointer : 0);
    for (Flow word : components(flow)) {
      for (uint32_t i = 0; i < words; ++i) {
        word.derived = kind | (i == 1 ? kSecondWord | kHighHalf : 0);
        follow(word, user);
      }
    }
  }

  // 0 for what cannot be part of an address.
  [[nodiscard]] uint32_t wordsOfScalar(Id value) const {
    const Instruction* scalar = scalarTypeOf(entry().module, value);
    return isPointerType(scalar) ? 2 : scalar ? entry().constants.widthOf(scalar->result) / 32 : 0;
  }

  void follow(Flow word, const Instruction& user) {
    const bool high = (word.derived & kHighHalf) != 0;
    switch (user.opcode) {
      case Op::OpBitcast:
      case Op::OpConvertUToPtr:
      case Op::OpConvertPtrToU:
        return cast(word, user);
      case Op::OpUConvert:
        if (!high && wordsOfScalar(user.result) != 0) pass(word, user.result);
        return;
      case Op::OpShiftLeftLogical:
      case Op::OpShiftRightLogical:
        if (user[0] != word.id || wordsOfScalar(word.id) != 2 || entry().constants.value(user[1]) != uint64_t{32})
          return;
        word.derived ^= kHighHalf;
        if (high == (user.opcode == Op::OpShiftRightLogical)) pass(word, user.result);
        return;
      case Op::OpISub:
        if (user[0] != word.id) return;
        [[fallthrough]];
      case Op::OpIAdd:
      case Op::OpIAddCarry:
      case Op::OpBitwiseOr:
        if ((word.derived & kWasPointer) == 0 && !isOffset(user[user[0] == word.id ? 1 : 0], 0)) {
          word.derived |= kMayBeOffset;
        }
        if (user.opcode == Op::OpIAddCarry) word.within.insert(word.within.begin(), 0);
        return pass(word, user.result);
      default:
        if (!isPointerType(entry().module.typeOf(word.id))) return;
        if (basePointer(user) == word.id) return pass(word, user.result);
        if (loadsThrough(user, word.id) || storesThrough(user, word.id)) note(word, user);
    }
  }

  // The word keeps its place in memory order.
  void cast(Flow word, const Instruction& user) {
    const uint32_t words = wordsOfScalar(user.result);
    if (words == 0) return;
    const uint32_t place =
        (word.within.empty() ? 0 : word.within[0]) * wordsOfScalar(word.id) + ((word.derived & kHighHalf) != 0 ? 1 : 0);
    const bool toVector = vectorLength(user.result) != 0;
    if (!toVector && place >= words) return;
    word.within = toVector ? Path{place / words} : Path{};
    word.derived = (word.derived & ~kHighHalf) | (place % words == 1 ? kHighHalf : 0);
    pass(word, user.result);
  }

  // Whether a term of a sum is clearly no address.
  bool isOffset(Id term, uint32_t depth) {
    if (const std::optional<uint64_t> value = entry().constants.value(term)) return *value <= UINT32_MAX;
    const Instruction* source = entry().module.find(term);
    if (!source || depth > kDeepestOffset || ++offsetSteps_ > kMostOffsetSteps) return false;
    const auto inner = [&](Id id) { return isOffset(id, depth + 1); };
    switch (source->opcode) {
      case Op::OpIMul:
      case Op::OpShiftLeftLogical:
      case Op::OpUConvert:
      case Op::OpSConvert:
      case Op::OpConstantNull:
        return true;
      case Op::OpBitcast:
      case Op::OpCopyObject:
      case Op::OpIAdd:
      case Op::OpISub:
        return std::ranges::all_of(source->operands, inner);
      case Op::OpSelect:
        return std::ranges::all_of(source->from(1), inner);
      case Op::OpCompositeExtract: {
        const Instruction* whole = entry().module.find((*source)[0]);
        return whole && whole->opcode == Op::OpIAddCarry && (*source)[1] == 1;
      }
      case Op::OpLoad:
        return holdsOffset((*source)[0], depth);
      default:
        return false;
    }
  }

  bool holdsOffset(Id pointer, uint32_t depth) {
    const Instruction* variable = entry().module.find(pointer);
    if (!variable) return false;
    const std::vector<const Instruction*> stores = plainStores(entry(), *variable);
    offsetSteps_ += entry().module.uses(pointer).size();
    return !stores.empty() &&
           std::ranges::all_of(stores, [&](const Instruction* store) { return isOffset((*store)[1], depth + 1); });
  }

  // A 32-bit sum cannot tell the low half of an address from an offset, so it is the high half that must be clear.
  void note(const Flow& word, const Instruction& access) {
    const bool high = (word.derived & kHighHalf) != 0;
    const ByteSet scalar = block_.bytesAt(word.path);
    if (scalar.empty() || (high && (word.derived & kMayBeOffset) != 0)) return;
    const uint64_t offset = scalar.hull().begin + ((word.derived & kSecondWord) != 0 ? 4 : 0);
    (high ? highHalves_ : lowHalves_)[{access.index, offset}] |= word.always && alwaysRuns(access);
  }

  // By load or store, and offset in the block: whether every invocation has it there.
  using Halves = std::map<std::pair<uint32_t, uint64_t>, bool>;

  const Block& block_;
  Halves lowHalves_;
  Halves highHalves_;
  size_t offsetSteps_ = 0;
};

}  // namespace

void findDereferences(const EntryPoint& entry, Id variable, const Block& block, Reflection& reflection) {
  if (!entry.module.has(spv::Capability::PhysicalStorageBufferAddresses)) return;
  DereferenceTracer(entry, block).find(variable, reflection);
}

}  // namespace pushtrace::spirv
