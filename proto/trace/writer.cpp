#include "proto/trace/writer.h"

#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

TraceWriter::TraceWriter(File file, const Header& header) : file_(std::move(file)), header_(header) {
  appendHeader(out_, header);
  write(out_.bytes());
  position_.fileSize = out_.size();
}

// The encoder starts with no history. That is sound: its patches reach back only over what it has seen itself.
TraceWriter::TraceWriter(File file, const Header& header, const WritePosition& position)
    : file_(std::move(file)), header_(header), position_(position) {
  file_.truncate(position.fileSize);
}

void TraceWriter::add(ByteSpan records) {
  addedBytes_ += records.size();
  WireReader reader(records);
  for (WireField record; reader.next(record);) {
    if (const WireField content = chosenField(record.bytes); content.number == field::kCommands) {
      patches_.append(pending_, parseCommands(content.bytes), hurry_);
    } else {
      if (content.number == field::kPatch) {
        const size_t size = patchedSize(content.bytes);
        patches_.passOver(size);
        addedBytes_ += size;
      }
      pending_.bytesField(field::kTraceRecord, record.bytes);
    }
  }
}

void TraceWriter::flush(bool hurry) {
  hurry_ = hurry;
  if (pending_.empty()) return;
  out_.clear();
  const uint64_t added = std::exchange(addedBytes_, 0);
  const auto pack = [&](CompressionEffort effort) {
    packer_.append(out_, pending_.bytes(), header_, position_.batches, effort);
  };
  pack(hurry && pending_.size() < added / 4 ? CompressionEffort::kLeast : CompressionEffort::kNormal);
  // Thousands of equal frames can pack so well that a reader would take them for an attack.
  if (added + pending_.size() > kMaxExpansion * out_.size()) {
    out_.clear();
    pack(CompressionEffort::kNone);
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

void TraceWriter::write(ByteSpan bytes) {
  try {
    file_.writeAt(position_.fileSize, bytes);
  } catch (const Error&) {
    file_.truncate(position_.fileSize);
    throw;
  }
}

}  // namespace pushtrace::proto
