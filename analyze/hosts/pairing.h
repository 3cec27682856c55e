// Works out which member of a pushed object is meant for which member of a block. What is in doubt stays unpaired.
#pragma once

#include <string>
#include <vector>

#include "analyze/hosts/host_object.h"
#include "common/spirv/reflection.h"

namespace pushtrace::analyze {

// A block's members as the shader's source nests them.

// A struct, an array of structs, or numbers: a scalar, a vector, a matrix or an array of one of those.
struct BlockNode {
  struct Component {
    Interval bytes;
    Scalar scalar{};
  };

  std::string name;  // "power", or "[1]"
  std::string path;  // "lights[1].power"
  Interval extent;
  std::vector<const Leaf*> leaves;  // all below it, by offset
  std::vector<BlockNode> children;  // none for numbers

  [[nodiscard]] bool isArray() const { return !children.empty() && children.front().name.starts_with('['); }
  [[nodiscard]] std::vector<Component> components() const;  // by offset
  [[nodiscard]] std::string type(const Reflection& block) const;
};

// It points into the reflection.
BlockNode treeOf(const Reflection& block);

// An object, and where a push put its bytes.
struct HostPush {
  const proto::Origins* origins = nullptr;
  const proto::CallSite* site = nullptr;  // has a type
  Interval bytes;                         // in the block

  [[nodiscard]] HostField object() const;
  // From the object's offsets to the block's, and back. What falls before byte 0 is cut off.
  [[nodiscard]] Interval inBlock(Interval inObject) const;
  [[nodiscard]] Interval inObject(Interval inBlock) const;
  [[nodiscard]] bool includes(const HostField& field) const { return inBlock(field.bytes()).intersects(bytes); }
};

struct Pair {
  HostField host;
  const BlockNode* block = nullptr;
  // For two structs or arrays: their members or elements that pair up, and those that do not. Where only one side
  // groups some members in a struct, that struct is taken apart.
  std::vector<Pair> inner;
  std::vector<HostField> otherFields;
  std::vector<const BlockNode*> otherNodes;
};

// Members pair by name; or by order, if both sides have the same counts of numbers. An object that is one value, such
// as a matrix, pairs with the member that it lands on. `block` is null if nothing pairs.
Pair pairUp(const HostPush& push, const BlockNode& root);

// The pairs that have none inside them, in the host's order.
std::vector<const Pair*> innermostPairs(const Pair& pair);

}  // namespace pushtrace::analyze
