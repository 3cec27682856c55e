#include "proto/trace/batch.h"

#define XXH_INLINE_ALL
#include <xxhash.h>
#include <zstd.h>

#include "common/error.h"
#include "proto/limits.h"
#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {
namespace {

enum Compression : uint8_t { kNone = 0, kZstd = 1 };

#ifdef PUSHTRACE_NO_ZSTD  // a 32-bit layer on a machine without a 32-bit libzstd
constexpr bool kHaveZstd = false;
#else
constexpr bool kHaveZstd = true;
#endif

uint64_t checksum(ByteSpan data, const Header& header, uint64_t index) {
  return XXH3_64bits_withSeed(data.data(), data.size(), header.captureId + (header.full ? 1 : 0) + 2 * index);
}

}  // namespace

void BatchPacker::append(Buffer& out, ByteSpan records, const Header& header, uint64_t index, Effort effort) {
  ByteSpan data = records;
  if constexpr (kHaveZstd) {
    if (effort != Effort::kNone) {
      const int level = effort == Effort::kLeast ? -64 : 1;
      if (!context_) context_.reset(ZSTD_createCCtx(), ZSTD_freeCCtx);
      if (!context_) throw std::bad_alloc();
      uint8_t* room = compressed_.reserve(records.size());
      const size_t size =
          ZSTD_compressCCtx(context_.get(), room, records.size(), records.data(), records.size(), level);
      if (ZSTD_isError(size) == 0 && size < records.size()) data = {room, size};
    }
  }
  const auto writeFields = [&] {
    out.varintField(field::kBatchCompression, data.size() < records.size() ? kZstd : kNone);
    out.varintField(field::kBatchSize, records.size());
    out.fixed64Field(field::kBatchChecksum, checksum(data, header, index));
    out.bytesField(field::kBatchData, data);
  };
  appendRecord(out, field::kBatch, writeFields, data.size());
}

ByteSpan BatchUnpacker::unpack(ByteSpan content, const Header& header, uint64_t index) {
  uint64_t compression = kNone;
  uint64_t size = 0;
  uint64_t expected = 0;
  ByteSpan data;
  WireReader reader(content);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kBatchCompression) compression = wire.value;
    if (wire.number == field::kBatchSize) size = wire.value;
    if (wire.number == field::kBatchChecksum) expected = wire.value;
    if (wire.number == field::kBatchData) data = wire.bytes;
  }
  if (size > kMaxRecordBytes) throwMalformed("a batch would unpack to more than the limit of 256 MiB");
  if (checksum(data, header, index) != expected) throwMalformed("a batch fails its checksum");
  if (compression == kNone && size == data.size()) return data;
  if constexpr (kHaveZstd) {
    if (!context_) context_.reset(ZSTD_createDCtx(), ZSTD_freeDCtx);
    if (!context_) throw std::bad_alloc();
    const std::span<uint8_t> room(records_.reserve(static_cast<size_t>(size)), static_cast<size_t>(size));
    if (compression == kZstd &&
        ZSTD_decompressDCtx(context_.get(), room.data(), room.size(), data.data(), data.size()) == size) {
      return room;
    }
  }
  throwMalformed("a batch does not unpack to its stated size");
}

}  // namespace pushtrace::proto
