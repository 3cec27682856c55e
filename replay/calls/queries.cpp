// Queries and buffer markers. They go to the driver, but the host never reads their results.

#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreateQueryPool(DecodedCall& decoded, args::CreateQueryPool& call) {
  auto& pool = decoded.made<QueryPool>();
  const VkQueryPoolCreateInfo& info = *call.pCreateInfo;
  pool.count = info.queryCount;
  require(pool.count != 0 && pool.count <= kMaxQueries, "the pool has no queries, or more than the limit of 2^24");
  if (info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS) pool.valuesPerQuery = std::popcount(info.pipelineStatistics);
  if (info.queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT) pool.valuesPerQuery = 2;
}

void needQueryPool(DeviceSupport& support, const VkQueryPoolCreateInfo& info) {
  support.needFeatures("a query pool",
                       {{info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS, "pipelineStatisticsQuery"}});
}

template <class Call>
void trackQueries(DecodedCall& /*decoded*/, Call& call) {
  const QueryPool& pool = *objectOf<QueryPool>(call.queryPool);
  if constexpr (requires { call.query; }) {
    requireRange(pool, "queries", call.query, 1, pool.count);
  } else {
    requireRange(pool, "queries", call.firstQuery, call.queryCount, pool.count);
  }
}

void trackCopyQueryResults(DecodedCall& decoded, args::CmdCopyQueryPoolResults& call) {
  trackQueries(decoded, call);
  const bool availability = (call.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0;
  const uint64_t values = objectOf<QueryPool>(call.queryPool)->valuesPerQuery + (availability ? 1 : 0);
  const uint64_t valueSize = (call.flags & VK_QUERY_RESULT_64_BIT) != 0 ? sizeof(uint64_t) : sizeof(uint32_t);
  requireArray(call.dstBuffer, call.dstOffset, call.queryCount, call.stride, values * valueSize);
}

void planCopyQueryResults(DecodedCall& decoded, args::CmdCopyQueryPoolResults& call) {
  planOf(decoded).alignment.noteDeviceWrite(*objectOf<Buffer>(call.dstBuffer));
}

template <class Call>
void trackWriteMarker(DecodedCall& /*decoded*/, Call& call) {
  requireBytes(call.dstBuffer, call.dstOffset, sizeof(uint32_t));
}

}  // namespace

void addQueryCalls(CallTables& calls) {
  calls.track.add<trackCreateQueryPool, trackQueries<args::CmdBeginQuery>, trackQueries<args::CmdEndQuery>,
                  trackQueries<args::CmdBeginQueryIndexedEXT>, trackQueries<args::CmdEndQueryIndexedEXT>,
                  trackQueries<args::CmdWriteTimestamp>, trackQueries<args::CmdWriteTimestamp2>,
                  trackQueries<args::CmdResetQueryPool>, trackQueries<args::ResetQueryPool>, trackCopyQueryResults>();
  calls.track.add<trackWriteMarker<args::CmdWriteBufferMarkerAMD>, trackWriteMarker<args::CmdWriteBufferMarker2AMD>>();
  calls.plan.add<planCopyQueryResults>();
  calls.requirements.add<needQueryPool>("VkQueryPoolCreateInfo");
}

}  // namespace pushtrace::replay::pixels
