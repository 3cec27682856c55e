// Acceleration structures. Their sizes and contents are the driver's own, so each is built again in memory of the
// replayer's, with scratch memory of the replayer's. The program's buffers give only the geometry.

#include "replay/calls/calls.h"
#include "replay/portability/record_translator.h"

namespace pushtrace::replay::pixels {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using BuildRange = VkAccelerationStructureBuildRangeInfoKHR;
using Geometry = VkAccelerationStructureGeometryKHR;

constexpr VkDeviceSize kInstanceBytes = sizeof(VkAccelerationStructureInstanceKHR);
constexpr const char* kBuildUse = "a build of an acceleration structure";

VkAccelerationStructureBuildSizesInfoKHR sizesOf(const ReplayDevice& device, const BuildInfo& info,
                                                 const uint32_t* primitiveCounts) {
  require(device.plan.support.enables("accelerationStructure"), "the program did not enable accelerationStructure");
  VkAccelerationStructureBuildSizesInfoKHR sizes{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
  vkGetAccelerationStructureBuildSizesKHR(device.handle(), VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info,
                                          primitiveCounts, &sizes);
  return sizes;
}

VkDeviceSize roomFor(const ReplayDevice& device, uint64_t structure) {
  VkDeviceSize room = OwnBuffer::kAlignment;
  for (const BuildShape* shape : device.plan.rays.shapesOf(structure)) {
    const BuildInfo info{.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
                         .type = shape->type,
                         .flags = shape->flags,
                         .geometryCount = static_cast<uint32_t>(shape->geometries.size()),
                         .pGeometries = shape->geometries.data()};
    room = std::max(room, sizesOf(device, info, shape->primitiveCounts.data()).accelerationStructureSize);
  }
  return room;
}

bool isEverTopLevel(const ReplayDevice& device, const Object& structure) {
  return std::ranges::any_of(device.plan.rays.shapesOf(structure.serial), [](const BuildShape* shape) {
    return shape->type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR;
  });
}

void noteStructureAddress(ReplayDevice& device, const Object& structure, VkDeviceAddress captured) {
  const VkAccelerationStructureDeviceAddressInfoKHR info{
      VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr,
      driverHandle<VkAccelerationStructureKHR>(&structure)};
  const VkDeviceAddress replayed = device.call(args::GetAccelerationStructureDeviceAddressKHR{device.handle(), &info});
  device.addresses.addStructure(captured, {structure.serial, replayed, isEverTopLevel(device, structure)});
  device.addressesChanged = true;
}

void trackCreateStructure(DecodedCall& /*decoded*/, args::CreateAccelerationStructureKHR& call) {
  requireBytes(call.pCreateInfo->buffer, call.pCreateInfo->offset, call.pCreateInfo->size);
}

void executeCreateStructure(DecodedCall& decoded, args::CreateAccelerationStructureKHR& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  Object& structure = *decoded.created.front();
  const VkAccelerationStructureCreateInfoKHR& captured = *call.pCreateInfo;
  const Buffer& buffer = *objectOf<Buffer>(captured.buffer);
  const auto addresses = device.addresses.ofBuffer(buffer.serial);
  VkAccelerationStructureCreateInfoKHR info{
      .sType = captured.sType, .size = roomFor(device, structure.serial), .type = captured.type};

  // Shaders may find a top-level structure by its address, which is best kept if its buffer's was.
  if (addresses && addresses->captured == addresses->replayed && info.size <= captured.size && buffer.mapped.empty() &&
      isEverTopLevel(device, structure)) {
    info.buffer = driverHandle<VkBuffer>(&buffer);
    info.offset = captured.offset;
  } else {
    const auto storage =
        std::make_shared<OwnBuffer>(device, info.size, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR, false);
    structure.backing = storage;
    structure.parents.clear();  // the program's buffer may go before it
    info.buffer = storage->handle();
  }
  VkAccelerationStructureKHR handle = VK_NULL_HANDLE;
  check(device.call(args::CreateAccelerationStructureKHR{device.handle(), &info, nullptr, &handle}), "the call");
  device.adopt(structure, proto::handleValue(handle));
  // Direct3D's translators never ask for a structure's address: they take that of its place.
  if (addresses) noteStructureAddress(device, structure, addresses->captured + captured.offset);
}

void planGetStructureAddress(DecodedCall& decoded, args::GetAccelerationStructureDeviceAddressKHR& /*call*/) {
  planOf(decoded).trace.usesAddresses = true;
}

void emulateGetStructureAddress(DecodedCall& decoded, args::GetAccelerationStructureDeviceAddressKHR& call) {
  const Object& structure = *objectOf(call.pInfo->accelerationStructure);
  if (!structure.dropped) noteStructureAddress(replayDeviceOf(decoded), structure, call.result);
}

// Calls `visit(index, info, ranges)`.
void forEachBuild(const args::CmdBuildAccelerationStructures& call, const auto& visit) {
  auto ranges = elements(edit(call.pRanges), call.rangeCount);
  for (uint32_t index = 0; index < call.infoCount; ++index) {
    BuildInfo& info = *edit(&call.pInfos[index]);
    require(info.geometryCount <= ranges.size(), "the ranges are not one for each geometry");
    visit(index, info, ranges.first(info.geometryCount));
    ranges = ranges.subspan(info.geometryCount);
  }
}

void trackBuilds(DecodedCall& /*decoded*/, args::CmdBuildAccelerationStructures& call) {
  require(call.indirectCount == 0 || call.indirectCount == call.infoCount, "only some of the builds are indirect");
  forEachBuild(call, [](uint32_t /*index*/, const BuildInfo& info, std::span<BuildRange> /*ranges*/) {
    const bool updates = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
    require(info.dstAccelerationStructure != VK_NULL_HANDLE && (!updates || info.srcAccelerationStructure != nullptr),
            "a build lacks its acceleration structure");
    require(info.pGeometries != nullptr || info.geometryCount == 0, "a build lacks its geometries");
    const bool topLevel = info.type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR;
    require(!topLevel || info.geometryCount == 1, "a top-level build has not exactly one geometry");
    for (const Geometry& each : elements(info.pGeometries, info.geometryCount)) {
      const bool primitives =
          each.geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR || each.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR;
      require(topLevel ? each.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR : primitives,
              "a geometry's type does not fit its structure");
    }
  });
}

void planBuilds(DecodedCall& decoded, args::CmdBuildAccelerationStructures& call) {
  DevicePlan& plan = planOf(decoded);
  DeviceSupport& support = plan.support;
  support.needFeatures(
      kBuildUse, {{true, "accelerationStructure"}, {call.indirectCount != 0, "accelerationStructureIndirectBuild"}});
  if (!support.offered().hasFeature("accelerationStructure")) return;
  const auto& limits = support.structureLimits();
  forEachBuild(call, [&](uint32_t /*index*/, BuildInfo& info, std::span<BuildRange> ranges) {
    support.needAllOf(*proto::findStruct(info.sType), &info);
    uint64_t primitives = 0;
    for (const BuildRange& range : ranges) primitives += range.primitiveCount;
    support.needLimit("maxGeometryCount", info.geometryCount, limits.maxGeometryCount);
    if (info.type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR) {
      support.needLimit("maxInstanceCount", primitives, std::min(limits.maxInstanceCount, UINT32_MAX / kInstanceBytes));
      if (info.pGeometries->geometry.instances.arrayOfPointers != VK_FALSE) {
        support.addressHolders.buffers |= VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;
      }
    } else {
      support.needLimit("maxPrimitiveCount", primitives, limits.maxPrimitiveCount);
    }
    plan.rays.noteBuild(info, ranges);
  });
}

void needTriangles(DeviceSupport& support, const VkAccelerationStructureGeometryTrianglesDataKHR& triangles) {
  support.needBufferFormat(triangles.vertexFormat, VK_FORMAT_FEATURE_ACCELERATION_STRUCTURE_VERTEX_BUFFER_BIT_KHR,
                           "acceleration structures");
}

// Gives a geometry the replay's addresses. An indirect build's range is only known to the device, and passed as empty.
class GeometryTranslator {
 public:
  GeometryTranslator(const AddressMap& addresses, BuildRange range, bool needed)
      : addresses_(addresses), range_(range), needed_(needed) {}

  void translate(VkAccelerationStructureGeometryTrianglesDataKHR& triangles) const {
    const uint64_t corners = uint64_t{range_.primitiveCount} * 3;
    if (triangles.indexType == VK_INDEX_TYPE_NONE_KHR) {
      const uint64_t lastVertex = corners != 0 ? range_.firstVertex + corners - 1 : 0;
      translate(triangles.vertexData, range_.primitiveOffset + times(lastVertex, triangles.vertexStride), "vertices");
      triangles.indexData = {};
    } else {
      translate(triangles.vertexData, 0, "vertices");  // programs are often generous with maxVertex
      const uint64_t indexBytes = triangles.indexType == VK_INDEX_TYPE_UINT32 ? 4 : 2;
      translate(triangles.indexData, range_.primitiveOffset + corners * indexBytes, "indices");
    }
    if (triangles.transformData.deviceAddress == 0) return;
    translate(triangles.transformData, range_.transformOffset + sizeof(VkTransformMatrixKHR), "a transform");
  }

  void translate(VkAccelerationStructureGeometryAabbsDataKHR& boxes) const {
    const uint64_t last = std::max(range_.primitiveCount, 1U) - 1;
    translate(boxes.data, range_.primitiveOffset + times(last, boxes.stride) + sizeof(VkAabbPositionsKHR), "boxes");
  }

  void translate(VkAccelerationStructureGeometryInstancesDataKHR& instances) const {
    const uint64_t stride = instances.arrayOfPointers != VK_FALSE ? sizeof(VkDeviceAddress) : kInstanceBytes;
    translate(instances.data, range_.primitiveOffset + range_.primitiveCount * stride, "instances");
  }

 private:
  static uint64_t times(uint64_t count, uint64_t stride) {
    return stride == 0 || count <= kMaxBytes / stride ? count * stride : kMaxBytes + 1;
  }

  // With no primitive, an address may be anything. Only whether it is 0 still counts.
  void translate(VkDeviceOrHostAddressConstKHR& data, uint64_t size, const char* what) const {
    if (needed_) {
      data.deviceAddress = addresses_.requireBytes(data.deviceAddress, size, what).begin;
    } else if (const auto bytes = addresses_.findBytes(data.deviceAddress)) {
      data.deviceAddress = bytes->begin;
    }
  }

  const AddressMap& addresses_;
  BuildRange range_;
  bool needed_;
};

// One command's builds, on their way to the driver.
class Builds {
 public:
  Builds(DecodedCall& decoded, const args::CmdBuildAccelerationStructures& call)
      : device_(replayDeviceOf(decoded)),
        recording_(*decoded.recording),
        translator_(RecordTranslator::of(device_)),
        call_(call),
        indirect_(elements(edit(call.pIndirectDeviceAddresses), call.indirectCount)) {
    forEachBuild(call,
                 [&](uint32_t index, BuildInfo& info, std::span<BuildRange> ranges) { add(index, info, ranges); });
  }

  void record() {
    VkDeviceAddress next = translator_.workspace(recording_, workspaceBytes_);
    std::vector<TranslationJob> jobs;
    std::vector<const BuildRange*> allRanges;
    std::vector<const uint32_t*> allCounts;
    forEachBuild(call_, [&](uint32_t index, BuildInfo& info, std::span<BuildRange> ranges) {
      const Room& room = rooms_[index];
      info.scratchData.deviceAddress = next;
      if (room.instanceBytes != 0) jobs.push_back(redirectInstances(index, info, ranges[0], next + room.scratchBytes));
      next += room.scratchBytes + room.instanceBytes;
      allRanges.push_back(ranges.data());
      allCounts.push_back(room.primitiveCounts.data());
    });
    translator_.record(recording_, jobs);
    VkCommandBuffer commands = recording_.commands.get();
    if (indirect_.empty()) {
      vkCmdBuildAccelerationStructuresKHR(commands, call_.infoCount, call_.pInfos, allRanges.data());
    } else {
      vkCmdBuildAccelerationStructuresIndirectKHR(commands, call_.infoCount, call_.pInfos, indirect_.data(),
                                                  call_.pIndirectStrides, allCounts.data());
    }
  }

 private:
  struct Room {
    std::vector<uint32_t> primitiveCounts;
    VkDeviceSize scratchBytes = 0;
    VkDeviceSize instanceBytes = 0;  // with room for a range after them
  };

  void add(uint32_t index, BuildInfo& info, std::span<const BuildRange> ranges) {
    if (info.mode != VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR) info.srcAccelerationStructure = VK_NULL_HANDLE;
    device_.rewriter.rewrite(info);
    Room& room = rooms_.emplace_back();
    for (size_t i = 0; i < ranges.size(); ++i) {
      Geometry& each = *edit(&info.pGeometries[i]);
      const GeometryTranslator geometry(device_.addresses, indirect_.empty() ? ranges[i] : BuildRange{},
                                        ranges[i].primitiveCount != 0);
      if (each.geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR) geometry.translate(each.geometry.triangles);
      if (each.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR) geometry.translate(each.geometry.aabbs);
      if (each.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR) {
        geometry.translate(each.geometry.instances);
        room.instanceBytes = alignUp((ranges[i].primitiveCount + 1) * kInstanceBytes, OwnBuffer::kAlignment);
      }
      room.primitiveCounts.push_back(ranges[i].primitiveCount);
    }
    if (!indirect_.empty() && !ranges.empty()) {
      const uint64_t size = (ranges.size() - 1) * call_.pIndirectStrides[index] + sizeof(BuildRange);
      indirect_[index] = device_.addresses.requireBytes(indirect_[index], size, "build ranges").begin;
    }
    const auto sizes = sizesOf(device_, info, room.primitiveCounts.data());
    const bool updates = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
    const VkDeviceSize scratch = updates ? sizes.updateScratchSize : sizes.buildScratchSize;
    room.scratchBytes = alignUp(std::clamp<VkDeviceSize>(scratch, 1, kMaxBytes), OwnBuffer::kAlignment);
    workspaceBytes_ += room.scratchBytes + room.instanceBytes;
  }

  // Makes the build read a translated copy of its instances at `target`.
  TranslationJob redirectInstances(uint32_t index, BuildInfo& info, BuildRange& range, VkDeviceAddress target) {
    using Kind = TranslationJob::Kind;
    auto& instances = edit(info.pGeometries)->geometry.instances;
    TranslationJob job{.source = instances.data.deviceAddress + std::exchange(range.primitiveOffset, 0),
                       .target = target,
                       .table = translator_.structureTable(recording_),
                       .kind = instances.arrayOfPointers != VK_FALSE ? Kind::kInstancePointers : Kind::kInstances,
                       .targetBytes = static_cast<uint32_t>(range.primitiveCount * kInstanceBytes)};
    if (!indirect_.empty()) {
      job.indirectCopy = target + job.targetBytes;
      job.indirect = std::exchange(indirect_[index], job.indirectCopy);
    }
    instances.arrayOfPointers = VK_FALSE;
    instances.data.deviceAddress = target;
    return job;
  }

  ReplayDevice& device_;
  Recording& recording_;
  RecordTranslator& translator_;
  const args::CmdBuildAccelerationStructures& call_;
  std::span<VkDeviceAddress> indirect_;  // where each build's ranges are
  std::vector<Room> rooms_;
  VkDeviceSize workspaceBytes_ = 0;
};

void emulateBuilds(DecodedCall& decoded, args::CmdBuildAccelerationStructures& call) {
  if (call.infoCount != 0) Builds(decoded, call).record();
}

void planCopyStructure(DecodedCall& decoded, args::CmdCopyAccelerationStructureKHR& call) {
  planOf(decoded).rays.noteCopy(objectOf(call.pInfo->src)->serial, objectOf(call.pInfo->dst)->serial);
}

// A driver trusts those bytes, so a trace must not be able to hand it any.
void planDeserialize(DecodedCall& decoded, args::CmdCopyMemoryToAccelerationStructureKHR& /*call*/) {
  supportOf(decoded).addUnmet("feature", "serialized acceleration structures",
                              "they are in the captured driver's own format; capture with the program's cache off");
}

void trackQueryStructures(DecodedCall& /*decoded*/, args::CmdWriteAccelerationStructuresPropertiesKHR& call) {
  const QueryPool& pool = *objectOf<QueryPool>(call.queryPool);
  requireRange(pool, "queries", call.firstQuery, call.accelerationStructureCount, pool.count);
}

}  // namespace

void addAccelerationStructureCalls(CallTables& calls) {
  calls.track.add<trackCreateStructure, trackBuilds, trackQueryStructures>();
  calls.plan.add<planGetStructureAddress, planBuilds, planCopyStructure, planDeserialize>();
  calls.requirements.add<needTriangles>("VkAccelerationStructureGeometryTrianglesDataKHR");
  calls.execute.add<executeCreateStructure>();
  calls.emulate.add<emulateGetStructureAddress, emulateBuilds>();
  // Only a deserialization could use what this writes.
  calls.emulate.ignore<args::CmdCopyAccelerationStructureToMemoryKHR>();
}

}  // namespace pushtrace::replay::pixels
