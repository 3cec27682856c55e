// Ray-tracing pipelines and the commands that run them. pipelines.cpp makes the pipelines. Each command gets shader
// binding tables of the replayer's own, with this driver's handles: see portability/record_translator.h.

#include "replay/calls/calls.h"
#include "replay/portability/record_translator.h"

namespace pushtrace::replay::pixels {
namespace {

using Region = VkStridedDeviceAddressRegionKHR;

constexpr VkDeviceSize kLongestRecord = 4096;               // as in the shader; every device takes that stride
constexpr VkDeviceSize kLargestTable = uint64_t{1} << 30U;  // padded, it still has a 32-bit size
constexpr VkDeviceSize kLargestIndirectTable = uint64_t{16} << 20U;

void needRayPipeline(DeviceSupport& support, const VkRayTracingPipelineCreateInfoKHR& info) {
  for (const auto& group : elements(info.pGroups, info.groupCount)) {
    const bool general = group.type == VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR;
    const bool procedural = group.type == VK_RAY_TRACING_SHADER_GROUP_TYPE_PROCEDURAL_HIT_GROUP_KHR;
    const auto exists = [&](uint32_t stage) { return stage == VK_SHADER_UNUSED_KHR || stage < info.stageCount; };
    require(general ? exists(group.generalShader)
                    : exists(group.closestHitShader) && exists(group.anyHitShader) &&
                          (!procedural || exists(group.intersectionShader)),
            "a shader group names a stage that the pipeline lacks");
  }
  if (!support.offered().hasFeature("rayTracingPipeline")) return;  // that is the mismatch then
  support.needLimit("maxRayRecursionDepth", info.maxPipelineRayRecursionDepth,
                    support.rayLimits().maxRayRecursionDepth);
  if (info.pLibraryInterface == nullptr) return;
  support.needLimit("maxRayHitAttributeSize", info.pLibraryInterface->maxPipelineRayHitAttributeSize,
                    support.rayLimits().maxRayHitAttributeSize);
}

void planGroupHandles(DecodedCall& decoded, args::GetRayTracingShaderGroupHandlesKHR& call) {
  planOf(decoded).rays.noteHandles(*objectOf(call.pipeline), call.firstGroup, call.groupCount,
                                   elements(static_cast<const uint8_t*>(call.pData), call.dataSize));
}

// The program worked its stack size out from the captured driver's figures. Without one, a driver chooses its own.
void rewriteStackState(const ArgumentRewriter& rewriter, VkRayTracingPipelineCreateInfoKHR& info) {
  if (!rewriter.plan().support.isCapturedDevice()) info.pDynamicState = nullptr;  // it can hold nothing else
}

void planStackSize(DecodedCall& decoded, args::CmdSetRayTracingPipelineStackSizeKHR& /*call*/) {
  const DeviceSupport& support = supportOf(decoded);
  if (support.isCapturedDevice()) return;
  support.log().adapt("feature", "ray-tracing stack size",
                      "the program's is for another driver, so the default is used");
}

void executeStackSize(DecodedCall& decoded, args::CmdSetRayTracingPipelineStackSizeKHR& /*call*/) {
  if (replayDeviceOf(decoded).plan.support.isCapturedDevice()) forward(decoded);
}

// From the captured handles of the bound pipeline to this driver's.
VkDeviceAddress handleTableOf(const DecodedCall& decoded) {
  ReplayDevice& device = replayDeviceOf(decoded);
  Object* pipeline = decoded.recording->rayPipeline;
  require(pipeline != nullptr, "no ray-tracing pipeline is bound");
  if (!pipeline->backing) {
    std::vector<GroupHandle> replayed(device.plan.rays.groupCount(pipeline->serial));
    check(device.call(args::GetRayTracingShaderGroupHandlesKHR{device.handle(), driverHandle<VkPipeline>(pipeline), 0,
                                                               static_cast<uint32_t>(replayed.size()),
                                                               replayed.size() * kGroupHandleBytes, replayed.data()}),
          "vkGetRayTracingShaderGroupHandlesKHR");
    std::map<KeyTable::Key, KeyTable::Key> entries;
    for (const auto& [captured, group] : device.plan.rays.groupsOf(pipeline->serial)) {
      entries[{captured.begin(), captured.end()}] = {replayed[group].begin(), replayed[group].end()};
    }
    const auto table = std::make_shared<KeyTable>(device);
    table->fill(entries);
    pipeline->backing = table;
  }
  return static_cast<const KeyTable*>(pipeline->backing.get())->address();
}

template <class Call>
std::array<Region*, 4> regionsIn(const Call& call) {
  return {edit(call.pRaygenShaderBindingTable), edit(call.pMissShaderBindingTable), edit(call.pHitShaderBindingTable),
          edit(call.pCallableShaderBindingTable)};
}

template <class Call>
void planTraceRays(DecodedCall& decoded, Call& call) {
  DeviceSupport& support = supportOf(decoded);
  if (!support.offered().hasFeature("rayTracingPipeline")) return;
  const auto regions = regionsIn(call);
  for (const Region* region : std::span(regions).subspan(1)) {
    if (region->size == 0) continue;
    support.needLimit("maxShaderGroupStride", region->stride, support.rayLimits().maxShaderGroupStride);
  }
  if constexpr (requires { call.width; }) {
    const uint64_t layer = std::min<uint64_t>(uint64_t{call.width} * call.height, UINT32_MAX);
    support.needLimit("maxRayDispatchInvocationCount", layer * call.depth,
                      support.rayLimits().maxRayDispatchInvocationCount);
  }
}

// Makes the region describe the translated table, but for its address. No job is needed if it has no size then.
TranslationJob jobFor(const AddressMap& addresses, Region& region, bool rayGeneration) {
  if (!rayGeneration && (region.deviceAddress == 0 || region.size < kGroupHandleBytes)) {
    region = {};
    return {};
  }
  const Interval source = addresses.requireBytes(region.deviceAddress, kGroupHandleBytes, "shader records");
  const VkDeviceSize size = std::min({region.size, source.size(), kLargestTable});
  const VkDeviceSize stride = rayGeneration ? 0 : region.stride;
  require(size >= kGroupHandleBytes && (stride == 0 || stride >= kGroupHandleBytes) && stride % 4 == 0,
          "a shader record is smaller than a handle, or misaligned");
  const VkDeviceSize padded = alignUp(stride != 0 ? stride : std::min(size, kLongestRecord), kGroupHandleBytes);
  const VkDeviceSize count = stride != 0 ? (size - kGroupHandleBytes) / stride + 1 : 1;
  region = {0, rayGeneration || stride != 0 ? padded : 0, count * padded};
  return {.source = source.begin,
          .kind = TranslationJob::Kind::kShaderRecords,
          .sourceBytes = static_cast<uint32_t>(size),
          .stride = static_cast<uint32_t>(stride),
          .targetBytes = static_cast<uint32_t>(region.size)};
}

template <class Call>
void executeTraceRays(DecodedCall& decoded, Call& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  RecordTranslator& translator = RecordTranslator::of(device);
  const auto regions = regionsIn(call);
  std::vector<TranslationJob> jobs;
  VkDeviceSize size = 0;
  for (Region* region : regions) {
    jobs.push_back(jobFor(device.addresses, *region, region == regions.front()));
    size += alignUp(region->size, OwnBuffer::kAlignment);
  }
  VkDeviceAddress next = translator.workspace(*decoded.recording, size);
  for (size_t i = 0; i < regions.size(); ++i) {
    if (regions[i]->size == 0) continue;
    jobs[i].table = handleTableOf(decoded);
    jobs[i].target = regions[i]->deviceAddress = next;
    next += alignUp(regions[i]->size, OwnBuffer::kAlignment);
  }
  std::erase_if(jobs, [](const TranslationJob& job) { return job.target == 0; });
  if constexpr (requires { call.indirectDeviceAddress; }) {
    call.indirectDeviceAddress =
        device.addresses.requireBytes(call.indirectDeviceAddress, sizeof(VkTraceRaysIndirectCommandKHR), "a size")
            .begin;
  }
  translator.record(*decoded.recording, jobs);
  forward(decoded);
}

void planTraceRaysIndirect2(DecodedCall& decoded, args::CmdTraceRaysIndirect2KHR& /*call*/) {
  supportOf(decoded).addressHolders.buffers |= VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
}

// Only the device learns how large the tables are, so each gets room for the largest buffer that could hold one.
void executeTraceRaysIndirect2(DecodedCall& decoded, args::CmdTraceRaysIndirect2KHR& call) {
  using Command = VkTraceRaysIndirectCommand2KHR;
  ReplayDevice& device = replayDeviceOf(decoded);
  RecordTranslator& translator = RecordTranslator::of(device);
  const VkDeviceSize padded = 2 * device.plan.rays.largestTableBuffer;
  const VkDeviceSize room = alignUp(std::clamp(padded, kLongestRecord, kLargestIndirectTable), OwnBuffer::kAlignment);
  if (padded > room) {
    device.execution.log.adapt("limit", "indirect shader binding tables", "only the first 16 MiB of each are replayed");
  }
  const VkDeviceAddress source =
      device.addresses.requireBytes(call.indirectDeviceAddress, offsetof(Command, depth) + 4, "a command").begin;
  const VkDeviceAddress copy = translator.workspace(*decoded.recording, OwnBuffer::kAlignment + 4 * room);
  std::vector<TranslationJob> jobs;
  for (const size_t region :
       {offsetof(Command, raygenShaderRecordAddress), offsetof(Command, missShaderBindingTableAddress),
        offsetof(Command, hitShaderBindingTableAddress), offsetof(Command, callableShaderBindingTableAddress)}) {
    jobs.push_back({.target = copy + OwnBuffer::kAlignment + jobs.size() * room,
                    .table = handleTableOf(decoded),
                    .indirect = source + region,
                    .indirectCopy = copy + region,
                    .kind = region == 0 ? TranslationJob::Kind::kRayGeneration : TranslationJob::Kind::kShaderRecords,
                    .targetBytes = static_cast<uint32_t>(room)});
  }
  translator.record(*decoded.recording, jobs);
  call.indirectDeviceAddress = copy;
  forward(decoded);
}

}  // namespace

void addRayTracingCalls(CallTables& calls) {
  calls.plan.add<planGroupHandles, planStackSize, planTraceRays<args::CmdTraceRaysKHR>,
                 planTraceRays<args::CmdTraceRaysIndirectKHR>, planTraceRaysIndirect2>();
  calls.requirements.add<needRayPipeline>("VkRayTracingPipelineCreateInfoKHR");
  calls.execute.add<executeStackSize, executeTraceRays<args::CmdTraceRaysKHR>,
                    executeTraceRays<args::CmdTraceRaysIndirectKHR>, executeTraceRaysIndirect2>();
  calls.emulate.ignore<args::GetRayTracingShaderGroupHandlesKHR>();
  calls.rewrites.add<rewriteStackState>("VkRayTracingPipelineCreateInfoKHR");
}

}  // namespace pushtrace::replay::pixels
