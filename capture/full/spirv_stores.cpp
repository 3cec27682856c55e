#include "capture/full/spirv_stores.h"

#include <algorithm>
#include <spirv/unified1/spirv.hpp>
#include <unordered_map>
#include <unordered_set>

namespace pushtrace::capture {
namespace {

// SPIR-V defines a value before its uses, phis aside, so one pass can trace each pointer back to its variable.
class StoreFinder {
 public:
  void take(spv::Op opcode, std::span<const uint32_t> operands) {
    const auto at = [&](size_t index) { return index < operands.size() ? operands[index] : 0; };
    switch (opcode) {
      case spv::OpDecorate:
        if (at(1) == spv::DecorationDescriptorSet) variables_[at(0)].first = at(2);
        if (at(1) == spv::DecorationBinding) variables_[at(0)].second = at(2);
        return;
      case spv::OpTypePointer:
        if (at(1) == spv::StorageClassPhysicalStorageBuffer) addressTypes_.insert(at(0));
        return;
      case spv::OpTypeImage:
        if (at(2) == spv::DimBuffer) texelBufferTypes_.insert(at(0));
        return;
      case spv::OpTypeInt:
        (at(1) == 64 ? addressHolders_ : integerTypes_).insert(at(0));
        return;
      case spv::OpTypeVector:
        if (integerTypes_.contains(at(1)) && at(2) == 2) addressHolders_.insert(at(0));
        [[fallthrough]];
      case spv::OpTypeArray:
        if (mayHoldAddress(at(1))) addressHolders_.insert(at(0));
        return;
      case spv::OpTypeStruct:
        if (std::ranges::any_of(operands, [&](uint32_t member) { return mayHoldAddress(member); }))
          addressHolders_.insert(at(0));
        return;
      case spv::OpVariable:
        if (variables_.contains(at(1))) roots_[at(1)] = at(1);
        return;
      case spv::OpLoad:
        if (mayHoldAddress(at(0)) && (roots_.contains(at(2)) || addresses_.contains(at(2)))) loadsAddresses = true;
        return derive(at(0), at(1), texelBufferTypes_.contains(at(0)) ? at(2) : 0);
      case spv::OpAccessChain:
      case spv::OpInBoundsAccessChain:
      case spv::OpPtrAccessChain:
      case spv::OpInBoundsPtrAccessChain:
      case spv::OpCopyObject:
      case spv::OpImageTexelPointer:
      case spv::OpBitcast:
      case spv::OpConvertUToPtr:
      case spv::OpCompositeExtract:
      case spv::OpFunctionParameter:
        return derive(at(0), at(1), at(2));
      case spv::OpStore:
      case spv::OpCopyMemory:
      case spv::OpImageWrite:
      case spv::OpAtomicStore:
        return store(at(0));
      case spv::OpFunctionCall:
      case spv::OpSelect:
      case spv::OpPhi:
        // A descriptor's pointer that goes where it is not followed may be written there.
        for (size_t i = 2; i < operands.size(); ++i) storeByDescriptor(operands[i]);
        return derive(at(0), at(1), 0);
      default:
        if (isAtomicUpdate(opcode)) store(at(2));
    }
  }

  Stores stores;
  bool loadsAddresses = false;  // from a buffer

 private:
  [[nodiscard]] bool mayHoldAddress(uint32_t type) const {
    return addressTypes_.contains(type) || addressHolders_.contains(type);
  }

  static bool isAtomicUpdate(spv::Op opcode) {
    return (opcode >= spv::OpAtomicExchange && opcode <= spv::OpAtomicXor) || opcode == spv::OpAtomicFAddEXT ||
           opcode == spv::OpAtomicFMinEXT || opcode == spv::OpAtomicFMaxEXT;
  }

  void derive(uint32_t type, uint32_t result, uint32_t from) {
    if (addressTypes_.contains(type)) {
      addresses_.insert(result);
    } else if (const auto root = roots_.find(from); root != roots_.end()) {
      roots_.emplace(result, uint32_t{root->second});
    }
  }

  void store(uint32_t pointer) {
    stores.byAddress = stores.byAddress || addresses_.contains(pointer);
    storeByDescriptor(pointer);
  }

  void storeByDescriptor(uint32_t pointer) {
    if (const auto root = roots_.find(pointer); root != roots_.end()) stores.bindings.insert(variables_[root->second]);
  }

  std::unordered_map<uint32_t, std::pair<uint32_t, uint32_t>> variables_;
  std::unordered_map<uint32_t, uint32_t> roots_;
  std::unordered_set<uint32_t> addressTypes_;
  std::unordered_set<uint32_t> integerTypes_;
  std::unordered_set<uint32_t> addressHolders_;  // 64-bit integers, pairs of integers, and what contains an address
  std::unordered_set<uint32_t> texelBufferTypes_;
  std::unordered_set<uint32_t> addresses_;
};

}  // namespace

void Stores::add(const Stores& other) {
  bindings.insert(other.bindings.begin(), other.bindings.end());
  byAddress = byAddress || other.byAddress;
  byLoadedAddress = byLoadedAddress || other.byLoadedAddress;
}

Stores findStores(std::span<const uint32_t> code) {
  constexpr size_t kHeaderWords = 5;
  StoreFinder finder;
  for (size_t at = kHeaderWords, words = 0; at < code.size(); at += words) {
    words = code[at] >> spv::WordCountShift;
    if (words == 0 || words > code.size() - at) break;
    finder.take(static_cast<spv::Op>(code[at] & spv::OpCodeMask), code.subspan(at + 1, words - 1));
  }
  finder.stores.byLoadedAddress = finder.stores.byAddress && finder.loadsAddresses;
  return std::move(finder.stores);
}

}  // namespace pushtrace::capture
