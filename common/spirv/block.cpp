#include "common/spirv/block.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "common/spirv/pointers.h"
#include "common/stages.h"

namespace pushtrace::spirv {
namespace {

constexpr uint32_t kMaxDepth = 64;
constexpr size_t kMaxNodes = 4 * kSimulatedBytes;
constexpr size_t kLongestName = 200;
constexpr uint64_t kFarthestOffset = uint64_t{1} << 48;  // offsets stop here, so that no sum overflows
constexpr uint32_t kAggregateAlignment = 16;

// In Khronos' registry of generators. rust-gpu's modules bear its own number, or that of the library that writes them.
constexpr uint32_t kRspirv = 15;
constexpr uint32_t kRustGpu = 27;

bool isFromRust(const Module& module) { return module.generator() == kRspirv || module.generator() == kRustGpu; }

uint64_t advance(uint64_t offset, uint64_t count, uint64_t stride) {
  if (stride != 0 && count > kFarthestOffset / stride) return kFarthestOffset;
  return std::min(offset + count * stride, kFarthestOffset);
}

// As GLSL writes it.
std::string typeName(const Leaf& leaf) {
  if (leaf.scalar == Scalar::kAddress) return "address";
  const bool isFloat = leaf.scalar == Scalar::kFloat;
  const bool isDouble = isFloat && leaf.scalarSize == 8;
  const std::string base = isFloat ? "float" : leaf.scalar == Scalar::kInt ? "int" : "uint";
  const uint32_t bits = leaf.scalarSize * 8;
  if (leaf.rows == 1) return isDouble ? "double" : bits == 32 ? base : fmt::format("{}{}_t", base, bits);
  std::string prefix = fmt::format("{}{}", base[0], bits);
  if (bits == 32) prefix = isFloat ? "" : base.substr(0, 1);
  if (isDouble) prefix = "d";
  if (leaf.columns == 1) return fmt::format("{}vec{}", prefix, leaf.rows);
  if (leaf.columns == leaf.rows) return fmt::format("{}mat{}", prefix, leaf.rows);
  return fmt::format("{}mat{}x{}", prefix, leaf.columns, leaf.rows);
}

uint32_t componentCount(const Instruction& type) {
  if (type[1] < 2 || type[1] > 16) {
    throw Unreadable(fmt::format("%{} has {} components", type.result, type[1]),
                     type[1] == 0 ? Unreadable::Fault::kOther : Unreadable::Fault::kNone);
  }
  return type[1];
}

// A gap that alignment cannot explain was asked for with an explicit offset.
bool isPadding(Interval gap, uint32_t alignment) {
  const uint64_t lowestBit = gap.end & (0 - gap.end);
  return gap.size() < std::min<uint64_t>(alignment, lowestBit);
}

Interval indicesAt(std::span<const uint32_t> path, size_t position, uint64_t length) {
  if (position >= path.size() || path[position] == kAnyIndex) return {0, length};
  return Interval{path[position], uint64_t{path[position]} + 1} & Interval{0, length};
}

void collectComponents(const Leaf& leaf, std::span<const uint32_t> path, ByteSet& bytes) {
  if (leaf.scalar == Scalar::kOpaque) return bytes.add(leaf.extent);
  const bool matrix = leaf.columns > 1;
  const Interval columns = matrix ? indicesAt(path, 0, leaf.columns) : Interval{0, 1};
  const Interval rows = indicesAt(path, matrix ? 1 : 0, leaf.rows);
  for (uint32_t column = columns.begin; column < columns.end; ++column) {
    for (uint32_t row = rows.begin; row < rows.end; ++row) bytes.add(leaf.component(column, row));
  }
}

}  // namespace

Block::Block(const Module& module, const Constants& constants, Id structType, uint64_t offset)
    : module_(module), constants_(constants), structType_(structType) {
  if (structType == 0) throw Unreadable("its push-constant variable has no type", Unreadable::Fault::kNone);
  const Instruction& type = module.at(structType);
  if (type.opcode != Op::OpTypeStruct) throw Unreadable("its push-constant variable is no struct");
  const bool wrapped = isBlockWrapper(type);
  if (wrapped) {
    structType_ = type[0];
    offset = memberSite(type, 0, {.offset = offset}).offset;
  }
  root_ = layOut(structType_, {.offset = offset});
  root_.wrappers = wrapped ? 1 : 0;
}

// rust-gpu and naga put the program's struct into a nameless member of a struct of their own.
bool Block::isBlockWrapper(const Instruction& type) const {
  if (type.operands.size() != 1 || !module_.name(type.result, 0).empty()) return false;
  const Instruction& inner = module_.at(type[0]);
  if (inner.opcode != Op::OpTypeStruct || rustMatrixStride(inner) != 0) return false;
  return isFromRust(module_) || !module_.name(inner.result, 0).empty();
}

// A Rust matrix is a struct of evenly spaced columns. If their names were stripped, it takes a square to tell it from
// another struct of vectors. 0 for what is no such matrix.
uint32_t Block::rustMatrixStride(const Instruction& type) const {
  const size_t columns = type.operands.size();
  if (!isFromRust(module_) || columns < 2 || columns > 4) return 0;
  const Instruction& column = module_.at(type[0]);
  if (column.opcode != Op::OpTypeVector) return 0;
  const std::string firstName = module_.name(type.result, 0);
  if (firstName.empty() ? columns == 2 || column[1] != columns : firstName != "x_axis") return 0;
  const uint32_t stride = module_.decoration(spv::Decoration::Offset, type.result, 1).value_or(0);
  for (uint32_t i = 0; i < columns; ++i) {
    if (type[i] != type[0] || module_.decoration(spv::Decoration::Offset, type.result, i) != i * stride) return 0;
  }
  return stride;
}

// None unless the struct is a compiler's spelling of a matrix or an array. Slang gives both one member, `data`.
std::optional<Block::Node> Block::layOutWrapper(const Instruction& type, const Site& site) {
  if (const uint32_t stride = rustMatrixStride(type)) return layOutMatrix(type[0], type.operands.size(), stride, site);
  const std::string name = module_.name(type.result);
  const bool matrix = name.starts_with("_MatrixStorage_");
  if (type.operands.size() != 1 || !(matrix || name.starts_with("_Array_"))) return std::nullopt;
  const Instruction& array = module_.at(type[0]);
  if (array.opcode != Op::OpTypeArray) return std::nullopt;
  Site inner = memberSite(type, 0, site);
  inner.name = site.name;
  const uint32_t stride = module_.decoration(spv::Decoration::ArrayStride, array.result).value_or(0);
  std::optional<Node> node;
  if (matrix) node = layOutMatrix(array[0], constants_.value(array[1]).value_or(0), stride, inner);
  if (!node) node = layOut(array.result, inner);
  ++node->wrappers;
  return node;
}

// None if those are not the columns of a matrix.
std::optional<Block::Node> Block::layOutMatrix(Id columnType, uint64_t columns, uint32_t stride, const Site& site) {
  const Instruction& column = module_.at(columnType);
  if (column.opcode != Op::OpTypeVector || columns < 2 || columns > 4 || stride == 0) return std::nullopt;
  Leaf leaf{.name = site.name, .extent = {site.offset, site.offset}, .member = site.member};
  describeScalar(module_.at(column[0]), leaf);
  if (leaf.scalar != Scalar::kFloat) return std::nullopt;
  leaf.columns = static_cast<uint32_t>(columns);
  leaf.rows = componentCount(column);
  leaf.columnStep = stride;
  leaf.rowStep = leaf.scalarSize;
  return addNumbers(std::move(leaf));
}

Block::Node Block::layOut(Id typeId, const Site& site) {
  if (site.depth > kMaxDepth || ++nodes_ > kMaxNodes) {
    throw Unreadable("its push-constant block is too intricate to follow", Unreadable::Fault::kNone);
  }
  const Instruction& type = module_.at(typeId);
  if (type.opcode != Op::OpTypeStruct && type.opcode != Op::OpTypeArray) return layOutLeaf(type, site);
  if (type.opcode == Op::OpTypeStruct && site.depth != 0) {
    if (std::optional<Node> unwrapped = layOutWrapper(type, site)) return std::move(*unwrapped);
  }
  atAggregateEdge_ = true;
  Node node = type.opcode == Op::OpTypeStruct ? layOutStruct(type, site) : layOutArray(type, site);
  atAggregateEdge_ = true;
  for (const Node& child : node.children) {
    if (child.extent.empty()) continue;
    if (node.extent.empty()) node.extent = child.extent;
    node.extent = {std::min(node.extent.begin, child.extent.begin), std::max(node.extent.end, child.extent.end)};
  }
  return node;
}

std::string Block::memberName(Id structType, uint32_t index) const {
  const std::string name = module_.name(structType, index).substr(0, kLongestName);
  return name.empty() ? fmt::format("member{}", index) : name;
}

Block::Node Block::layOutStruct(const Instruction& type, const Site& site) {
  Node node{.type = module_.name(type.result).substr(0, kLongestName), .length = type.operands.size()};
  if (node.type.empty()) node.type = "struct";
  for (uint32_t i = 0; i < type.operands.size(); ++i)
    node.children.push_back(layOut(type[i], memberSite(type, i, site)));
  return node;
}

Block::Site Block::memberSite(const Instruction& type, uint32_t index, const Site& site) const {
  const std::string name = memberName(type.result, index);
  const auto offset = layoutValue(spv::Decoration::Offset, spv::Decoration::OffsetIdEXT, type.result, index);
  if (!offset) throw Unreadable(fmt::format("`{}` has no Offset", name));
  return {
      .name = site.depth == 0 ? name : (site.name + "." + name).substr(0, kLongestName),
      .offset = advance(site.offset, 1, *offset),
      .member = site.depth == 0 ? index : site.member,
      .matrixStride = module_.decoration(spv::Decoration::MatrixStride, type.result, index).value_or(0),
      .rowMajor = module_.decoration(spv::Decoration::RowMajor, type.result, index).has_value(),
      .depth = site.depth + 1,
  };
}

// An offset or a stride, which descriptor heaps let a module give as a constant.
std::optional<uint32_t> Block::layoutValue(spv::Decoration literal, spv::Decoration byId, Id id,
                                           uint32_t member) const {
  const std::optional<Id> constant = module_.decoration(byId, id, member);
  if (!constant) return module_.decoration(literal, id, member);
  const std::optional<uint64_t> value = constants_.value(*constant);
  if (!value) throw Unreadable("the layout of its block depends on the device", Unreadable::Fault::kNone);
  return static_cast<uint32_t>(*value);
}

Block::Node Block::layOutArray(const Instruction& type, const Site& site) {
  const std::optional<uint64_t> length = constants_.value(type[1]);
  const uint32_t stride =
      layoutValue(spv::Decoration::ArrayStride, spv::Decoration::ArrayStrideIdEXT, type.result, Module::kNoMember)
          .value_or(0);
  if (!length) {
    throw Unreadable(fmt::format("the length of `{}` cannot be worked out", site.name), Unreadable::Fault::kNone);
  }
  if (*length == 0 || constants_.isNegative(type[1])) {
    throw Unreadable(fmt::format("the length of `{}` is below 1", site.name));
  }
  if (stride == 0) throw Unreadable(fmt::format("`{}` has no ArrayStride", site.name));

  Node node{.length = *length};
  Site element = site;
  ++element.depth;
  for (uint64_t i = 0; i < *length; ++i) {
    element.offset = advance(site.offset, i, stride);
    if (i > 0 && element.offset >= kSimulatedBytes) {
      const uint64_t end = advance(node.children[0].extent.end, *length - 1, stride);
      const std::string name = fmt::format("{}[{}..{}]", site.name, i, *length);
      node.children.push_back(addLeaf({name, node.children[0].type + "[]", {element.offset, end}, site.member}));
      break;
    }
    element.name = fmt::format("{}[{}]", site.name, i);
    atAggregateEdge_ = true;  // std140 pads every element
    node.children.push_back(layOut(type[0], element));
  }
  node.type = node.children[0].type;
  node.type.insert(std::min(node.type.find('['), node.type.size()), fmt::format("[{}]", *length));
  return node;
}

void Block::describeScalar(const Instruction& type, Leaf& leaf) const {
  if (isPointerType(&type)) {
    leaf.scalar = Scalar::kAddress;
    leaf.scalarSize = sizeof(VkDeviceAddress);
    return;
  }
  const bool number = type.opcode == Op::OpTypeFloat || type.opcode == Op::OpTypeInt;
  if (!number && type.opcode <= Op::OpTypeForwardPointer && type.opcode != Op::OpTypeRuntimeArray) {
    throw Unreadable(fmt::format("`{}` has a type that a push-constant block cannot hold", leaf.name));
  }
  // Extensions keep adding types, and widths of numbers.
  if (!number || type[0] < 8 || type[0] > 64 || !std::has_single_bit(type[0])) {
    throw Unreadable(fmt::format("`{}` has a type whose size is not known", leaf.name), Unreadable::Fault::kNone);
  }
  leaf.scalarSize = type[0] / 8;
  if (type.opcode == Op::OpTypeInt) {
    leaf.scalar = type[1] != 0 ? Scalar::kInt : Scalar::kUint;
  } else {
    leaf.scalar =
        type.operands.size() == 1 ? Scalar::kFloat : Scalar::kUint;  // bfloat16 and the like are shown as bits
  }
}

Block::Node Block::layOutLeaf(const Instruction& type, const Site& site) {
  Leaf leaf{.name = site.name, .extent = {site.offset, site.offset}, .member = site.member};
  const Instruction* part = &type;
  if (part->opcode == Op::OpTypeMatrix) {
    if (site.matrixStride == 0) throw Unreadable(fmt::format("`{}` has no MatrixStride", site.name));
    leaf.columns = componentCount(*part);
    part = &module_.at((*part)[0]);
  }
  if (part->opcode == Op::OpTypeVector) {
    leaf.rows = componentCount(*part);
    part = &module_.at((*part)[0]);
  }
  describeScalar(*part, leaf);
  leaf.rowStep = leaf.scalarSize;
  leaf.columnStep = leaf.columns > 1 ? site.matrixStride : 0;
  if (leaf.columns > 1 && site.rowMajor) std::swap(leaf.rowStep, leaf.columnStep);
  return addNumbers(std::move(leaf));
}

Block::Node Block::addNumbers(Leaf leaf) {
  leaf.extent.end = leaf.component(leaf.columns - 1, leaf.rows - 1).end;
  leaf.type = typeName(leaf);
  return addLeaf(std::move(leaf));
}

Block::Node Block::addLeaf(Leaf leaf) {
  const bool matrix = leaf.columns > 1;
  const uint32_t natural = std::bit_ceil(leaf.rows) * leaf.scalarSize;
  alignments_.push_back(atAggregateEdge_ || matrix ? std::max(natural, kAggregateAlignment) : natural);
  atAggregateEdge_ = matrix;
  leaves_.push_back(std::move(leaf));
  return {.type = leaves_.back().type, .extent = leaves_.back().extent, .length = 1, .leaf = leaves_.size() - 1};
}

void Block::describe(Reflection& reflection) const {
  for (uint32_t i = 0; i < root_.children.size(); ++i) {
    reflection.members.push_back({memberName(structType_, i), root_.children[i].type, root_.children[i].extent});
  }
  reflection.extent = root_.extent;
  reflection.blockName = module_.name(structType_).substr(0, kLongestName);

  std::vector<size_t> order(leaves_.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return leaves_[a].extent.begin < leaves_[b].extent.begin; });
  uint64_t end = root_.extent.begin;
  uint64_t packedEnd = end;
  for (const size_t i : order) {
    Leaf& leaf = reflection.leaves.emplace_back(leaves_[i]);
    const Interval gap{end, leaf.extent.begin};
    leaf.packedOffset = packedEnd + (isPadding(gap, alignments_[i]) ? 0 : gap.size());
    packedEnd = leaf.packedOffset + leaf.bytes().count();
    end = std::max(end, leaf.extent.end);
    if (leaf.scalar == Scalar::kAddress) reflection.addresses.add(leaf.extent);
  }
  reflection.packedSize = packedEnd - root_.extent.begin;
}

uint32_t Block::memberAt(const Path& path) const {
  return path.size() > root_.wrappers ? path[root_.wrappers] : kAnyIndex;
}

ByteSet Block::bytesAt(const Path& path) const {
  ByteSet bytes;
  collect(root_, path, bytes);
  return bytes;
}

void Block::collect(const Node& node, std::span<const uint32_t> path, ByteSet& bytes) const {
  if (node.length == 0) return;
  path = path.subspan(std::min<size_t>(node.wrappers, path.size()));
  if (node.children.empty()) return collectComponents(leaves_[node.leaf], path, bytes);
  const Interval parts = indicesAt(path, 0, node.length);
  if (parts.empty()) return;
  const uint64_t last = node.children.size() - 1;
  for (uint64_t i = std::min(parts.begin, last); i <= std::min(parts.end - 1, last); ++i) {
    collect(node.children[i], path.subspan(path.empty() ? 0 : 1), bytes);
  }
}

}  // namespace pushtrace::spirv
