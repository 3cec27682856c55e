#include "analyze/hosts/wording.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <set>

namespace pushtrace::analyze {
namespace {

using proto::HostLanguage;

// A member of the struct being written.
struct Slot {
  std::string declaration;
  uint64_t size = 0;
  uint64_t alignment = 1;
  uint64_t offset = 0;
  const Pair* pair = nullptr;
  bool isNew = false;
};

std::string numberType(const Leaf& leaf, HostLanguage language) {
  const uint32_t bits = 8 * leaf.scalarSize;
  const bool isFloat = leaf.scalar == Scalar::kFloat && bits >= 32;
  if (language == HostLanguage::kRust)
    return fmt::format("{}{}", isFloat ? 'f' : leaf.scalar == Scalar::kInt ? 'i' : 'u', bits);
  if (isFloat) return bits == 64 ? "double" : "float";
  if (leaf.scalar == Scalar::kAddress) return "VkDeviceAddress";
  return fmt::format("{}int{}_t", leaf.scalar == Scalar::kInt ? "" : "u", bits);
}

// Outermost first, with the padding of columns and elements as further numbers.
std::vector<uint64_t> lengthsOf(const BlockNode& node) {
  const Leaf& leaf = *node.leaves.front();
  std::vector<uint64_t> lengths;
  if (leaf.columns > 1) {
    lengths = {leaf.columnStep > leaf.rowStep ? leaf.columns : leaf.rows,
               std::max(leaf.columnStep, leaf.rowStep) / leaf.scalarSize};
  } else if (node.leaves.size() > 1) {
    lengths = {(node.leaves[1]->extent.begin - leaf.extent.begin) / leaf.scalarSize};
  } else {
    lengths = {leaf.rows};
  }
  if (node.leaves.size() > 1) lengths.insert(lengths.begin(), node.leaves.size());
  std::erase(lengths, 1);
  return lengths;
}

class StructWriter {
 public:
  explicit StructWriter(const HostComparison& comparison)
      : comparison_(comparison),
        push_(comparison.push()),
        language_(push_.site->language),
        scope_(scopeOf(push_.object().type->name)) {}

  CorrectedStruct write() {
    const Pair& root = comparison_.root();
    if (root.inner.empty()) {
      const Slot slot = fromBlock(root.host.name, *root.block, &root.host);
      return {{language_ == HostLanguage::kRust ? "let " + slot.declaration : slot.declaration + ";"}, slot.size};
    }
    if (push_.site->hostOffset > push_.bytes.begin) return {};
    const Slot whole = writeStruct(root, push_.bytes.begin - push_.site->hostOffset, 0);
    return possible_ ? CorrectedStruct{lines_, whole.size} : CorrectedStruct{};
  }

 private:
  [[nodiscard]] Slot declare(const std::string& name, std::string type, const std::vector<uint64_t>& lengths,
                             uint64_t size, uint64_t alignment) const {
    std::string suffix;
    for (size_t i = lengths.size(); i-- > 0;) {
      if (lengths[i] == 1) continue;
      size *= lengths[i];
      if (language_ == HostLanguage::kRust) type = fmt::format("[{}; {}]", type, lengths[i]);
      suffix.insert(0, fmt::format("[{}]", lengths[i]));
    }
    return {language_ == HostLanguage::kRust ? name + ": " + type : type + " " + name + suffix, size, alignment};
  }

  [[nodiscard]] Slot fromHost(const HostField& field) const {
    return {declarationOf(field, *push_.origins, language_, scope_), field.type->size, field.type->alignment};
  }

  Slot fromBlock(const std::string& name, const BlockNode& node, const HostField* old = nullptr) {
    possible_ = possible_ && node.children.empty();
    const Leaf& leaf = *node.leaves.front();
    const std::vector<uint64_t> lengths = lengthsOf(node);
    if (old && old->type->name.starts_with("glm::mat") && leaf.scalarSize == 4 &&
        lengths == std::vector<uint64_t>{3, 4}) {
      return declare(name, "glm::mat3x4", {}, 48, 4);
    }
    const bool isBool =
        old && old->type->kind == HostKind::kBool && leaf.scalar == Scalar::kUint && leaf.scalarSize == 4;
    const std::string type = isBool && language_ != HostLanguage::kRust ? "VkBool32" : numberType(leaf, language_);
    return declare(name, type, lengths, leaf.scalarSize, leaf.scalarSize);
  }

  // Whether it would be right if it began in the right place.
  [[nodiscard]] bool isSound(const Pair& pair) const {
    return comparison_.faultOf(pair) == TypeFault::kNone && std::ranges::all_of(pair.inner, [&](const Pair& inner) {
             return inner.host.offset - pair.host.offset == inner.block->extent.begin - pair.block->extent.begin &&
                    isSound(inner);
           });
  }

  Slot slotOf(const Pair& pair) {
    if (isSound(pair)) return fromHost(pair.host);
    if (pair.inner.empty()) return fromBlock(pair.host.name, *pair.block, &pair.host);
    if (!pair.block->isArray()) {
      const Slot inner = writeStruct(pair, pair.block->extent.begin, 0);
      return {fromHost(pair.host).declaration, inner.size, inner.alignment};
    }
    const std::vector<BlockNode>& elements = pair.block->children;
    const uint64_t stride = elements.size() > 1 ? elements[1].extent.begin - elements[0].extent.begin : 0;
    const Pair& first = pair.inner.front();
    const Slot element = writeStruct(first, first.block->extent.begin, stride);
    const uint64_t count = pair.host.type->size / first.host.type->size;
    return {fromHost(pair.host).declaration, count * element.size, element.alignment};
  }

  // The paired members where the block has them. `base` is where the struct starts in the block.
  std::vector<Slot> pairedSlots(const Pair& record, uint64_t base) {
    std::vector<Slot> slots;
    for (const Pair& pair : record.inner) {
      possible_ = possible_ && pair.block->extent.begin >= base;
      Slot& slot = slots.emplace_back(slotOf(pair));
      slot.offset = pair.block->extent.begin - base;
      slot.pair = &pair;
    }
    std::ranges::sort(slots, {}, &Slot::offset);
    for (size_t i = 0; i < slots.size(); ++i) {
      Slot& slot = slots[i];
      if (slot.offset % slot.alignment == 0 &&
          (i + 1 == slots.size() || slot.offset + slot.size <= slots[i + 1].offset))
        continue;
      // Its own type is too large or too aligned for its place.
      const Slot plain = fromBlock(slot.pair->host.name, *slot.pair->block);
      slot = {plain.declaration, plain.size, plain.alignment, slot.offset, slot.pair};
    }
    return slots;
  }

  static bool fits(const std::vector<Slot>& slots, const Slot& slot) {
    const Interval bytes{slot.offset, slot.offset + slot.size};
    return slot.offset % slot.alignment == 0 && std::ranges::none_of(slots, [&](const Slot& other) {
             return bytes.intersects({other.offset, other.offset + other.size});
           });
  }

  // The host's other members may be another stage's. Each keeps its place behind the member before it, if it is free.
  void addOtherFields(const Pair& record, uint64_t base, std::vector<Slot>& slots) const {
    for (const HostField& field : record.otherFields) {
      if (isPaddingName(field.name)) continue;
      Slot slot = fromHost(field);
      slot.offset = field.offset - record.host.offset;
      for (const Pair& pair : record.inner) {
        if (pair.host.offset < field.offset)
          slot.offset = pair.block->extent.begin - base + field.offset - pair.host.offset;
      }
      const size_t count = numbersOf(field, *push_.origins).size();
      const auto next = std::ranges::find_if(record.otherNodes, [&](const BlockNode* node) {
        return node->extent.begin >= base + slot.offset && !isPaddingName(node->name);
      });
      if (next != record.otherNodes.end() && (*next)->components().size() == count)
        slot.offset = (*next)->extent.begin - base;
      if (!fits(slots, slot)) {
        slot.offset = 0;
        for (const Slot& other : slots)
          slot.offset = std::max(slot.offset, alignUp(other.offset + other.size, slot.alignment));
      }
      slots.push_back(slot);
    }
  }

  // What the block has between the paired members, and the host lacks.
  void addMissingMembers(const Pair& record, uint64_t base, uint64_t end, std::vector<Slot>& slots) {
    for (const BlockNode* node : record.otherNodes) {
      if (node->extent.begin < base || node->extent.begin - base >= end || !node->children.empty()) continue;
      Slot slot = fromBlock(node->name, *node);
      slot.offset = node->extent.begin - base;
      slot.isNew = !isPaddingName(node->name);
      if (slot.isNew && fits(slots, slot)) slots.push_back(slot);
    }
  }

  [[nodiscard]] std::string memberLine(const std::string& declaration) const {
    return language_ == HostLanguage::kRust ? "    " + declaration + "," : "  " + declaration + ";";
  }

  [[nodiscard]] std::string paddingLine(uint64_t at, uint64_t size) const {
    const Leaf unit{.scalar = Scalar::kUint, .scalarSize = at % 4 == 0 && size % 4 == 0 ? 4U : 1U};
    return memberLine(
        declare(fmt::format("_pad{}", at), numberType(unit, language_), {size / unit.scalarSize}, 0, 1).declaration);
  }

  // Returns its size and alignment. `stride` is the size that it must have, or 0.
  Slot writeStruct(const Pair& record, uint64_t base, uint64_t stride) {
    std::vector<Slot> slots = pairedSlots(record, base);
    const uint64_t lastPaired = slots.empty() ? 0 : slots.back().offset;
    addOtherFields(record, base, slots);
    addMissingMembers(record, base, lastPaired, slots);
    std::ranges::stable_sort(slots, {}, &Slot::offset);

    std::vector<std::string> body;
    Slot whole;
    for (Slot& slot : slots) {
      possible_ = possible_ && slot.offset >= whole.size;
      if (alignUp(whole.size, slot.alignment) < slot.offset) {
        // alignas leaves the program's initialisers as they are.
        const uint64_t alignment = std::min<uint64_t>(slot.offset & -slot.offset, 16);
        if (language_ != HostLanguage::kRust && alignUp(whole.size, alignment) == slot.offset &&
            stride % alignment == 0) {
          slot.declaration.insert(
              0, fmt::format("{}({}) ", language_ == HostLanguage::kC ? "_Alignas" : "alignas", alignment));
          slot.alignment = alignment;
        } else {
          body.push_back(paddingLine(whole.size, slot.offset - whole.size));
        }
      }
      body.push_back(memberLine(slot.declaration) + (slot.isNew ? "  // new" : ""));
      whole = {"", slot.offset + slot.size, std::max(whole.alignment, slot.alignment)};
    }
    if (alignUp(whole.size, whole.alignment) < stride) body.push_back(paddingLine(whole.size, stride - whole.size));
    whole.size = std::max(alignUp(whole.size, whole.alignment), stride);
    possible_ = possible_ && (stride == 0 || whole.size == stride);
    if (written_.insert(record.host.type).second) addDefinition(record.host.type->name, body);
    return whole;
  }

  void addDefinition(const std::string& typeName, const std::vector<std::string>& body) {
    std::string name = typeName.substr(scopeOf(typeName).size());
    name.erase(std::min(name.find('<'), name.size()));
    const bool isTypedef = language_ == HostLanguage::kC && !name.empty() && !name.starts_with("struct ");
    if (language_ == HostLanguage::kRust) lines_.emplace_back("#[repr(C)]");
    if (isTypedef) {
      lines_.emplace_back("typedef struct {");
    } else {
      lines_.push_back(name.empty() ? "struct {" : (name.starts_with("struct ") ? "" : "struct ") + name + " {");
    }
    lines_.insert(lines_.end(), body.begin(), body.end());
    lines_.push_back(language_ == HostLanguage::kRust ? "}" : isTypedef ? "} " + name + ";" : "};");
  }

  const HostComparison& comparison_;
  const HostPush& push_;
  HostLanguage language_;
  std::string_view scope_;
  std::vector<std::string> lines_;
  std::set<const proto::HostType*> written_;
  bool possible_ = true;
};

}  // namespace

CorrectedStruct correctStruct(const HostComparison& comparison) {
  return comparison.root().block ? StructWriter(comparison).write() : CorrectedStruct{};
}

}  // namespace pushtrace::analyze
