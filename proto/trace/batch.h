// Batches: runs of records, compressed and checksummed.
#pragma once

#include <memory>

#include "proto/trace/records.h"

struct ZSTD_CCtx_s;  // NOLINT(readability-identifier-naming)
struct ZSTD_DCtx_s;  // NOLINT(readability-identifier-naming)

namespace pushtrace::proto {

enum class Effort : uint8_t {
  kNone,
  kLeast,  // finds only long repeats, at about the speed of a copy
  kNormal,
};

// `index` counts the batches of a file from 0. It seeds the checksum, so that a lost or moved batch shows too.
class BatchPacker {
 public:
  // Appends one element of Trace.record.
  void append(Buffer& out, ByteSpan records, const Header& header, uint64_t index, Effort effort);

 private:
  std::shared_ptr<ZSTD_CCtx_s> context_;
  Buffer compressed_;
};

class BatchUnpacker {
 public:
  // The records inside, until the next call. Throws Error if the batch is damaged.
  ByteSpan unpack(ByteSpan content, const Header& header, uint64_t index);

 private:
  std::shared_ptr<ZSTD_DCtx_s> context_;
  Buffer records_;
};

}  // namespace pushtrace::proto
