#include "proto/trace/read_ahead.h"

#include <utility>

#include "common/error.h"
#include "proto/limits.h"

namespace pushtrace::proto {
namespace {

constexpr size_t kChunkBytes = size_t{3} << 18U;
// The commands of all chunks together must stay in the window. So while a larger one is in use, the reader stands
// still.
constexpr size_t kMostCommandBytes = kDeltaWindow / 4;

ByteSpan& bytesOf(Record& record) {
  return record.kind == Record::Kind::kCall ? record.call.arguments : record.commands;
}

}  // namespace

ReadAhead::ReadAhead(const std::filesystem::path& path)
    : mayBlock_(!std::filesystem::is_regular_file(path)), reader_(path) {
  full_ = reader_.full();
}

bool ReadAhead::nextChunk() {
  if (current_->error) std::rethrow_exception(current_->error);
  if (current_->last) return false;
  taken_ = 0;
  if (mayBlock_) {
    fill(*current_);
    return true;
  }
  for (size_t i = 1; !started_ && i < chunks_.size(); ++i) worker_.start([this, i] { fill(chunks_[i]); });
  started_ = true;
  worker_.start([this, &used = *current_] { fill(used); });
  current_ = current_ == &chunks_.back() ? chunks_.data() : current_ + 1;
  worker_.wait(chunks_.size() - 1);
  return true;
}

void ReadAhead::fill(Chunk& chunk) {
  chunk.records.clear();
  chunk.bytes.clear();
  if (awaited_ != nullptr && awaited_ != &chunk) return;
  size_t commands = 0;
  try {
    while (commands + chunk.bytes.size() + chunk.records.size() * sizeof(Record) < kChunkBytes) {
      const Record* record = reader_.next();
      chunk.last = record == nullptr;
      if (chunk.last) break;
      Record& kept = chunk.records.emplace_back(*record);
      commands += kept.commands.size();
      if (!kept.lasting) chunk.bytes.append(bytesOf(kept));
    }
  } catch (const Error&) {
    chunk.error = std::current_exception();
    chunk.last = true;
  }
  awaited_ = chunk.last || commands > kMostCommandBytes ? &chunk : nullptr;
  // Only now, since the buffer moves as it grows.
  ByteSpan rest = chunk.bytes.bytes();
  for (Record& record : chunk.records) {
    if (record.lasting) continue;
    ByteSpan& bytes = bytesOf(record);
    bytes = rest.first(bytes.size());
    rest = rest.subspan(bytes.size());
  }
  chunk.progress = reader_.progress();
  chunk.warnings = reader_.warnings();
}

}  // namespace pushtrace::proto
