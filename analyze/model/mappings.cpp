#include "analyze/model/mappings.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "proto/codec/structs.h"

namespace pushtrace::analyze {
namespace {

using MappingInfo = VkDescriptorSetAndBindingMappingEXT;

constexpr size_t kMostMappedLeaves = 4096;

enum class Holds : uint8_t { kHeapIndex, kAddress, kUniformBlock };

// An offset into push data that one kind of mapping has.
struct OffsetField {
  Holds holds;
  const char* name;
  const char* alignmentVuid;
  const char* limitVuid;
};

#define PUSHTRACE_VUIDS(prefix, alignment, limit) "VUID-" prefix "-" #alignment, "VUID-" prefix "-" #limit
constexpr OffsetField kPushIndex{Holds::kHeapIndex, "pushOffset",
                                 PUSHTRACE_VUIDS("VkDescriptorMappingSourcePushIndexEXT-pushOffset", 11258, 11259)};
constexpr OffsetField kIndirectIndex{
    Holds::kAddress, "pushOffset",
    PUSHTRACE_VUIDS("VkDescriptorMappingSourceIndirectIndexEXT-pushOffset", 11260, 11261)};
constexpr OffsetField kIndexArray{
    Holds::kAddress, "pushOffset",
    PUSHTRACE_VUIDS("VkDescriptorMappingSourceIndirectIndexArrayEXT-pushOffset", 11359, 11360)};
constexpr OffsetField kHeapData{Holds::kHeapIndex, "pushOffset",
                                PUSHTRACE_VUIDS("VkDescriptorMappingSourceHeapDataEXT-pushOffset", 11264, 11265)};
constexpr OffsetField kIndirectAddress{
    Holds::kAddress, "pushOffset",
    PUSHTRACE_VUIDS("VkDescriptorMappingSourceIndirectAddressEXT-pushOffset", 11266, 11267)};
constexpr OffsetField kPushData{Holds::kUniformBlock, "pushDataOffset",
                                PUSHTRACE_VUIDS("VkDescriptorSetAndBindingMappingEXT-source", 11246, 12452)};
constexpr OffsetField kPushAddress{Holds::kAddress, "pushAddressOffset",
                                   PUSHTRACE_VUIDS("VkDescriptorSetAndBindingMappingEXT-source", 11247, 12453)};
constexpr OffsetField kSamplerIndex{Holds::kHeapIndex, "samplerPushOffset",
                                    PUSHTRACE_VUIDS("VkDescriptorSetAndBindingMappingEXT-source", 12456, 12457)};
constexpr OffsetField kSamplerAddress{Holds::kAddress, "samplerPushOffset",
                                      PUSHTRACE_VUIDS("VkDescriptorSetAndBindingMappingEXT-source", 12458, 12459)};
#undef PUSHTRACE_VUIDS

struct PushOffset {
  const OffsetField* field = nullptr;  // null: the mapping has no such offset
  uint32_t offset = 0;
};

struct PushOffsets {
  PushOffset resource;
  PushOffset sampler;  // only a combined image sampler reads it
};

PushOffsets withSampler(const auto& source, const OffsetField& field, const OffsetField& samplerField) {
  const bool separate = !source.pEmbeddedSampler && source.useCombinedImageSamplerIndex == VK_FALSE;
  return {{&field, source.pushOffset}, {separate ? &samplerField : nullptr, source.samplerPushOffset}};
}

// None for a source that is newer than the headers.
std::optional<PushOffsets> pushOffsetsOf(const MappingInfo& info) {
  const VkDescriptorMappingSourceDataEXT& data = info.sourceData;
  switch (info.source) {
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT:
      return withSampler(data.pushIndex, kPushIndex, kSamplerIndex);
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT:
      return withSampler(data.indirectIndex, kIndirectIndex, kSamplerAddress);
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT:
      return withSampler(data.indirectIndexArray, kIndexArray, kSamplerAddress);
    case VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT:
      return PushOffsets{{&kHeapData, data.heapData.pushOffset}};
    case VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT:
      return PushOffsets{{&kPushData, data.pushDataOffset}};
    case VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT:
      return PushOffsets{{&kPushAddress, data.pushAddressOffset}};
    case VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT:
      return PushOffsets{{&kIndirectAddress, data.indirectAddress.pushOffset}};
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT:
    case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_SHADER_RECORD_INDEX_EXT:
    case VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_DATA_EXT:
    case VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT:
      return PushOffsets{};
    default:
      return std::nullopt;
  }
}

bool covers(const MappingInfo& info, const Resource& resource) {
  return info.descriptorSet == resource.set && resource.binding >= info.firstBinding &&
         resource.binding - info.firstBinding < info.bindingCount && (info.resourceMask & resource.types) != 0;
}

Interval shifted(Interval bytes, uint64_t by) { return {bytes.begin + by, bytes.end + by}; }

void addShifted(ByteSet& to, const ByteSet& bytes, uint64_t by) {
  for (const Interval interval : bytes) to.add(shifted(interval, by));
}

void addUniformBlock(Reflection& into, const Reflection& block, const std::string& name, uint64_t offset) {
  for (Leaf leaf : block.leaves) {
    leaf.name = name + "." + leaf.name;
    leaf.extent = shifted(leaf.extent, offset);
    leaf.packedOffset = leaf.extent.begin;
    leaf.member = static_cast<uint32_t>(into.members.size());
    into.leaves.push_back(std::move(leaf));
  }
  into.members.push_back({name, block.blockName, shifted(block.extent, offset)});
  for (ByteSet Reflection::*set :
       {&Reflection::reads, &Reflection::certainReads, &Reflection::addresses, &Reflection::floatArithmetic,
        &Reflection::alwaysArithmetic, &Reflection::integerArithmetic, &Reflection::booleans, &Reflection::dereferenced,
        &Reflection::alwaysDereferenced}) {
    addShifted(into.*set, block.*set, offset);
  }
}

void addScalar(Reflection& into, const Resource& resource, const std::string& name, Interval bytes, bool address) {
  into.reads.add(bytes);
  into.certainReads.add(bytes);
  if (address) into.addresses.add(bytes);
  // The address of an acceleration structure need not be one that the program asked a buffer for.
  if (address && (resource.types & VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT) == 0)
    into.dereferenced.add(bytes);
  // Many bindings may start from one index, and the block may read it too.
  if (std::ranges::any_of(into.leaves, [&](const Leaf& leaf) { return leaf.extent.intersects(bytes); })) return;
  const char* type = address ? "address" : "heap index";
  const auto size = static_cast<uint32_t>(bytes.size());
  into.leaves.push_back({name, type, bytes, static_cast<uint32_t>(into.members.size()),
                         address ? Scalar::kAddress : Scalar::kUint, size, 1, 1, size, size, bytes.begin});
  into.members.push_back({name, type, bytes});
}

class Mapper {
 public:
  Mapper(const Reflection& reflection, const Device& device, VkShaderStageFlags stage)
      : original_(reflection), device_(device), stage_(stage) {
    result_.banks.push_back({reflection});
    result_.banks[0].reflection.otherBanks.clear();
    for (const Reflection& other : reflection.otherBanks) result_.banks.push_back({other});
  }

  // `resource` is null if the shader uses no binding that the mapping covers.
  void add(const MappingInfo& info, PushOffset at, const Resource* resource) {
    if (!at.field) return;
    const Holds holds = at.field->holds;
    const uint32_t size = holds == Holds::kAddress ? 8 : 4;
    Mapping mapping{info.descriptorSet,      resource ? resource->binding : info.firstBinding,
                    nvBankOf(info.pNext),    shifted({0, size}, at.offset),
                    at.field->name,          size,
                    at.field->alignmentVuid, at.field->limitVuid};
    if (resource && holds == Holds::kUniformBlock && mapping.bytes.end <= device_.pushDataLimit) {
      if (!resource->block.known()) return giveUp("a uniform block that is mapped to push data cannot be followed");
      mapping.bytes.end = at.offset + std::max<uint64_t>(resource->block.extent.end, size);
      mapping.limitVuid = "VUID-VkPipelineShaderStageCreateInfo-pNext-11316";
    }
    if (at.offset % size != 0 || mapping.bytes.end > device_.pushDataLimit ||
        mapping.nvBank >= dataBankLimit(device_, stage_)) {
      if (result_.invalid.size() < kMaxRangesPerLayout) result_.invalid.push_back(mapping);
    } else if (resource) {
      addRead(mapping, holds, *resource);
    }
  }

  void giveUp(const char* why) {
    Reflection& first = result_.banks[0].reflection;
    first.status = Reflection::Status::kUnknown;
    first.problem = why;
  }

  MappedShader finish() {
    for (auto& [reflection, mappings] : result_.banks) {
      if (mappings.empty()) continue;
      std::ranges::stable_sort(reflection.leaves, {}, [](const Leaf& leaf) { return leaf.extent.begin; });
      ByteSet extent = reflection.extent;
      for (const Mapping& mapping : mappings) extent.add(mapping.bytes);
      reflection.extent = extent.hull();
      reflection.packedSize = reflection.extent.size();  // no one host struct need lie behind all of it
      reflection.shape = shapeOf(reflection);
    }
    return std::move(result_);
  }

 private:
  MappedShader::Bank& bankOf(uint32_t number) {
    for (MappedShader::Bank& bank : result_.banks) {
      if (bank.reflection.bank == number) return bank;
    }
    Reflection empty{.entryPoint = original_.entryPoint, .source = original_.source};
    empty.language = original_.language;
    empty.bank = number;
    return result_.banks.emplace_back(MappedShader::Bank{empty});
  }

  void addRead(const Mapping& mapping, Holds holds, const Resource& resource) {
    auto& [reflection, mappings] = bankOf(mapping.nvBank);
    if (reflection.leaves.size() + mappings.size() > kMostMappedLeaves) return giveUp("it has too many mappings");
    const std::string name =
        resource.name.empty() ? fmt::format("set{}_binding{}", resource.set, resource.binding) : resource.name;
    if (holds == Holds::kUniformBlock) {
      addUniformBlock(reflection, resource.block, name, mapping.bytes.begin);
    } else {
      addScalar(reflection, resource, name, mapping.bytes, holds == Holds::kAddress);
    }
    mappings.push_back(mapping);
  }

  const Reflection& original_;
  const Device& device_;
  VkShaderStageFlags stage_;
  MappedShader result_;
};

}  // namespace

MappingInfos mappingsIn(const void* chain) {
  const auto* info = proto::findInChain<VkShaderDescriptorSetAndBindingMappingInfoEXT>(
      chain, VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT);
  return info ? proto::elements(info->pMappings, info->mappingCount) : MappingInfos{};
}

Hash hashOf(MappingInfos infos) {
  Hash hash;
  for (const MappingInfo& info : infos) {
    const PushOffsets offsets = pushOffsetsOf(info).value_or(PushOffsets{});
    const std::array<uint32_t, 8> words = {info.descriptorSet,
                                           info.firstBinding,
                                           info.bindingCount,
                                           info.resourceMask,
                                           static_cast<uint32_t>(info.source),
                                           nvBankOf(info.pNext),
                                           offsets.resource.offset,
                                           offsets.sampler.field ? offsets.sampler.offset : UINT32_MAX};
    hash.add(words);
  }
  return hash;
}

MappedShader applyMappings(const Reflection& reflection, std::span<const Resource> resources, MappingInfos infos,
                           const Device& device, VkShaderStageFlags stage) {
  constexpr uint64_t kMostPairs = uint64_t{1} << 22;
  Mapper mapper(reflection, device, stage);
  if (uint64_t{infos.size()} * resources.size() > kMostPairs) {
    mapper.giveUp("it has too many mappings");
    return mapper.finish();
  }
  for (const MappingInfo& info : infos) {
    const std::optional<PushOffsets> offsets = pushOffsetsOf(info);
    bool used = false;
    for (const Resource& resource : resources) {
      if (!covers(info, resource)) continue;
      used = true;
      if (!offsets) {
        mapper.giveUp("one of its bindings is mapped in a way that is newer than this pushtrace");
        continue;
      }
      mapper.add(info, offsets->resource, &resource);
      if (resource.combinedImageSampler) mapper.add(info, offsets->sampler, &resource);
    }
    if (!used && offsets) mapper.add(info, offsets->resource, nullptr);
  }
  return mapper.finish();
}

uint32_t dataBankLimit(const Device& device, VkShaderStageFlags stage) {
  if (bindPointOf(stage) == BindPoint::kRayTracing) return kMaxNvBanks;  // the extension names no limit for it
  return device.dataBanks[bindPointOf(stage) == BindPoint::kGraphics ? 0 : 1];
}

}  // namespace pushtrace::analyze
