// Appends records to a trace file, in batches.
#pragma once

#include "common/file.h"
#include "proto/trace/delta.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {

// How much of a trace file is written for good.
struct WritePosition {
  uint64_t fileSize = 0;
  uint64_t batches = 0;
};

class TraceWriter {
 public:
  // Starts an empty file.
  TraceWriter(File file, const Header& header);
  // Takes up a file that another writer left, dropping what lies past `position`.
  TraceWriter(File file, const Header& header, const WritePosition& position);

  // Whole elements of Trace.record.
  void add(ByteSpan records);
  [[nodiscard]] size_t pendingBytes() const { return pending_.size(); }
  // How many of those are Delta records, which are small already.
  [[nodiscard]] size_t pendingDeltaBytes() const { return deltaBytes_; }

  // Writes what was added as one batch. If that fails, the file ends at the batch before.
  void flush(CompressionEffort effort = CompressionEffort::kNormal);
  // Flushes and writes the End. More may be added afterwards, and then replaces it.
  void end(const Totals& totals);

  // What is written from now on goes into this empty file, which so is the next piece of the trace.
  void continueIn(File file);

  [[nodiscard]] const WritePosition& position() const { return position_; }

 private:
  void write(ByteSpan bytes);

  File file_;
  uint64_t fileStart_ = 0;  // in the trace
  Header header_;
  WritePosition position_;
  DeltaEncoder deltas_;
  BatchPacker packer_;
  Buffer pending_;
  uint64_t addedBytes_ = 0;
  size_t deltaBytes_ = 0;
  Buffer out_;
};

}  // namespace pushtrace::proto
