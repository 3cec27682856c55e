#include "analyze/hosts/pairing.h"

#include <algorithm>

namespace pushtrace::analyze {

std::vector<BlockNode::Component> BlockNode::components() const {
  std::vector<Component> components;
  for (const Leaf* leaf : leaves) {
    for (uint32_t i = 0; i < leaf->columns * leaf->rows; ++i) {
      components.push_back({leaf->component(i / leaf->rows, i % leaf->rows), leaf->scalar});
    }
  }
  std::ranges::sort(components, {}, &Component::bytes);
  return components;
}

std::string BlockNode::type(const Reflection& block) const {
  const Leaf& first = *leaves.front();
  if (first.member < block.members.size() && block.members[first.member].name == path) {
    return block.members[first.member].type;
  }
  if (!children.empty()) return "struct";
  return leaves.size() == 1 ? first.type : first.type + "[" + std::to_string(leaves.size()) + "]";
}

BlockNode treeOf(const Reflection& block) {
  constexpr size_t kDeepest = 16;
  BlockNode root{.extent = block.extent};
  for (const Leaf& leaf : block.leaves) {
    if (leaf.scalar == Scalar::kOpaque) continue;
    root.leaves.push_back(&leaf);
    // The indices after the last name are within numbers.
    const std::string& name = leaf.name;
    const size_t lastDot = name.rfind('.');
    const std::string path = name.substr(0, name.find('[', lastDot == name.npos ? 0 : lastDot));
    BlockNode* node = &root;
    for (size_t begin = 0, depth = 0; begin < path.size() && depth < kDeepest; ++depth) {
      const size_t end = std::min(path.find_first_of(".[", begin + 1), path.size());
      if (path[begin] == '.') ++begin;
      const std::string part = path.substr(begin, end - begin);
      if (node->children.empty() || node->children.back().name != part) {
        node->children.push_back({part, path.substr(0, end), leaf.extent});
      }
      node = &node->children.back();
      node->extent.end = std::max(node->extent.end, leaf.extent.end);
      node->leaves.push_back(&leaf);
      begin = end;
    }
  }
  return root;
}

}  // namespace pushtrace::analyze
