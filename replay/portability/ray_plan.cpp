#include "replay/portability/ray_plan.h"

#include <unordered_set>

namespace pushtrace::replay::pixels {
namespace {

std::vector<uint32_t> kindOf(const BuildShape& shape) {
  std::vector<uint32_t> kind{static_cast<uint32_t>(shape.type), shape.flags};
  for (const VkAccelerationStructureGeometryKHR& each : shape.geometries) {
    kind.insert(kind.end(), {static_cast<uint32_t>(each.geometryType), each.flags});
    if (each.geometryType != VK_GEOMETRY_TYPE_TRIANGLES_KHR) continue;
    const auto& triangles = each.geometry.triangles;
    kind.insert(kind.end(), {static_cast<uint32_t>(triangles.vertexFormat), static_cast<uint32_t>(triangles.indexType),
                             triangles.transformData.deviceAddress != 0 ? 1U : 0U});
  }
  return kind;
}

}  // namespace

void RayPlan::noteBuild(const VkAccelerationStructureBuildGeometryInfoKHR& info,
                        std::span<const VkAccelerationStructureBuildRangeInfoKHR> ranges) {
  BuildShape shape{info.type, info.flags, {info.pGeometries, info.pGeometries + ranges.size()}};
  for (size_t i = 0; i < ranges.size(); ++i) {
    // The members of the union all start alike.
    shape.geometries[i].pNext = shape.geometries[i].geometry.triangles.pNext = nullptr;
    shape.primitiveCounts.push_back(ranges[i].primitiveCount);
  }
  const uint64_t target = objectOf(info.dstAccelerationStructure)->serial;
  BuildShape& largest = structures_[target].shapes.try_emplace(kindOf(shape), shape).first->second;
  for (size_t i = 0; i < ranges.size(); ++i) {
    largest.primitiveCounts[i] = std::max(largest.primitiveCounts[i], shape.primitiveCounts[i]);
    if (shape.geometries[i].geometryType != VK_GEOMETRY_TYPE_TRIANGLES_KHR) continue;
    uint32_t& lastVertex = largest.geometries[i].geometry.triangles.maxVertex;
    lastVertex = std::max(lastVertex, shape.geometries[i].geometry.triangles.maxVertex);
  }
  if (info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR) {
    noteCopy(objectOf(info.srcAccelerationStructure)->serial, target);
  }
}

std::vector<const BuildShape*> RayPlan::shapesOf(uint64_t structure) const {
  std::vector<const BuildShape*> shapes;
  std::unordered_set<uint64_t> seen;
  for (std::vector pending{structure}; !pending.empty();) {
    const auto found = structures_.find(pending.back());
    pending.pop_back();
    if (found == structures_.end() || !seen.insert(found->first).second) continue;
    for (const auto& [kind, shape] : found->second.shapes) shapes.push_back(&shape);
    pending.insert(pending.end(), found->second.sources.begin(), found->second.sources.end());
  }
  return shapes;
}

void RayPlan::notePipeline(uint64_t pipeline, uint32_t ownGroups, std::span<const VkPipeline> libraries) {
  constexpr uint64_t kMostGroups = uint64_t{1} << 26U;
  std::vector<size_t> groups;
  for (uint32_t i = 0; i < ownGroups; ++i) groups.push_back(handles_.size() + i);
  handles_.resize(handles_.size() + ownGroups);
  for (const VkPipeline library : libraries) {
    const auto linked = pipelines_.find(objectOf(library)->serial);
    require(linked != pipelines_.end(), "a library is no ray-tracing pipeline");
    linkedGroups_ += linked->second.groups.size();
    require(linkedGroups_ <= kMostGroups, "pipelines link more shader groups than the limit of 2^26");
    groups.insert(groups.end(), linked->second.groups.begin(), linked->second.groups.end());
  }
  pipelines_[pipeline].groups = std::move(groups);
}

void RayPlan::noteHandles(const Object& pipeline, uint32_t firstGroup, uint32_t count, std::span<const uint8_t> bytes) {
  requireRange(pipeline, "shader groups", firstGroup, count, groupCount(pipeline.serial));
  require(uint64_t{count} * kGroupHandleBytes <= bytes.size(), "the record holds too few handles");
  for (uint32_t i = 0; i < count; ++i) {
    RayPipeline& known = pipelines_.at(pipeline.serial);
    const auto handle = proto::load<GroupHandle>(&bytes[size_t{i} * kGroupHandleBytes]);
    known.asked[handle] = firstGroup + i;
    handles_[known.groups[firstGroup + i]] = handle;
  }
}

uint32_t RayPlan::groupCount(uint64_t pipeline) const {
  const auto found = pipelines_.find(pipeline);
  return found != pipelines_.end() ? static_cast<uint32_t>(found->second.groups.size()) : 0;
}

std::map<GroupHandle, uint32_t> RayPlan::groupsOf(uint64_t pipeline) const {
  const RayPipeline& known = pipelines_.at(pipeline);
  std::map<GroupHandle, uint32_t> groups = known.asked;
  for (uint32_t group = 0; group < known.groups.size(); ++group) groups.emplace(handles_[known.groups[group]], group);
  groups.erase(GroupHandle{});  // it means no shader on every driver
  return groups;
}

}  // namespace pushtrace::replay::pixels
