// The field numbers of schema/trace.proto.
#pragma once

#include <cstdint>
#include <string_view>

namespace pushtrace::proto {

inline constexpr std::string_view kMagic = "pushtrace";
inline constexpr uint32_t kFormatVersion = 2;
inline constexpr uint32_t kFirstFormatWithDeltas = 2;

namespace field {

enum : uint32_t { kTraceRecord = 1 };
enum : uint32_t { kHeader = 1, kBatch, kCall, kCommands, kPatch, kStarted, kFinished, kEnd, kDelta };
enum : uint32_t { kHeaderMagic = 1, kHeaderVersion, kHeaderFull, kHeaderCaptureId };
enum : uint32_t { kBatchCompression = 1, kBatchSize, kBatchChecksum, kBatchData };
enum : uint32_t { kCommandsBuffer = 1, kCommandsCalls };
enum : uint32_t { kCallListCall = 1 };
enum : uint32_t { kPatchBuffer = 1, kPatchLengths, kPatchDistances, kPatchFresh, kPatchGaps, kPatchWords };
enum : uint32_t { kDeltaBuffer = 1, kDeltaSteps, kDeltaWords };
enum : uint32_t { kCallPartTicket = 1, kCallPartCall, kCallPartSite };  // of the message Half
enum : uint32_t { kEndDraws = 1, kEndFrames };

}  // namespace field
}  // namespace pushtrace::proto
