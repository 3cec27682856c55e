#include "proto/trace/writer.h"

#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

TraceWriter::TraceWriter(File file, const Header& header) : file_(std::move(file)), header_(header) {
  appendHeader(out_, header);
  write(out_.bytes());
  position_.fileSize = out_.size();
}

// The encoder starts with no history. That is sound: its deltas reach back only over what it has seen itself.
TraceWriter::TraceWriter(File file, const Header& header, const WritePosition& position)
    : file_(std::move(file)), header_(header), position_(position) {
  file_.truncate(position.fileSize);
}

void TraceWriter::add(ByteSpan records) {
  addedBytes_ += records.size();
  WireReader reader(records);
  for (WireField record; reader.next(record);) {
    const WireField content = chosenField(record.bytes);
    if (content.number == field::kCommands && header_.version >= kFirstFormatWithDeltas) {
      const size_t before = pending_.size();
      deltas_.append(pending_, parseCommands(content.bytes));
      deltaBytes_ += pending_.size() - before;
    } else {
      pending_.bytesField(field::kTraceRecord, record.bytes);
    }
  }
}

void TraceWriter::flush(CompressionEffort effort) {
  if (pending_.empty()) return;
  out_.clear();
  deltaBytes_ = 0;
  packer_.append(out_, pending_.bytes(), header_, position_.batches, effort);
  // Thousands of equal frames can pack so well that a reader would take them for an attack.
  if (std::exchange(addedBytes_, 0) + pending_.size() > kMaxExpansion * out_.size()) {
    out_.clear();
    packer_.append(out_, pending_.bytes(), header_, position_.batches, CompressionEffort::kNone);
  }
  if (std::max(pending_.size(), out_.size()) > kMaxRecordBytes) throw Error("a call is larger than a trace can hold");
  write(out_.bytes());
  position_.fileSize += out_.size();
  ++position_.batches;

  // One huge call must not hold on to its memory for the rest of the game.
  constexpr size_t kKeptBytes = 8 * kMiB;
  if (pending_.size() > kKeptBytes) {
    pending_ = {};
    out_ = {};
    packer_ = {};
  }
  pending_.clear();
}

void TraceWriter::end(const Totals& totals) {
  flush();
  out_.clear();
  appendEnd(out_, totals);
  write(out_.bytes());
}

void TraceWriter::continueIn(File file) {
  file_ = std::move(file);
  fileStart_ = position_.fileSize;
}

void TraceWriter::write(ByteSpan bytes) {
  try {
    file_.writeAt(position_.fileSize - fileStart_, bytes);
  } catch (const Error&) {
    file_.truncate(position_.fileSize - fileStart_);
    throw;
  }
}

}  // namespace pushtrace::proto
