#include "replay/portability/aliasing.h"

namespace pushtrace::replay::pixels {

void AliasFinder::bind(const Binding& binding) {
  const size_t index = members_.size();
  members_.push_back({binding, index, true});
  byResource_[binding.resource] = index;

  RangeIndex<size_t>& space = spaces_[binding.space];
  std::vector<size_t> overlapping;
  space.forEachOverlap(binding.offset, binding.size, [&](const auto& entry) { overlapping.push_back(entry.value); });
  for (const size_t other : overlapping) {
    const Member& member = members_[other];
    const bool inherits = member.binding.offset == binding.offset && member.binding.size >= binding.size;
    if (member.alive || inherits) members_[rootOf(other)].parent = rootOf(index);
    if (!member.alive) space.remove(member.binding.offset, other);
  }
  space.add(binding.offset, binding.size, index);
}

void AliasFinder::unbind(uint64_t resource) {
  const auto found = byResource_.find(resource);
  if (found == byResource_.end()) return;
  Member& member = members_[found->second];
  member.alive = false;
  if (!member.binding.bequeaths) spaces_[member.binding.space].remove(member.binding.offset, found->second);
  byResource_.erase(found);
}

size_t AliasFinder::rootOf(size_t member) {
  while (members_[member].parent != member) {
    members_[member].parent = members_[members_[member].parent].parent;
    member = members_[member].parent;
  }
  return member;
}

AliasPlan AliasFinder::finish() {
  std::vector<uint64_t> sizes(members_.size());
  for (size_t index = 0; index < members_.size(); ++index) ++sizes[rootOf(index)];

  AliasPlan plan;
  std::unordered_map<size_t, size_t> groupOfRoot;
  for (size_t index = 0; index < members_.size(); ++index) {
    const size_t root = rootOf(index);
    if (sizes[root] == 1) continue;
    const Binding& binding = members_[index].binding;
    const auto [found, isNew] = groupOfRoot.try_emplace(root, plan.groups.size());
    if (isNew) plan.groups.push_back({.begin = binding.offset, .members = sizes[root]});
    AliasGroup& group = plan.groups[found->second];
    group.begin = std::min(group.begin, binding.offset);
    group.end = std::max(group.end, binding.offset + binding.size);
    group.usage |= binding.usage;
    group.hasImages = group.hasImages || binding.usage == 0;
    plan.groupOf[binding.resource] = found->second;
  }
  return plan;
}

}  // namespace pushtrace::replay::pixels
