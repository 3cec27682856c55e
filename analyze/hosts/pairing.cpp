#include "analyze/hosts/pairing.h"

#include <algorithm>

namespace pushtrace::analyze {
namespace {

using Nodes = std::vector<const BlockNode*>;

Interval shifted(Interval bytes, uint64_t forward, uint64_t back) {
  return {std::max(bytes.begin + forward, back) - back, std::max(bytes.end + forward, back) - back};
}

Nodes childrenOf(const BlockNode& node) {
  Nodes children;
  for (const BlockNode& child : node.children) children.push_back(&child);
  return children;
}

class Matcher {
 public:
  explicit Matcher(const HostPush& push) : push_(push), origins_(*push.origins) {}

  Pair pair(const HostField& host, const BlockNode& block, bool isRoot = false) {
    Pair result{host, &block};
    if (block.children.empty() || --steps_ <= 0) return result;
    if (block.isArray()) {
      const std::vector<HostField> elements = elementsOf(host, origins_);
      if (elements.empty() || elements.front().type->kind != HostKind::kStruct) return result;
      for (size_t i = 0; i < std::min(elements.size(), block.children.size()); ++i) {
        result.inner.push_back(pair(elements[i], block.children[i]));
      }
      // Elements that do not pair up may not even be meant for each other.
      if (result.inner.front().inner.empty()) result.inner.clear();
      return result;
    }
    result.otherFields = fieldsOf(host, origins_);
    result.otherNodes = childrenOf(block);
    Pair byName = result;
    pairByName(byName);
    const auto isPushed = [&](const BlockNode* node) {
      return !isPaddingName(node->name) && (!isRoot || node->extent.intersects(push_.bytes));
    };
    const auto unpaired = static_cast<size_t>(std::ranges::count_if(byName.otherNodes, isPushed));
    if (unpaired != 0 && pairByOrder(result, byName, isRoot)) return result;
    // A name or two in common may be chance.
    return byName.inner.size() >= unpaired ? byName : result;
  }

 private:
  void pairByName(Pair& outer) {
    do {
      const Nodes nodes = outer.otherNodes;
      std::erase_if(outer.otherNodes, [&](const BlockNode* node) {
        const auto isNamesake = [name = plainName(node->name)](const HostField& field) {
          return plainName(field.name) == name;
        };
        steps_ -= static_cast<int>(outer.otherFields.size());
        if (steps_ <= 0 || isPaddingName(node->name) || std::ranges::count_if(outer.otherFields, isNamesake) != 1 ||
            hasTwin(*node, nodes)) {
          return false;
        }
        const auto field = std::ranges::find_if(outer.otherFields, isNamesake);
        outer.inner.push_back(pair(*field, *node));
        outer.otherFields.erase(field);
        return true;
      });
    } while (steps_ > 0 && (openHostStruct(outer) || openBlockStruct(outer)));
    std::ranges::stable_sort(outer.inner, {}, [](const Pair& each) { return each.host.offset; });
    std::ranges::stable_sort(outer.otherFields, {}, &HostField::offset);
  }

  static bool hasTwin(const BlockNode& node, const Nodes& nodes) {
    return std::ranges::any_of(nodes, [&](const BlockNode* other) {
      return other != &node && plainName(other->name) == plainName(node.name);
    });
  }

  // `x` and `y` are in too many structs to count.
  bool shareAName(const std::vector<HostField>& fields, const Nodes& nodes) {
    return std::ranges::any_of(fields, [&](const HostField& field) {
      const auto isNamesake = [&](const BlockNode* node) { return plainName(node->name) == plainName(field.name); };
      steps_ -= static_cast<int>(nodes.size());
      return steps_ > 0 && field.name.size() > 1 && std::ranges::any_of(nodes, isNamesake);
    });
  }

  bool openHostStruct(Pair& outer) {
    for (auto field = outer.otherFields.begin(); field != outer.otherFields.end() && --steps_ > 0; ++field) {
      const std::vector<HostField> inner = fieldsOf(*field, origins_);
      if (inner.size() < 2 || !push_.includes(*field) || !shareAName(inner, outer.otherNodes)) continue;
      outer.otherFields.insert(outer.otherFields.erase(field), inner.begin(), inner.end());
      return true;
    }
    return false;
  }

  bool openBlockStruct(Pair& outer) {
    for (auto node = outer.otherNodes.begin(); node != outer.otherNodes.end(); ++node) {
      const Nodes inner = childrenOf(**node);
      if (!(*node)->extent.intersects(push_.bytes) || !shareAName(outer.otherFields, inner)) continue;
      outer.otherNodes.insert(outer.otherNodes.erase(node), inner.begin(), inner.end());
      return true;
    }
    return false;
  }

  // The block's members must follow each other with nothing but alignment between them, starting where the host's do.
  bool pairByOrder(Pair& outer, const Pair& byName, bool isRoot) {
    std::vector<HostField> fields = outer.otherFields;
    Nodes nodes = outer.otherNodes;
    std::erase_if(fields, [&](const HostField& field) { return isPaddingName(field.name) || !push_.includes(field); });
    std::erase_if(nodes, [&](const BlockNode* node) {
      return isPaddingName(node->name) || (isRoot && node->extent.begin < push_.bytes.begin);
    });
    if (fields.empty() || fields.size() > nodes.size()) return false;
    if (fields.size() < nodes.size() && (!isRoot || nodes[fields.size()]->extent.intersects(push_.bytes))) return false;
    if (isRoot && push_.inBlock(fields.front().bytes()).begin != nodes.front()->extent.begin) return false;
    for (size_t i = 0; i < fields.size(); ++i) {
      const auto contradicts = [&](const Pair& named) {
        return (named.block == nodes[i]) != (named.host.bytes() == fields[i].bytes());
      };
      const Leaf* before = i != 0 ? nodes[i - 1]->leaves.back() : nullptr;
      if (--steps_ <= 0 || std::ranges::any_of(byName.inner, contradicts) ||
          numbersOf(fields[i], origins_).size() != nodes[i]->components().size() ||
          (before && before->packedOffset + before->bytes().count() != nodes[i]->leaves.front()->packedOffset)) {
        return false;
      }
    }
    for (size_t i = 0; i < fields.size(); ++i) {
      outer.inner.push_back(pair(fields[i], *nodes[i]));
      std::erase(outer.otherNodes, nodes[i]);
      std::erase_if(outer.otherFields, [&](const HostField& field) { return field.offset == fields[i].offset; });
    }
    return true;
  }

  const HostPush& push_;
  const proto::Origins& origins_;
  int steps_ = 100'000;
};

// The numbers that begin where the push does. An aggregate must land on nothing else.
const BlockNode* landingPlace(const HostPush& push, const BlockNode& node) {
  if (node.children.empty()) return node.extent.begin == push.bytes.begin ? &node : nullptr;
  const auto isPushed = [&](const BlockNode& child) { return child.extent.intersects(push.bytes); };
  const auto first = std::ranges::find_if(node.children, isPushed);
  const HostKind kind = push.object().type->kind;
  const bool isAggregate = kind == HostKind::kStruct || kind == HostKind::kArray || kind == HostKind::kUnion;
  if (first == node.children.end() || (isAggregate && std::ranges::count_if(node.children, isPushed) > 1))
    return nullptr;
  return landingPlace(push, *first);
}

void addInnermost(const Pair& pair, std::vector<const Pair*>& pairs) {
  if (pair.block && pair.inner.empty()) pairs.push_back(&pair);
  for (const Pair& inner : pair.inner) addInnermost(inner, pairs);
}

}  // namespace

HostField HostPush::object() const {
  const std::string& expression = site->object;
  std::string name = expression.substr(expression.find_last_of("*.>") + 1);
  name.erase(std::min(name.find('['), name.size()));
  return {name.empty() ? "value" : name, 0, &origins->type(site->hostType)};
}

Interval HostPush::inBlock(Interval inObject) const { return shifted(inObject, bytes.begin, site->hostOffset); }

Interval HostPush::inObject(Interval inBlock) const { return shifted(inBlock, site->hostOffset, bytes.begin); }

Pair pairUp(const HostPush& push, const BlockNode& root) {
  const std::string& type = push.object().type->name;
  if (!type.starts_with("glm::") && !type.starts_with("std::")) {  // their members are not the program's to change
    Pair pair = Matcher(push).pair(push.object(), root, true);
    if (!pair.inner.empty()) return pair;
  }
  return {push.object(), push.site->hostOffset == 0 && !root.children.empty() ? landingPlace(push, root) : nullptr};
}

std::vector<const Pair*> innermostPairs(const Pair& pair) {
  std::vector<const Pair*> pairs;
  addInnermost(pair, pairs);
  return pairs;
}

}  // namespace pushtrace::analyze
