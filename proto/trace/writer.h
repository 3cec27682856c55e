// Appends records to a trace file, in batches.
#pragma once

#include "common/file.h"
#include "proto/trace/patch_encoder.h"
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
  // What those stand for, with their patches expanded.
  [[nodiscard]] uint64_t addedBytes() const { return addedBytes_; }

  // Writes what was added as one batch. If that fails, the file ends at the batch before.
  // In a hurry, a batch that patches have already made small is hardly compressed, and the next is coded faster.
  void flush(bool hurry = false);
  // Flushes and writes the End. More may be added afterwards, and then replaces it.
  void end(const Totals& totals);

  [[nodiscard]] const WritePosition& position() const { return position_; }

 private:
  void write(ByteSpan bytes);

  File file_;
  Header header_;
  WritePosition position_;
  PatchEncoder patches_;
  BatchPacker packer_;
  Buffer pending_;
  uint64_t addedBytes_ = 0;
  bool hurry_ = false;  // at the latest flush
  Buffer out_;
};

}  // namespace pushtrace::proto
