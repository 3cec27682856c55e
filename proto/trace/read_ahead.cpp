#include "proto/trace/read_ahead.h"

#include <utility>

#include "common/error.h"

namespace pushtrace::proto {
namespace {

ByteSpan& bytesOf(Record& record) {
  return record.kind == Record::Kind::kCall ? record.call.arguments : record.commands;
}

}  // namespace

ReadAhead::ReadAhead(const std::filesystem::path& path)
    : reader_(path), full_(reader_.full()), mayBlock_(!std::filesystem::is_regular_file(path)) {}

const Record* ReadAhead::nextChunk() {
  if (current_.error) std::rethrow_exception(current_.error);
  if (current_.last) return nullptr;
  if (started_) {
    worker_.wait();
  } else {
    fill(coming_);
  }
  std::swap(current_, coming_);
  taken_ = 0;
  started_ = !current_.last && !mayBlock_;
  if (started_) worker_.start([this] { fill(coming_); });
  return next();
}

void ReadAhead::fill(Chunk& chunk) {
  constexpr size_t kChunkBytes = size_t{1} << 20;
  chunk.records.clear();
  chunk.bytes.clear();
  try {
    while (!chunk.last && chunk.bytes.size() + chunk.records.size() * sizeof(Record) < kChunkBytes) {
      const Record* record = reader_.next();
      chunk.last = record == nullptr;
      if (record) chunk.bytes.append(bytesOf(chunk.records.emplace_back(*record)));
    }
  } catch (const Error&) {
    chunk.error = std::current_exception();
    chunk.last = true;
  }
  // Only now, since the buffer moves as it grows.
  ByteSpan rest = chunk.bytes.bytes();
  for (Record& record : chunk.records) {
    ByteSpan& bytes = bytesOf(record);
    bytes = rest.first(bytes.size());
    rest = rest.subspan(bytes.size());
  }
  chunk.progress = reader_.progress();
  chunk.warnings = reader_.warnings();
}

}  // namespace pushtrace::proto
