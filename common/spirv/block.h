// Where each part of a push-constant block lies.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/spirv/constants.h"
#include "common/spirv/module.h"

namespace pushtrace::spirv {

// Indices from the block down, as in an access chain.
using Path = std::vector<uint32_t>;
inline constexpr uint32_t kAnyIndex = UINT32_MAX;

class Block {
 public:
  // Throws Unreadable.
  Block(const Module& module, const Constants& constants, Id structType, uint64_t offset);

  // Fills in the name, the members, the leaves, the extent and the packed size.
  void describe(Reflection& reflection) const;

  // The index of the member that a path leads into; kAnyIndex if it may be any.
  [[nodiscard]] uint32_t memberAt(const Path& path) const;

  // Without padding. Empty for an index past the end.
  [[nodiscard]] ByteSet bytesAt(const Path& path) const;

 private:
  // A struct, an array or a leaf.
  struct Node {
    std::string type;
    Interval extent;
    std::vector<Node> children;
    uint64_t length = 0;    // how many parts it has; the last child stands for those that have none
    uint32_t wrappers = 0;  // the compiler's structs around it, each of which takes an index of a path
    size_t leaf = 0;        // if it has no children
  };

  // What a type needs to know about where it is used.
  struct Site {
    std::string name;
    uint64_t offset = 0;
    uint32_t member = 0;
    uint32_t matrixStride = 0;
    bool rowMajor = false;
    uint32_t depth = 0;
  };

  Node layOut(Id typeId, const Site& site);
  Node layOutStruct(const Instruction& type, const Site& site);
  [[nodiscard]] Site memberSite(const Instruction& type, uint32_t index, const Site& site) const;
  [[nodiscard]] std::optional<uint32_t> layoutValue(spv::Decoration literal, spv::Decoration byId, Id id,
                                                    uint32_t member) const;
  std::optional<Node> layOutWrapper(const Instruction& type, const Site& site);
  std::optional<Node> layOutMatrix(Id columnType, uint64_t columns, uint32_t stride, const Site& site);
  [[nodiscard]] bool isBlockWrapper(const Instruction& type) const;
  [[nodiscard]] uint32_t rustMatrixStride(const Instruction& type) const;
  Node layOutArray(const Instruction& type, const Site& site);
  Node layOutLeaf(const Instruction& type, const Site& site);
  void describeScalar(const Instruction& type, Leaf& leaf) const;
  Node addNumbers(Leaf leaf);
  Node addLeaf(Leaf leaf);
  [[nodiscard]] std::string memberName(Id structType, uint32_t index) const;
  void collect(const Node& node, std::span<const uint32_t> path, ByteSet& bytes) const;

  const Module& module_;
  const Constants& constants_;
  Id structType_;
  std::vector<Leaf> leaves_;
  std::vector<uint32_t> alignments_;  // of each leaf: the most that any layout rule asks of it
  bool atAggregateEdge_ = false;
  size_t nodes_ = 0;
  Node root_;
};

}  // namespace pushtrace::spirv
