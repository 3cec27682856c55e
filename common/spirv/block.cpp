#include "common/spirv/block.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "common/stages.h"

namespace pushtrace::spirv {
namespace {

constexpr uint32_t kMaxDepth = 64;
constexpr size_t kMaxNodes = 4 * kSimulatedBytes;
constexpr size_t kLongestName = 200;
constexpr uint64_t kFarthestOffset = uint64_t{1} << 48;  // offsets stop here, so that no sum overflows
constexpr uint32_t kAggregateAlignment = 16;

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
  if (type[1] < 2 || type[1] > 16) throw Unreadable(fmt::format("%{} has {} components", type.result, type[1]));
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
  if (module.at(structType).opcode != Op::OpTypeStruct) throw Unreadable("its push-constant variable is no struct");
  root_ = layOut(structType, {.offset = offset});
}

Block::Node Block::layOut(Id typeId, const Site& site) {
  if (site.depth > kMaxDepth || ++nodes_ > kMaxNodes) {
    throw Unreadable("its push-constant block is too intricate to follow", Unreadable::Fault::kNone);
  }
  const Instruction& type = module_.at(typeId);
  if (type.opcode != Op::OpTypeStruct && type.opcode != Op::OpTypeArray) return layOutLeaf(type, site);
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
  for (uint32_t i = 0; i < type.operands.size(); ++i) {
    const std::string name = memberName(type.result, i);
    const auto offset = module_.decoration(spv::Decoration::Offset, type.result, i);
    if (!offset) throw Unreadable(fmt::format("`{}` has no Offset", name));
    const Site inner{
        .name = site.depth == 0 ? name : (site.name + "." + name).substr(0, kLongestName),
        .offset = advance(site.offset, 1, *offset),
        .member = site.depth == 0 ? i : site.member,
        .matrixStride = module_.decoration(spv::Decoration::MatrixStride, type.result, i).value_or(0),
        .rowMajor = module_.decoration(spv::Decoration::RowMajor, type.result, i).has_value(),
        .depth = site.depth + 1,
    };
    node.children.push_back(layOut(type[i], inner));
  }
  return node;
}

Block::Node Block::layOutArray(const Instruction& type, const Site& site) {
  const std::optional<uint64_t> length = constants_.value(type[1]);
  const uint32_t stride = module_.decoration(spv::Decoration::ArrayStride, type.result).value_or(0);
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
  if (type.opcode == Op::OpTypePointer) {
    leaf.scalar = Scalar::kAddress;
    leaf.scalarSize = sizeof(VkDeviceAddress);
    return;
  }
  const bool number = type.opcode == Op::OpTypeFloat || type.opcode == Op::OpTypeInt;
  if (!number || type[0] < 8 || type[0] > 64 || !std::has_single_bit(type[0])) {
    throw Unreadable(fmt::format("`{}` has a type that a push-constant block cannot hold", leaf.name));
  }
  leaf.scalarSize = type[0] / 8;
  leaf.scalar = type.opcode == Op::OpTypeFloat ? Scalar::kFloat : type[1] != 0 ? Scalar::kInt : Scalar::kUint;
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

ByteSet Block::bytesAt(const Path& path) const {
  ByteSet bytes;
  collect(root_, path, bytes);
  return bytes;
}

void Block::collect(const Node& node, std::span<const uint32_t> path, ByteSet& bytes) const {
  if (node.length == 0) return;
  if (node.children.empty()) return collectComponents(leaves_[node.leaf], path, bytes);
  const Interval parts = indicesAt(path, 0, node.length);
  if (parts.empty()) return;
  const uint64_t last = node.children.size() - 1;
  for (uint64_t i = std::min(parts.begin, last); i <= std::min(parts.end - 1, last); ++i) {
    collect(node.children[i], path.subspan(path.empty() ? 0 : 1), bytes);
  }
}

}  // namespace pushtrace::spirv
