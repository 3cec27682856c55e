#include "proto/trace/records.h"

#define XXH_INLINE_ALL
#include <xxhash.h>
#include <zstd.h>

#include <algorithm>
#include <cstring>

#include "common/error.h"
#include "proto/limits.h"
#include "proto/wire/wire.h"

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

// A header is short, and its magic stands near its start. That is checked before any length is believed.
bool looksLikeTrace(ByteSpan start) {
  constexpr size_t kSearched = 64;
  const std::string_view text(reinterpret_cast<const char*>(start.data()), std::min(start.size(), kSearched));
  return start[0] == tagOf(field::kTraceRecord, WireType::kBytes) &&
         text.find(static_cast<char>(kMagic.size()) + std::string(kMagic)) != std::string_view::npos;
}

}  // namespace

void appendHeader(Buffer& out, const Header& header) {
  appendRecord(out, field::kHeader, [&] {
    out.bytesField(field::kHeaderMagic, {reinterpret_cast<const uint8_t*>(kMagic.data()), kMagic.size()});
    out.varintField(field::kHeaderVersion, header.version);
    out.varintField(field::kHeaderFull, header.full ? 1 : 0);
    out.fixed64Field(field::kHeaderCaptureId, header.captureId);
  });
}

void appendEnd(Buffer& out, const Totals& totals) {
  appendRecord(out, field::kEnd, [&] {
    out.fixed64Field(field::kEndDraws, totals.draws);
    out.fixed64Field(field::kEndFrames, totals.frames);
  });
}

void appendCall(Buffer& out, CallId id, const void* arguments, const Scope& scope) {
  appendRecord(out, field::kCall, [&] { encodeCall(out, id, arguments, scope); });
}

void appendCallPart(Buffer& out, uint64_t ticket, CallId id, const void* arguments, const Scope& scope, Part part,
                    uint32_t site) {
  appendRecord(out, part == Part::kInputs ? field::kStarted : field::kFinished, [&] {
    out.varintField(field::kCallPartTicket, ticket);
    if (site != 0) out.varintField(field::kCallPartSite, site);
    out.messageField(field::kCallPartCall, [&] { encodeCall(out, id, arguments, scope, part); });
  });
}

void appendCommand(Buffer& out, CallId id, const void* arguments, const Scope& scope) {
  out.messageField(field::kCallListCall, [&] { encodeCall(out, id, arguments, scope); });
}

CommandsPrefix::CommandsPrefix(uint64_t commandBuffer, size_t size) {
  const size_t content = 1 + sizeof commandBuffer + 1 + varintSize(size) + size;
  uint8_t* at = storeVarint(bytes_.data(), tagOf(field::kTraceRecord, WireType::kBytes));
  at = storeVarint(at, 1 + varintSize(content) + content);
  at = storeVarint(storeVarint(at, tagOf(field::kCommands, WireType::kBytes)), content);
  at = store(storeVarint(at, tagOf(field::kCommandsBuffer, WireType::kFixed64)), commandBuffer);
  at = storeVarint(storeVarint(at, tagOf(field::kCommandsCalls, WireType::kBytes)), size);
  size_ = static_cast<size_t>(at - bytes_.data());
}

bool parseHeader(ByteSpan record, Header& header) {
  bool ours = false;
  header = {0};
  try {
    const WireField chosen = chosenField(record);
    WireReader reader(chosen.number == field::kHeader ? chosen.bytes : ByteSpan{});
    for (WireField wire; reader.next(wire);) {
      if (wire.number == field::kHeaderMagic) ours = std::ranges::equal(wire.bytes, kMagic);
      if (wire.number == field::kHeaderVersion) header.version = wire.value;
      if (wire.number == field::kHeaderFull) header.full = wire.value != 0;
      if (wire.number == field::kHeaderCaptureId) header.captureId = wire.value;
    }
  } catch (const Error&) {
    return false;
  }
  return ours && header.version != 0;
}

Totals parseEnd(ByteSpan content) {
  Totals totals;
  WireReader reader(content);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kEndDraws) totals.draws = wire.value;
    if (wire.number == field::kEndFrames) totals.frames = wire.value;
  }
  return totals;
}

Commands parseCommands(ByteSpan content) {
  Commands commands;
  WireReader reader(content);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kCommandsBuffer) commands.commandBuffer = wire.value;
    if (wire.number == field::kCommandsCalls) commands.bytes = wire.bytes;
  }
  return commands;
}

void BatchPacker::append(Buffer& out, ByteSpan records, const Header& header, uint64_t index,
                         CompressionEffort effort) {
  ByteSpan data = records;
  if constexpr (kHaveZstd) {
    if (effort != CompressionEffort::kNone) {
      const int level = effort == CompressionEffort::kLeast ? -64 : 1;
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

RecordFile::RecordFile(const std::string& path, ReadAt growing)
    : file_(File::openToRead(path)), growing_(std::move(growing)), size_(file_.size()) {
  if (!fill(1)) throw Error(path + " is empty; capture it again");
  const bool ours = looksLikeTrace(buffer_.bytes());
  ByteSpan record;
  if (ours && !next(record)) throw Error(path + " is cut off inside its header, so it holds nothing; copy it again");
  if (!ours || !parseHeader(record, header_)) {
    const bool gfxr = buffer_.size() >= 4 && std::memcmp(buffer_.data(), "GFXR", 4) == 0;
    throw Error(path + " is not a pushtrace trace; make one with `pushtrace capture -- " +
                (gfxr ? "gfxrecon-replay FILE`" : "PROGRAM`"));
  }
  if (header_.version > kFormatVersion) {
    throw Error(path + " has trace format " + std::to_string(header_.version) + ", and this pushtrace reads up to " +
                std::to_string(kFormatVersion) + "; use a newer pushtrace");
  }
}

bool RecordFile::next(ByteSpan& record) {
  size_t framing = 0;
  uint64_t tag = 0;
  uint64_t length = 0;
  if (!readVarint(framing, tag)) return false;
  if (tag != tagOf(field::kTraceRecord, WireType::kBytes)) throwMalformed("something that is no record follows");
  if (!readVarint(framing, length)) return false;
  if (length > kMaxRecordBytes) throwMalformed("a record is larger than the limit of 256 MiB");
  const size_t whole = framing + static_cast<size_t>(length);
  if (!fill(whole)) return false;
  record = buffer_.bytes().subspan(taken_ + framing, static_cast<size_t>(length));
  taken_ += whole;
  position_ += whole;
  return true;
}

bool RecordFile::readVarint(size_t& at, uint64_t& value) {
  const size_t first = at;
  do {
    if (!fill(++at)) return false;
  } while (buffer_.bytes()[taken_ + at - 1] >= 0x80 && at - first < kMaxVarintBytes);
  value = WireReader(buffer_.bytes().subspan(taken_ + first, at - first)).varint();
  return true;
}

// Reads in steps, so that a false length costs no more memory than the file has bytes. It reads little past `size`,
// since that part has to be moved.
bool RecordFile::fill(size_t size) {
  constexpr size_t kLongestStep = size_t{256} * 1024;
  constexpr size_t kBeyond = 4096;
  while (buffer_.size() - taken_ < size) {
    if (taken_ != 0) {
      const size_t kept = buffer_.size() - taken_;
      std::memmove(buffer_.data(), buffer_.data() + std::exchange(taken_, 0), kept);
      buffer_.commit(buffer_.data() + kept);
    }
    const size_t step = std::min(size - buffer_.size() + kBeyond, kLongestStep);
    uint8_t* room = buffer_.reserve(step);
    const size_t got = grows() ? growing_(position_ + buffer_.size(), {room, step}) : file_.read({room, step});
    if (got == 0 && grows()) buffer_.clear();  // a record that is cut off may yet be replaced
    if (got == 0) return false;
    buffer_.commit(room + got);
  }
  return true;
}

}  // namespace pushtrace::proto
