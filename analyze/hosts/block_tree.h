// A block's members as the shader's source nests them.
#pragma once

#include <string>
#include <vector>

#include "common/spirv/reflection.h"

namespace pushtrace::analyze {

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

}  // namespace pushtrace::analyze
