#include "analyze/hosts/comparison.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace pushtrace::analyze {
namespace {

// Where a component would be in the object, if its member were in the right place.
Interval placeInField(const Pair& pair, Interval component) {
  const uint64_t begin = pair.host.offset + component.begin - pair.block->extent.begin;
  return {begin, begin + component.size()};
}

// The components that lie elsewhere in a field that has the same numbers.
ByteSet spacedOtherwise(const Pair& pair, const std::vector<HostNumber>& numbers) {
  const std::vector<BlockNode::Component> components = pair.block->components();
  if (numbers.size() != components.size()) return {};
  ByteSet bytes;
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (numbers[i].kind == HostKind::kOpaque || numbers[i].bytes.size() != components[i].bytes.size()) return {};
    if (numbers[i].bytes != placeInField(pair, components[i].bytes)) bytes.add(components[i].bytes);
  }
  return bytes;
}

bool computesWith(const Reflection& block, const BlockNode::Component& component) {
  return block.floatArithmetic.intersects(component.bytes) || block.integerArithmetic.intersects(component.bytes);
}

bool isOrdinaryFloat(uint64_t bits, uint64_t size) {
  return size == sizeof(double) ? std::isnormal(std::bit_cast<double>(bits))
                                : std::isnormal(std::bit_cast<float>(static_cast<uint32_t>(bits)));
}

}  // namespace

HostComparison::HostComparison(const HostPush& push, const Reflection& block, const BlockNode& tree)
    : push_(push), block_(block), root_(pairUp(push, tree)), numbers_(numbersOf(push.object(), *push.origins)) {
  const std::vector<const Pair*> pairs = innermostPairs(root_);
  for (const Leaf& leaf : block.leaves) declared_ |= leaf.bytes();
  for (const Pair* pair : pairs) {
    pairedFields_.add(pair->host.bytes());
    pairedNodes_.add(pair->block->extent);
  }
  provesLayout_ = !root_.inner.empty() && ((block.reads & push.bytes) - pairedNodes_).empty();
  for (const Pair* pair : pairs) {
    Mismatch mismatch = compare(*pair);
    if (!push.includes(pair->host) || mismatch.bytes.empty()) continue;
    provesLayout_ = provesLayout_ && !mismatch.isMoved && mismatch.fault == TypeFault::kKind;
    mismatches_.push_back(std::move(mismatch));
  }
}

TypeFault HostComparison::faultOf(const Pair& pair) const {
  const auto found = faults_.find(&pair);
  return found != faults_.end() ? found->second : TypeFault::kNone;
}

Mismatch HostComparison::compare(const Pair& pair) {
  const bool isMoved = pair.host.offset + push_.bytes.begin != pair.block->extent.begin + push_.site->hostOffset;
  const std::vector<HostNumber> own = numbersOf(pair.host, *push_.origins);
  const bool isMixed = std::ranges::any_of(own, [&](const HostNumber& number) { return number.kind != own[0].kind; });
  Mismatch mismatch{&pair, isMoved, TypeFault::kNone, spacedOtherwise(pair, own)};
  if (!mismatch.bytes.empty()) {
    mismatch.fault = TypeFault::kStride;
  } else {
    for (const BlockNode::Component& component : pair.block->components()) {
      const TypeFault fault = compareComponent(pair, component);
      // An integer may ride in a vec4 to the stage that casts it.
      if (fault == TypeFault::kNone || (fault == TypeFault::kKind && isMixed && !computesWith(block_, component)))
        continue;
      if (mismatch.fault == TypeFault::kNone) mismatch.fault = fault;
      if (fault == mismatch.fault) mismatch.bytes.add(component.bytes);
    }
  }
  faults_[&pair] = mismatch.fault;
  mismatch.bytes = block_.reads & (isMoved ? ByteSet(pair.block->extent) : mismatch.bytes);
  return mismatch;
}

TypeFault HostComparison::compareComponent(const Pair& pair, const BlockNode::Component& component) const {
  const Interval place = placeInField(pair, component.bytes);
  const bool isComputedWith = computesWith(block_, component);
  const bool isBeyond = place.begin >= pair.host.bytes().end;
  // The w of a vec4 is often loaded and then left alone. If it is not even pushed, that is another rule's business.
  if (isBeyond && (!isComputedWith || !push_.inBlock(place).intersects(push_.bytes))) return TypeFault::kNone;

  ByteSet covered;
  const HostNumber* last = nullptr;
  const auto isBefore = [&](const HostNumber& number) { return number.bytes.end <= place.begin; };
  for (auto number = std::ranges::find_if_not(numbers_, isBefore);
       number != numbers_.end() && number->bytes.begin < place.end; ++number) {
    if (number->kind == HostKind::kOpaque) return TypeFault::kNone;
    const bool isAnothers = !pair.host.bytes().intersects(number->bytes) && pairedFields_.intersects(number->bytes);
    if (isAnothers) continue;
    covered.add(number->bytes & place);
    last = &*number;
  }
  if (!last) return isComputedWith ? TypeFault::kSize : TypeFault::kNone;
  if (covered.count() != place.size()) return TypeFault::kSize;
  if (last->bytes.size() > place.size() || last->kind == HostKind::kPointer)
    return compareWithWider(pair, component, *last);
  if (last->bytes.size() < place.size()) {
    // Small numbers are packed into an integer on purpose, and bytes may hold anything.
    return component.scalar != Scalar::kFloat || last->kind == HostKind::kInteger ? TypeFault::kNone : TypeFault::kSize;
  }
  // Hosts have no type for a half.
  const bool sameKind = (last->kind == HostKind::kFloat) == (component.scalar == Scalar::kFloat) || place.size() < 4;
  return sameKind || block_.reinterpreted.intersects(component.bytes) ? TypeFault::kNone : TypeFault::kKind;
}

// Two uints may take a 64-bit integer between them.
TypeFault HostComparison::compareWithWider(const Pair& pair, const BlockNode::Component& component,
                                           const HostNumber& number) const {
  if (block_.reinterpreted.intersects(component.bytes)) return TypeFault::kNone;
  if (number.kind == HostKind::kPointer) {
    const bool isNumber = component.scalar == Scalar::kFloat || block_.integerArithmetic.intersects(component.bytes);
    return isNumber && !block_.addresses.intersects(component.bytes) ? TypeFault::kPointer : TypeFault::kNone;
  }
  if (number.kind == HostKind::kInteger && component.bytes.size() < 4) return TypeFault::kNone;
  if (number.kind == HostKind::kFloat || component.scalar == Scalar::kFloat) return TypeFault::kSize;
  const uint64_t begin = pair.block->extent.begin + number.bytes.begin - pair.host.offset;
  const ByteSet rest = ByteSet(Interval{begin, begin + number.bytes.size()} & push_.bytes) - pair.block->extent;
  return (rest - declared_).empty() && (rest & pairedNodes_).empty() ? TypeFault::kNone : TypeFault::kSize;
}

bool HostComparison::isBorneOut(const Mismatch& mismatch, std::span<const uint8_t> values) const {
  if (mismatch.isMoved || mismatch.fault != TypeFault::kKind) return true;
  return std::ranges::any_of(numbers_, [&](const HostNumber& number) {
    const Interval bytes = push_.inBlock(number.bytes);
    if (!mismatch.bytes.intersects(bytes) || bytes.begin < push_.bytes.begin || bytes.size() > sizeof(uint64_t) ||
        bytes.end - push_.bytes.begin > values.size()) {
      return false;
    }
    const uint64_t bits = proto::loadBits(&values[bytes.begin - push_.bytes.begin], bytes.size());
    return bits != 0 && isOrdinaryFloat(bits, bytes.size()) == (number.kind == HostKind::kFloat);
  });
}

}  // namespace pushtrace::analyze
