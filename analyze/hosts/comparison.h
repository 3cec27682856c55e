// Holds each paired member of a pushed object against the block's.
#pragma once

#include <map>
#include <span>

#include "analyze/hosts/pairing.h"

namespace pushtrace::analyze {

// How a member's own type differs, wherever it lies.
enum class TypeFault : uint8_t {
  kNone,
  kStride,   // the same numbers, but the columns or elements are spaced otherwise
  kSize,     // a bool, a double, too few numbers
  kKind,     // an integer for a float, or the reverse
  kPointer,  // a host pointer for a number
};

struct Mismatch {
  const Pair* pair = nullptr;
  bool isMoved = false;
  TypeFault fault = TypeFault::kNone;
  ByteSet bytes;  // of the block: those that are read, and wrong
};

class HostComparison {
 public:
  // It points into all three.
  HostComparison(const HostPush& push, const Reflection& block, const BlockNode& tree);
  HostComparison(const HostComparison&) = delete;
  HostComparison& operator=(const HostComparison&) = delete;

  [[nodiscard]] const HostPush& push() const { return push_; }
  [[nodiscard]] const Reflection& block() const { return block_; }
  [[nodiscard]] const Pair& root() const { return root_; }
  // In members that are pushed and read.
  [[nodiscard]] const std::vector<Mismatch>& mismatches() const { return mismatches_; }
  // Whether it is read or not.
  [[nodiscard]] TypeFault faultOf(const Pair& pair) const;
  // Every member that the push reaches is paired and in its place.
  [[nodiscard]] bool provesLayout() const { return provesLayout_; }

  // Programs keep floats in integer arrays, and integers in a vec4. So a wrong kind counts only if the pushed values
  // are what their host type says.
  [[nodiscard]] bool isBorneOut(const Mismatch& mismatch, std::span<const uint8_t> values) const;

 private:
  Mismatch compare(const Pair& pair);
  [[nodiscard]] TypeFault compareComponent(const Pair& pair, const BlockNode::Component& component) const;
  [[nodiscard]] TypeFault compareWithWider(const Pair& pair, const BlockNode::Component& component,
                                           const HostNumber& number) const;

  HostPush push_;
  const Reflection& block_;
  Pair root_;
  std::vector<HostNumber> numbers_;  // of the whole object
  ByteSet pairedFields_;             // in the object
  ByteSet pairedNodes_;              // in the block
  ByteSet declared_;
  std::map<const Pair*, TypeFault> faults_;
  std::vector<Mismatch> mismatches_;
  bool provesLayout_ = false;
};

}  // namespace pushtrace::analyze
