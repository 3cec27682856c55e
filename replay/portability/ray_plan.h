// What replay must know of acceleration structures and ray-tracing pipelines before the trace says it: how large each
// structure will have to be, and which handle the captured driver gave each shader group. Objects go by their serials.
#pragma once

#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

// Vulkan allows no other size.
inline constexpr uint32_t kGroupHandleBytes = 32;
using GroupHandle = std::array<uint32_t, kGroupHandleBytes / sizeof(uint32_t)>;

// All that the size of a build's result depends on.
struct BuildShape {
  VkAccelerationStructureTypeKHR type;
  VkBuildAccelerationStructureFlagsKHR flags;
  std::vector<VkAccelerationStructureGeometryKHR> geometries;
  std::vector<uint32_t> primitiveCounts;
};

class RayPlan {
 public:
  void noteBuild(const VkAccelerationStructureBuildGeometryInfoKHR& info,
                 std::span<const VkAccelerationStructureBuildRangeInfoKHR> ranges);
  void noteCopy(uint64_t source, uint64_t target) { structures_[target].sources.insert(source); }
  // Of all builds whose results may come to be in the structure. A compacted copy counts as its original.
  [[nodiscard]] std::vector<const BuildShape*> shapesOf(uint64_t structure) const;

  void notePipeline(uint64_t pipeline, uint32_t ownGroups, std::span<const VkPipeline> libraries);
  void noteHandles(const Object& pipeline, uint32_t firstGroup, uint32_t count, std::span<const uint8_t> bytes);
  [[nodiscard]] uint32_t groupCount(uint64_t pipeline) const;
  // The group that each captured handle stands for in that pipeline.
  [[nodiscard]] std::map<GroupHandle, uint32_t> groupsOf(uint64_t pipeline) const;

  VkDeviceSize largestTableBuffer = 0;  // of those that may hold shader binding tables

 private:
  struct Structure {
    std::map<std::vector<uint32_t>, BuildShape> shapes;  // those that differ only in their counts are one
    std::set<uint64_t> sources;
  };

  struct RayPipeline {
    std::vector<size_t> groups;  // into handles_
    std::map<GroupHandle, uint32_t> asked;
  };

  std::unordered_map<uint64_t, Structure> structures_;
  std::unordered_map<uint64_t, RayPipeline> pipelines_;
  // A library's groups are shared with all that link it, since a handle from one of those may be good in the others.
  std::vector<GroupHandle> handles_;
  uint64_t linkedGroups_ = 0;
};

}  // namespace pushtrace::replay::pixels
